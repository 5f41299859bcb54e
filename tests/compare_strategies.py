"""Prints each strategy's and operator's likeness to a true zero-offset section, and its time.

Usage: python tests/compare_strategies.py [LINE TRUE_SECTION V0 [key=value ...]]
With no arguments, it takes the crossing model. The options go to the search.
"""

import sys
import time

import numpy as np
from scipy.ndimage import uniform_filter

import crs_tools as crs


def likeness(attrs, true):
    """After evening out the amplitudes, so that the strongest event does not decide alone."""
    stack = crs.select(attrs, "stack")
    apart = np.abs(true.midpoints[:, :1] - stack.midpoints[:, 0])
    shared = np.flatnonzero(apart.min(axis=1) < 1)[8:-8]
    pair = [each.astype(float) for each in (stack.samples[apart.argmin(axis=1)[shared]], true.samples[shared])]
    powers = [uniform_filter(each**2, (41, 101)) for each in pair]
    a, b = (each / np.sqrt(np.abs(power) + 0.1 * power.mean()) for each, power in zip(pair, powers, strict=True))
    return np.sum(a * b) / np.sqrt(np.sum(a * a) * np.sum(b * b))


def main(line, true, v0, options):
    def first():
        return crs.cmpstack(line, offmax=options.get("offmax"))

    def flow(**search):
        start = line if search.get("strategy") else first()
        return crs.optimize(line, crs.zosearch(start, v0, line if search.get("events") else None, **search, **options))

    runs = {
        "CMP stack": first,
        "extended, one event": flow,
        "extended, two events": lambda: flow(events=2),
        "global, two events": lambda: flow(strategy="global", events=2),
        "cds": lambda: crs.zosearch(line, v0, strategy="cds", **options),
        "extended, two events, hyperbolic": lambda: flow(events=2, operator="hyperbolic"),
        "extended, two events, parabolic": lambda: flow(events=2, operator="parabolic"),
    }
    for name, run in runs.items():
        run()
        start = time.perf_counter()
        attrs = run()
        seconds = time.perf_counter() - start
        print(f"{name:36}{likeness(attrs, true):6.3f}{seconds:7.1f} s", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        given = dict(word.split("=") for word in sys.argv[4:])
        main(crs.read(sys.argv[1]), crs.read(sys.argv[2]), float(sys.argv[3]), given)
    else:
        main(crs.synth("crossing"), crs.select(crs.synth("crossing", truth=True), "stack"), 1500, {})
