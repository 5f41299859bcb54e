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
def _limit(mute: Mute, first: int, c: Any) -> Any:
    """The largest h² that the offset limit and the stretch mute allow."""
    t0, reach = at_least(load(mute.times, first), 0), EDGE * load(mute.reach, first)
    return at_most(reach * reach, (mute.stretch**2 - 1) * t0 * t0 / c)


@inlined
def _sums(panel: Panel, begin: int, end: int, mute: Mute, first: int, c: float) -> Any:
    """Over one gather, whose `panel.h` holds h² in rising order."""
    t0, limit = at_least(mute.times[first] + ramp() / panel.rate, 0), _limit(mute, first, splat(c))
    t0_squared, curvature = t0 * t0, splat(c)
    stacked = energy = live = splat(0)
    for trace in range(begin, end):
        h_squared = splat(panel.h[trace])
        allowed = h_squared <= limit
        if not anywhere(allowed):
            break
        u = read_close(panel.samples[trace], column(panel, root(t0_squared + curvature * h_squared), 0))
        u = where(allowed, u, 0)
        stacked += u
        energy += u * u
        live = where(u != 0, live + 1, live)
    return stacked, energy, live


@inlined
def _count_offered(panel: Panel, begin: int, end: int, mute: Mute, bounds: np.ndarray, offered: np.ndarray) -> None:
    """The fold under the mute of a middling velocity, so that a slow one cannot win by muting most traces."""
    for first in range(0, len(offered), LANES):
        limit = _limit(mute, first, root(load(bounds[0], first) / load(bounds[1], first)) * load(bounds[1], first))
        count = splat(0)
        for trace in range(begin, end):
            count = where(panel.h[trace] <= limit, count + 1, count)
        store(offered, first, count)


@compiled
def scan_velocities(
    panel: Panel, edges: np.ndarray, mute: Mute, grid: np.ndarray, bounds: np.ndarray, work: np.ndarray,
    picks: np.ndarray, scores: np.ndarray,
) -> None:  # fmt: skip
    """For gather i, traces edges[i]:edges[i + 1], the best C of an evenly rising grid within bounds[i, 0:2].

    The score is the semblance less each trace's product with itself, so that it is 0 for noise at any fold.
    """
    offered, top, bottom, last, before, after, index = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    step = grid[1] - grid[0] if len(grid) > 1 else np.float32(0)
    ns, margin = len(mute.times), int(mute.half_window) + 1
    for gather in range(len(edges) - 1):
        begin, end, best = edges[gather], edges[gather + 1], scores[gather]
        low, high = bounds[gather, 0], bounds[gather, 1]
        _count_offered(panel, begin, end, mute, bounds[gather], offered)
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
                stacked, energy, live = _sums(panel, begin, end, mute, first, c)
                numerator, denominator = semblance_terms(stacked, energy, live, load(offered, first))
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
    offered, bottom = work[0], work[1]
    for gather in range(len(edges) - 1):
        begin, end, out = edges[gather], edges[gather + 1], stacks[gather]
        _count_offered(panel, begin, end, mute, bounds, offered)
        for first in range(0, len(mute.times), LANES):
            stacked, energy, live = _sums(panel, begin, end, mute, first, c)
            store(bottom, first, semblance_terms(stacked, energy, live, load(offered, first))[1])
            store(out, PAD + first, stacked)
        for first in range(0, len(mute.times), LANES):
            level = window_sum(bottom, first, mute.half_window) / (2 * mute.half_window)
            store(out, PAD + first, load(out, PAD + first) / root(level))
