"""A first look at a line's velocities, for defaults that suit any scale of survey."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from crs_tools.events.scales import Scales
from crs_tools.events.search import weighted_median
from crs_tools.traces.curve import Curve
from crs_tools.traces.line import Gathers
from crs_tools.zero_offset.cmp_stack import VelocityScan, best_curvatures, by_offset, scan_panel

_BAND = 2**0.5
_SMUTE = 1.5


@dataclass(frozen=True)
class Pilot:
    vmin: float
    vmax: float
    trend: Curve


def pilot_scan(gathers: Gathers, scales: Scales) -> Pilot:
    """Scan a few gathers in bands of velocity, from far too slow to far too fast, and see which bands stand out."""
    ordered, edges = by_offset(gathers)
    panel, times = scan_panel(ordered), scales.times
    far = max(2 * min(float(ordered.h.max()), scales.reach.largest), scales.spacing)
    slowest, fastest = far / (6 * max(scales.axis.end, scales.period)), far / scales.period
    lows = _BAND ** np.arange(np.floor(np.log(slowest) / np.log(_BAND)), np.log(fastest) / np.log(_BAND) + 1)[:24]
    picks, evidence = [], []
    for low in lows:
        scan = VelocityScan(Curve.constant(low), Curve.constant(low * _BAND), _SMUTE, nv=12)
        c, score = best_curvatures(panel, edges, scan, scales, scan.bounds(edges[:-1], times))
        reach = np.minimum(scales.reach(times), times * low * np.sqrt(_BAND * (_SMUTE**2 - 1)) / 2)
        fold = np.searchsorted(np.sort(ordered.h), reach, "right") / (len(edges) - 1)
        picks.append(2 / np.sqrt(c))
        evidence.append(np.maximum(score, 0) * np.maximum(fold - 1, 0))  # noise gives about 1 at any fold
    strength = np.array(evidence)
    typical = strength.mean(axis=1)
    best = typical.argmax(axis=0)
    standing = np.maximum(typical.max(axis=0) - np.sort(typical, axis=0)[-min(4, len(lows))], 0)
    velocity = np.array(picks)[best, :, np.arange(len(times))].T
    weight = (standing * strength[best, :, np.arange(len(times))].T) ** 1.5 + 1e-12
    order = np.argsort(velocity, axis=None)
    piled = np.cumsum(weight.ravel()[order], dtype=float)
    slow, fast = velocity.ravel()[order][np.searchsorted(piled, np.array([0.04, 0.96]) * piled[-1])]
    trend = velocity_trend(velocity, weight, times)
    return Pilot(_rounded(0.75 * min(slow, *trend.values)), _rounded(1.6 * max(fast, *trend.values)), trend)


def velocity_trend(velocity: np.ndarray, weight: np.ndarray, times: np.ndarray) -> Curve:
    """A robust, smooth function of time through picks[cmp, time]."""
    each, summed = weighted_median(velocity.T, weight.T), weight.sum(axis=0) * (velocity > 0).any(axis=0)
    knots = np.linspace(times[0], times[-1], 9)
    nearness = 1 / (1 + (np.subtract.outer(knots, times) / max(knots[1] - knots[0], 1e-9)) ** 4)
    values = weighted_median(np.broadcast_to(each, nearness.shape), nearness * (summed + 1e-30 * (each > 0)))
    values = np.convolve(np.pad(values, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    return Curve.through(knots, [max(_rounded(value), 1e-3) for value in values])


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
