"""Constant-velocity moveout of CMP gathers, sixteen output samples at a time.

Each sample is interpolated once for each velocity; windows are running sums.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from crs_tools.kernels.compiler import compiled, inlined
from crs_tools.kernels.lanes import anywhere, at_least, at_most, ramp, splat, where
from crs_tools.kernels.memory import load, read_close, store
from crs_tools.kernels.operators import column, root
from crs_tools.kernels.semblance import EDGE, semblance_terms, window_sum
from crs_tools.kernels.shapes import LANES, PAD, Mute, Panel


@inlined
def _set_mute(panel: Panel, begin: int, end: int, mute: Mute, bounds: np.ndarray, work: np.ndarray) -> None:
    """The largest h² at each time, and the fold under it, go into the first two rows of `work`.

    The stretch is that of a middling velocity. Were it each velocity's own, a slow one could win by muting
    all but a few traces.
    """
    for first in range(0, len(mute.times), LANES):
        t0, reach = at_least(load(mute.times, first), 0), EDGE * load(mute.reach, first)
        middling = root(load(bounds[0], first) / load(bounds[1], first)) * load(bounds[1], first)
        limit, count = at_most(reach * reach, (mute.stretch**2 - 1) * t0 * t0 / middling), splat(0)
        for trace in range(begin, end):
            count = where(panel.h[trace] <= limit, count + 1, count)
        store(work[0], first, limit)
        store(work[1], first, count)


@inlined
def _sums(panel: Panel, begin: int, end: int, mute: Mute, work: np.ndarray, first: int, c: float) -> Any:
    """Over one gather, whose `panel.h` holds h² in rising order: the stack, the energy and the semblance terms."""
    t0 = at_least(mute.times[first] + ramp() / panel.rate, 0)
    t0_squared, curvature, limit, offered = t0 * t0, splat(c), load(work[0], first), load(work[1], first)
    most = max(work[1, first], work[1, min(first + LANES, len(mute.times)) - 1], work[1, min(first + 8, len(mute.times) - 1)])
    stacked = energy = live = splat(0)
    for trace in range(begin, min(end, begin + int(most))):
        h_squared = splat(panel.h[np.uint32(trace)])
        time = root(t0_squared + curvature * h_squared)
        u = where(h_squared <= limit, read_close(panel.samples[np.uint32(trace)], column(panel, time, 0)), 0)
        stacked += u
        energy += u * u
        live = where(u != 0, live + 1, live)
    return stacked, energy, semblance_terms(stacked, energy, live, offered)


@compiled
def scan_velocities(
    panel: Panel, edges: np.ndarray, mute: Mute, grid: np.ndarray, bounds: np.ndarray, work: np.ndarray,
    picks: np.ndarray, scores: np.ndarray,
) -> None:  # fmt: skip
    """For gather i, traces edges[i]:edges[i + 1], the best C of an evenly rising grid within bounds[i, 0:2].

    The score is the semblance less each trace's product with itself, so that it is 0 for noise at any fold.
    """
    top, bottom, last, before, after, index = work[2], work[3], work[4], work[5], work[6], work[7]
    step = grid[1] - grid[0] if len(grid) > 1 else np.float32(0)
    ns, margin = len(mute.times), int(mute.half_window) + 1
    for gather in range(len(edges) - 1):
        begin, end, best = edges[gather], edges[gather + 1], scores[gather]
        low, high = bounds[gather, 0], bounds[gather, 1]
        _set_mute(panel, begin, end, mute, bounds[gather], work)
        for first in range(0, ns, LANES):
            store(best, first, splat(-2))
            store(last, first, splat(-2))
        for trial in range(len(grid)):
            c = grid[trial]
            early, late = ns, 0
            for first in range(0, ns, LANES):
                if anywhere((load(low, first) - step < c) & (c <= load(high, first) + step) & (ramp() + first < ns)):
                    early, late = min(early, first), first + LANES
            for first in range(max(0, early - margin) // LANES * LANES, min(ns, late + margin), LANES):
                _, energy, (numerator, denominator) = _sums(panel, begin, end, mute, work, first, c)
                store(top, first, numerator - energy)
                store(bottom, first, denominator - energy)
            for first in range(early, min(ns, late), LANES):
                score = window_sum(top, first, mute.half_window) / window_sum(bottom, first, mute.half_window)
                inside = (load(low, first) - 0.51 * step <= c) & (c <= load(high, first) + 0.51 * step)
                wins = inside & (score > load(best, first))
                follows = where(load(index, first) == trial - 1, score, load(after, first))
                store(after, first, where(wins, -2, follows))
                store(before, first, where(wins, load(last, first), load(before, first)))
                store(index, first, where(wins, trial, load(index, first)))
                store(best, first, where(wins, score, load(best, first)))
                store(last, first, score)
        for first in range(0, ns, LANES):
            left, middle, right = load(before, first), load(best, first), load(after, first)
            bend = 2 * middle - left - right
            nudge = where((left > -2) & (right > -2) & (bend > 1e-9), 0.5 * (right - left) / bend, 0)
            pick = grid[0] + step * (load(index, first) + at_most(at_least(nudge, -0.5), 0.5))
            store(picks[gather], first, at_most(at_least(pick, load(low, first)), load(high, first)))


@compiled
def velocity_stacks(
    panel: Panel, edges: np.ndarray, mute: Mute, c: float, bounds: np.ndarray, work: np.ndarray, stacks: np.ndarray
) -> None:
    """Each gather's stack at one velocity, as padded traces scaled so that their mean square is the semblance."""
    bottom = work[2]
    for gather in range(len(edges) - 1):
        begin, end, out = edges[gather], edges[gather + 1], stacks[gather]
        _set_mute(panel, begin, end, mute, bounds, work)
        for first in range(0, len(mute.times), LANES):
            stacked, _, (_, denominator) = _sums(panel, begin, end, mute, work, first, c)
            store(bottom, first, denominator)
            store(out, PAD + first, stacked)
        for first in range(0, len(mute.times), LANES):
            level = window_sum(bottom, first, mute.half_window) / (2 * mute.half_window)
            store(out, PAD + first, load(out, PAD + first) / root(level))
