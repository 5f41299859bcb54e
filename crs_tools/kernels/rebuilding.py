"""Perroud's inverse CRS: amplitudes from a zero-offset section and a gather, moved along the operator."""

from __future__ import annotations

import math

import numpy as np

from crs_tools.kernels.compiler import compiled, inlined
from crs_tools.kernels.lanes import at_least, at_most, splat
from crs_tools.kernels.memory import store
from crs_tools.kernels.operators import traveltime
from crs_tools.kernels.shapes import APERTURE, LANES, PAD, STRENGTH, T0, A, B, Measure, Panel, Rebuilds
from crs_tools.kernels.stacking import operators_from

_BUILT, _IN_SECTION, _IN_GATHER, _FIRST_TRACE = range(4)  # rows of times, in samples; the second trace's follows


@inlined
def _sample(row: np.ndarray, place: float, factor: float) -> float:
    position = min(max(PAD + factor * place, 0.0), len(row) - 2.0)
    left = int(position)
    return row[left] + (position - left) * (row[left + 1] - row[left])


@inlined
def _between(here: np.ndarray, there: np.ndarray, row: int, early: int, part: float) -> float:
    return here[row, early] + part * (there[row, early + 1] - here[row, early])


@inlined
def _most_alike(slopes: np.ndarray, sample: int, slope: float) -> int:
    """Events change places from sample to sample, and are followed by their slope. Absent ones are infinite."""
    best = 0
    for event in range(1, len(slopes)):
        best = event if abs(slopes[event, sample] - slope) < abs(slopes[best, sample] - slope) else best
    return best


@compiled
def rebuild(
    section: Panel, section_slopes: np.ndarray, residuals: Panel, field: np.ndarray, slopes: np.ndarray,
    asked: Rebuilds, measure: Measure, dt: float, times: np.ndarray, read_at: np.ndarray, built: np.ndarray,
) -> None:  # fmt: skip
    """built = STRENGTH a(m, 0) + residual(0, h) t(0, h)² / t(m, h)², for every event by itself.

    `section` has a row for each event of each trace. Times are resampled step by step along t0, so nothing is
    drawn across a gap. What two events both read is counted once: `read_at` keeps track.
    """
    ns, layers, factor, period = built.shape[1], section_slopes.shape[1], section.rate * dt, measure.period / dt
    for entry in range(len(built)):
        reference, out, zo = field[asked.reference[entry]], built[entry], asked.zo_row[entry]
        m, h, rows, start = asked.m[entry], asked.h[entry], asked.rows[entry], reference[0, T0, 0]
        places = (
            (m, h),
            (asked.zo_m[entry], m - m),
            (m - m, h),
            (m - m, residuals.h[rows[0]]),
            (m - m, residuals.h[rows[1]]),
        )
        for event in range(len(reference)):
            for first in range(0, ns, LANES):
                operator = operators_from(reference[event], first)
                for row in range(len(places)):
                    time = traveltime(measure.operator, operator, splat(places[row][0]), splat(places[row][1]))
                    store(times[event, row], first, at_most(at_least((time - start) / dt, -1e3), 1e6))
        for row in range(len(read_at)):
            for first in range(0, ns, LANES):
                store(read_at[row], first, splat(-1e9))
        for event in range(len(reference)):
            entries = reference[event]
            for early in range(ns - 1):
                follower = _most_alike(slopes[asked.reference[entry]], early + 1, entries[A, early])
                here, there = times[event], times[follower]
                begin, end = here[_BUILT, early], there[_BUILT, early + 1]
                if not (
                    entries[APERTURE, early] > 0
                    and reference[follower, APERTURE, early + 1] > 0
                    and 0 < end - begin < period
                ):
                    continue
                t0, zo_m = entries[T0, early], asked.zo_m[entry]
                slope = ((t0 + entries[A, early] * zo_m) * entries[A, early] + entries[B, early] * zo_m) / max(
                    start + dt * here[_IN_SECTION, early], dt
                )
                layer = _most_alike(
                    section_slopes[zo], int(min(max(here[_IN_SECTION, early] + 0.5, 0.0), ns - 1.0)), slope
                )
                for sample in range(max(0, math.ceil(begin)), min(ns, math.ceil(end))):
                    part = (sample - begin) / (end - begin)
                    in_section = _between(here, there, _IN_SECTION, early, part)
                    if abs(in_section - read_at[1 + layer, sample]) > period / 2:
                        read_at[1 + layer, sample] = in_section
                        value = _sample(section.samples[zo * layers + layer], in_section, factor)
                        out[sample] += entries[STRENGTH, early] * value
                    in_gather = _between(here, there, _IN_GATHER, early, part)
                    if abs(in_gather - read_at[0, sample]) > period / 2:
                        read_at[0, sample] = in_gather
                        ratio = min((start + dt * in_gather) / max(start + dt * sample, dt), 2.0) ** 2
                        for side in range(2):
                            place = _between(here, there, _FIRST_TRACE + side, early, part)
                            value = _sample(residuals.samples[rows[side]], place, factor)
                            out[sample] += ratio * asked.shares[entry, side] * value
