"""Shifts and oversamples traces with a windowed sinc."""

from __future__ import annotations

import math

import numpy as np

from crs_tools.kernels.compiler import compiled
from crs_tools.kernels.lanes import at_least, at_most, splat, where
from crs_tools.kernels.memory import load, scratch, store
from crs_tools.kernels.shapes import LANES


@compiled
def resample(
    samples: np.ndarray, shifts: np.ndarray, table: np.ndarray, factor: int, limits: tuple[float, float, float],
    pad: int, length: int, out: np.ndarray,
) -> None:  # fmt: skip
    """out[i, pad + factor j + k] = scale * samples[i, j + k / factor + shifts[i]]; `factor` is at most 4."""
    scale, faintest, loudest = limits
    phases, taps = table.shape
    phased = scratch(4)
    for trace in range(len(samples)):
        source, target = samples[trace], out[trace]
        shift = min(max(shifts[trace], -1e6), 1e6)
        store(target, 0, splat(0))
        store(target, LANES, splat(0))
        for first in range(0, length, LANES):
            for phase in range(factor):
                ticks = math.floor((shift + phase / factor) * phases + 0.5)
                at, weights = first + ticks // phases, table[ticks % phases]
                value = load(source, at) * scale
                if ticks % phases:
                    live = abs(value) + abs(load(source, at + 1)) != 0
                    value = splat(0)
                    for tap in range(taps):
                        value += weights[tap] * load(source, at + tap + 1 - taps // 2)
                    value = where(live, value * scale, 0)
                if faintest:
                    held = at_most(at_least(value, -loudest), loudest)
                    value = where((abs(value) < faintest) & (value != 0), faintest, held)
                if factor == 1:
                    store(target, pad + first, value)
                else:
                    store(phased[phase], 0, value)
            if factor > 1:
                for sample in range(min(LANES, length - first)):
                    for phase in range(factor):
                        target[pad + factor * (first + sample) + phase] = phased[phase, sample]
        for first in range(pad + factor * length, len(target), LANES):
            store(target, first, splat(0))
