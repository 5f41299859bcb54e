from pathlib import Path

import numpy as np
import pytest
from support.lines import (
    DT,
    INNER,
    MIDPOINTS,
    TIMES,
    Circle,
    Plane,
    V,
    along,
    by_midpoint,
    noise,
    ricker,
    shoot,
    snr,
    stack,
    traces,
    wavelets,
)

import crs_tools as crs

X = MIDPOINTS
EVENTS = {"plane": Plane(700, 12), "circle": Circle(900, 700, 900), "diffractor": Circle(1050, 800)}


def assert_attributes(attrs, event, slack=1.0):
    time, true = event.time(X, X), event.attributes(X)
    found = {name: along(attrs, name, time) for name in true}
    assert np.abs(found["angle"] - true["angle"])[INNER].max() < 0.4 * slack
    assert np.abs(found["rnip"] / true["rnip"] - 1)[INNER].max() < 0.012 * slack
    assert np.abs((found["kn"] - true["kn"]) * true["rnip"])[INNER].max() < 0.1 * slack


@pytest.mark.parametrize("name", EVENTS)
@pytest.mark.parametrize("rms", [0, 0.2])
def test_attributes_are_the_analytic_ones(name, rms):
    assert_attributes(stack(shoot([EVENTS[name]], rms), aperture=150), EVENTS[name])


@pytest.mark.parametrize("method", ["gauss-newton", "quasi-newton", "simplex"])
def test_each_method_recovers_from_a_wrong_start(method):
    line = shoot([EVENTS["circle"]], 0.1)
    first = crs.zosearch(crs.cmpstack(line), V, aperture=150)
    first.samples[first.headers["fldr"] == 5] += 2  # angle
    first.samples[first.headers["fldr"] == 6] *= 1.06  # R_NIP
    assert_attributes(crs.optimize(line, first, method=method), EVENTS["circle"])
    with pytest.raises(AssertionError):
        assert_attributes(crs.optimize(line, first, method="none"), EVENTS["circle"])


def test_the_stack_keeps_amplitude_and_wavelet():
    events = [Plane(450), Plane(900, -10)]
    found = crs.select(stack(shoot(events)), "stack").samples
    assert snr(found[INNER], wavelets(events, X, X)[INNER]) > 27


def test_smoothing_keeps_noise_from_becoming_events():
    event = Plane(700, 5)
    line, true = shoot([event], 0.6), wavelets([event], X, X)
    rough, smooth = (snr(crs.select(stack(line, {"smooth": smooth}), "stack").samples, true) for smooth in (0, 1))
    assert smooth > rough + 3


def test_the_nonhyperbolic_operator_alone_fits_a_shallow_diffractor():
    event = Circle(800, 450)
    line = shoot([event])
    fits = {
        operator: along(stack(line, operator=operator, aperture=200), "coherence", event.time(X, X))[30:45].mean()
        for operator in ("nonhyperbolic", "hyperbolic", "parabolic")
    }
    assert fits["nonhyperbolic"] > 0.98 > max(fits["hyperbolic"], fits["parabolic"])


def test_the_parabolic_operator_fits_a_parabola_and_later_tools_keep_to_it():
    s, g = by_midpoint()
    line = traces(ricker(TIMES - (0.6 + ((g - s) / 2) ** 2 / (V * 600))[:, None]), s, g)
    attrs = stack(line, operator="parabolic")
    assert along(attrs, "rnip", np.full(len(X), 0.6))[INNER] == pytest.approx(600, rel=0.005)


def test_fresnel_zone():
    event = Plane(400)
    line = shoot([event], 0.1)
    wide, narrow = (stack(line, {"fresnel": fresnel}, aperture=300) for fresnel in (False, True))
    zone = np.sqrt(V * 0.04 * 400 / 2)
    assert np.median(along(wide, "fresnel", event.time(X, X))) == pytest.approx(zone, rel=0.05)
    folds = [along(each, "fold", event.time(X, X))[32] for each in (narrow, wide)]
    assert folds[0] / folds[1] == pytest.approx(zone / 300, rel=0.1)


def test_derived_sections_follow_from_the_stored_ones():
    event = EVENTS["circle"]
    attrs, true = stack(shoot([event]), aperture=150), event.attributes(X)
    assert along(attrs, "knip", event.time(X, X))[INNER] == pytest.approx(1 / true["rnip"][INNER], rel=0.02)
    assert along(attrs, "rn", event.time(X, X))[INNER] == pytest.approx(1 / true["kn"][INNER], rel=0.15)


def test_picks_are_refined_between_the_velocities_tried():
    event = Plane(900)
    attrs = crs.cmpstack(shoot([event]), vmin=1700, vmax=2500, nv=10)  # the nearest tried are 1952 and 2034
    assert along(attrs, "vstack", event.time(X, X)) == pytest.approx(V, rel=0.005)


def with_multiple():
    s, g = by_midpoint(X[:8])
    primary, multiple = (np.hypot(0.8, (g - s) / velocity)[:, None] for velocity in (2400, 1500))
    return traces(0.5 * ricker(TIMES - primary) + ricker(TIMES - multiple) + noise((len(s), len(TIMES)), 0.02), s, g)


def test_a_guide_or_a_bound_keeps_picks_off_a_multiple():
    Path("guide.csv").write_text("cdp,time,velocity\n40,0.2,2100\n40,1.4,2500\n60,0.8,2400\n")
    line, at = with_multiple(), np.full(8, 0.8)
    for options, velocity in (
        ({"vmin": 1300}, 1500),
        ({"vguide": "guide.csv"}, 2400),
        ({"vmin": {0.2: 1300, 0.7: 2000}}, 2400),
    ):
        assert along(crs.cmpstack(line, vmax=3000, offmax=800, **options), "vstack", at) == pytest.approx(
            velocity, rel=0.04
        )


def test_the_stretch_mute_sets_the_fold():
    event = Plane(300)
    fold = along(crs.cmpstack(shoot([event]), smute=1.25, vmin=1800, vmax=2200), "fold", event.time(X, X))
    assert set(fold) <= {8, 9}  # t / t0 reaches 1.25 at an offset of 450


def test_defaults_scale_with_the_survey():
    """A line 25 times smaller, sampled 4 times as finely, gives the same angles."""
    event = EVENTS["plane"]
    s, g = by_midpoint()
    line = crs.from_arrays(shoot([event], 0.2).samples, DT / 4, s / 25, g / 25)
    attrs = crs.optimize(line, crs.zosearch(crs.cmpstack(line), V * 4 / 25))
    assert np.median(along(attrs, "angle", event.time(X, X))) == pytest.approx(12, abs=0.2)


def test_v0_may_vary_along_the_line():
    event, line = EVENTS["plane"], shoot([EVENTS["plane"]])
    attrs = crs.optimize(line, crs.zosearch(crs.cmpstack(line), {48: V, 112: V / 2}))
    expected = np.degrees(np.arcsin(np.sin(np.radians(12)) * np.linspace(1, 0.5, len(X))))
    assert along(attrs, "angle", event.time(X, X))[INNER] == pytest.approx(expected[INNER], abs=0.1)


def test_the_target_zone_is_fed_from_outside(small_line, small_attrs):
    part = crs.select(crs.optimize(small_line, small_attrs, cdpmin=70, cdpmax=72, tmin=0.3, tmax=0.6), "fold")
    whole = crs.select(crs.optimize(small_line, small_attrs), "fold", cdpmin=70, cdpmax=72)
    assert part.headers["cdp"].tolist() == [70, 71, 72]
    assert np.array_equal(part.samples[:, 75:151], whole.samples[:, 75:151])
    assert not part.samples[:, :75].any() and not part.samples[:, 151:].any()
