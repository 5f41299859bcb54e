"""Writes SU and SEG-Y from the standard's byte positions, apart from the product's writer."""

import math
import struct

import numpy as np

PLACES = {
    "tracl": (1, "i"), "fldr": (9, "i"), "tracf": (13, "i"), "cdp": (21, "i"), "trid": (29, "h"), "offset": (37, "i"),
    "scalco": (71, "h"), "sx": (73, "i"), "sy": (77, "i"), "gx": (81, "i"), "gy": (85, "i"), "counit": (89, "h"),
    "delrt": (109, "h"), "ns": (115, "H"), "dt": (117, "H"), "word181": (181, "i"), "time_scalar": (215, "h"),
}  # fmt: skip
KINDS = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}


def ibm_word(value):
    if value == 0:
        return 0
    power = math.floor(math.log2(abs(value)) / 4) + 1
    return (value < 0) << 31 | (power + 64) << 24 | int(abs(value) / 16.0**power * 2**24)


def encoded(row, code, order):
    if code == 1:
        return struct.pack(f"{order}{len(row)}I", *(ibm_word(float(value)) for value in row))
    if code in (7, 15):
        return b"".join(int(value).to_bytes(3, "big" if order == ">" else "little", signed=code == 7) for value in row)
    return np.asarray(row).astype(order + KINDS[code]).tobytes()


def su(samples, order="<", code=5, extra_headers=0, **words):
    words = {"tracl": 1 + np.arange(len(samples)), "trid": 1, "ns": samples.shape[1], "dt": 4000} | words
    columns = {name: np.broadcast_to(values, len(samples)) for name, values in words.items()}
    parts = []
    for number, row in enumerate(samples):
        header = bytearray(240 * (1 + extra_headers))
        for name, values in columns.items():
            struct.pack_into(order + PLACES[name][1], header, PLACES[name][0] - 1, round(float(values[number])))
        parts += [header, encoded(row, code, order)]
    return b"".join(parts)


def page(text="C", codec="cp037"):
    return text.ljust(3200).encode(codec)


def segy(samples, order=">", code=5, text=None, pages=b"", binary=None, revision=b"\1\0", extra_headers=0, **words):
    """`binary` maps byte positions to 16-bit values."""
    head = bytearray((text or page()) + bytes(400))
    values = {3217: 4000, 3221: samples.shape[1], 3225: code, 3505: len(pages) // 3200, 3507: extra_headers}
    for byte, value in (values | (binary or {})).items():
        struct.pack_into(order + "H", head, byte - 1, value & 0xFFFF)
    head[3500:3502] = revision
    return bytes(head) + pages + su(samples, order, code, extra_headers, **words)
