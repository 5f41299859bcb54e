import struct
from pathlib import Path

import numpy as np
import pytest
from support.files import page, segy, su
from support.shell import attempt, refusal, run

import crs_tools as crs

SAMPLES = np.random.default_rng(1).integers(1, 120, (6, 50)).astype(np.float32)
SMOOTH = np.random.default_rng(2).standard_normal((6, 2048)).astype(np.float32)


def read(content, name="in", **options):
    Path(name).write_bytes(content)
    return crs.read(name, **options)


@pytest.mark.parametrize(("content", "name"), [(su(SAMPLES), "in.segy"), (segy(SAMPLES), "in.su")], ids=["su", "segy"])
def test_content_decides_whatever_the_name_and_on_a_pipe(content, name):
    assert np.array_equal(read(content, name).samples, SAMPLES)
    assert run(f"cat {name} | crs-convert endian=little") == su(SAMPLES)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("ns", [8, 256, 257, 514, 1028, 2048])
@pytest.mark.parametrize("count", [1, 6])
def test_su_of_either_byte_order(order, ns, count):
    found = read(su(SMOOTH[:count, :ns], order, tracl=0, trid=0, dt=0x0F0F))
    assert np.array_equal(found.samples, SMOOTH[:count, :ns])


def test_31_traces_of_8_samples_are_not_one_of_2048():
    for order in "<>":
        assert read(su(SMOOTH[0, : 31 * 8].reshape(31, 8), order)).samples.shape == (31, 8)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12, 15, 16])
def test_sample_formats(code, order):
    samples = SAMPLES if code in (10, 11, 12, 15, 16) else SAMPLES - 60
    assert np.array_equal(read(segy(samples, order, code)).samples, samples)


def test_unnormalised_ibm_words():
    assert read(segy(np.zeros((1, 2)), code=1)[:-8] + struct.pack(">2I", 0x42010000, 0xC3000800)).samples.tolist() == [
        [1, -0x800 / 2**24 * 16**3]
    ]


def test_ieee_labelled_ibm(caplog):
    content = segy(SMOOTH, binary={3225: 1})
    read(content)
    assert "floats=ieee" in caplog.text
    assert np.array_equal(read(content, floats="ieee").samples, SMOOTH)
    caplog.clear()
    read(segy(SMOOTH, code=1))
    assert not caplog.text


@pytest.mark.parametrize(
    "text", [page(codec="ascii"), bytes(3200), np.random.default_rng(3).bytes(3200)], ids=["ascii", "zeros", "junk"]
)
def test_any_text_header(text):
    assert np.array_equal(read(segy(SAMPLES, text=text)).samples, SAMPLES)


@pytest.mark.parametrize(
    "form",
    [
        {"pages": 2 * page()},
        {"pages": page() + page("((SEG: EndText))"), "binary": {3505: -1}},
        {"pages": page(), "binary": {3505: 0}},
        {"binary": {3505: 1}},
        {"binary": {3505: 30000}},
        {"extra_headers": 2, "revision": b"\2\0"},
        {"binary": {3507: 1}, "revision": b"\0\0"},
        {"binary": {3507: 1}, "revision": b"\2\0"},
        {"revision": b"\xff\x7f"},
    ],
    ids=range(9),
)
def test_counts_of_extra_headers_are_trusted_only_if_the_traces_line_up(form):
    assert np.array_equal(read(segy(SMOOTH[:, :400], **form)).samples, SMOOTH[:, :400])


@pytest.mark.parametrize(
    "form",
    [{"ns": 0, "dt": 0}, {"ns": 1500}, {"binary": {3221: 0, 3217: 0}}, {"binary": {3221: 75, 3217: 2000}}],
    ids=range(4),
)
def test_missing_or_stale_ns_and_dt_are_written_out_right(form):
    Path("in").write_bytes(segy(SAMPLES, **form))
    assert run("crs-convert endian=little in") == su(SAMPLES)


def test_two_sample_intervals_are_pointed_out(caplog):
    assert read(segy(SAMPLES, dt=2000)).dt == 0.002
    assert "dt=" in caplog.text


def test_ns_and_dt_are_unsigned():
    found = read(segy(np.ones((2, 40000)), binary={3217: 50000}, dt=50000))
    assert (found.samples.shape[1], found.dt) == (40000, 0.05)


def test_no_dt_is_never_assumed():
    Path("in").write_bytes(su(SAMPLES, dt=0, gx=np.arange(6)))
    assert "dt=" in refusal("crs-cmpstack in")
    assert run("crs-convert in") == Path("in").read_bytes()
    assert crs.read("in", dt=0.002).dt == 0.002


def test_a_value_that_does_not_fit_is_an_error_and_the_rest_round():
    Path("in").write_bytes(segy(SAMPLES, delrt=4000, time_scalar=10))
    assert "40000 does not fit the header word delrt" in refusal("crs-convert in")
    assert crs.from_arrays(SAMPLES[:1], 0.004, [0], [99.7]).headers["offset"] == 100


def test_bytes_181_to_240_stay_with_their_own_container():
    Path("in.sgy").write_bytes(segy(SAMPLES, word181=77))
    Path("in.su").write_bytes(su(SAMPLES, word181=77, time_scalar=10, delrt=8))
    assert run("crs-convert endian=little in.sgy") == su(SAMPLES)
    assert run("crs-convert format=segy in.sgy")[3600:] == Path("in.sgy").read_bytes()[3600:]
    assert run("crs-convert format=segy in.su")[3600:] == su(SAMPLES, ">", delrt=8)


@pytest.mark.parametrize(
    ("revision", "scalar", "start"), [(b"\1\0", -10, 0.03), (b"\0\0", -10, 0.3), (b"\1\0", -2536, 0.3)]
)
def test_the_time_scalar_counts_only_from_rev_1_and_if_legal(revision, scalar, start):
    assert read(segy(SAMPLES, revision=revision, delrt=300, time_scalar=scalar)).times[0] == pytest.approx(start)
    run("crs-convert in out=again.sgy; crs-convert in out=again.su")
    assert [crs.read(name).times[0] for name in ("again.sgy", "again.su")] == pytest.approx([start, start])


@pytest.mark.parametrize(
    ("content", "cause"),
    [(su(SAMPLES)[:-9], "truncated: trace 6"), (segy(SAMPLES)[:-300], "truncated: trace 6"),
     (su(SAMPLES[:5]) + su(SAMPLES[:, :20]), "trace 6 .* claims 20 samples"),
     (su(SAMPLES[:5]) + su(SAMPLES, dt=2000), "trace 6 .* dt")],
    ids=range(4),
)  # fmt: skip
def test_damage_names_the_trace_and_the_rest_can_be_saved(content, cause):
    with pytest.raises(crs.DataError, match=cause):
        read(content)
    done = attempt("cat in | crs-convert salvage=1 endian=little")
    assert (done.returncode, done.stdout) == (0, su(SAMPLES[:5])) and b"warning" in done.stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"x,y\n1,2\n" * 900, "neither SU nor SEG-Y"),
        (segy(SAMPLES)[:3600], "no traces"),
        (segy(SAMPLES, binary={3225: 4}), "format code is 4"),
        (segy(SAMPLES, ns=0, binary={3221: 0}), "number of samples"),
        (segy(SAMPLES, ns=0, revision=b"\2\0", binary={3221: 0, 3269: 0x7FFF}), "limit is 65535"),
        (su(SAMPLES[:1], ns=65535), "truncated"),
    ],
    ids=range(7),
)
def test_hopeless_files_are_refused_by_name(content, cause):
    with pytest.raises(crs.DataError, match=cause):
        read(content)
