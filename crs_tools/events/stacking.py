"""Stacks along a field, with each further event given only the share that it has earned."""

from __future__ import annotations

import numpy as np

from crs_tools import kernels
from crs_tools.events.tune import P
from crs_tools.kernels.panels import room_for
from crs_tools.kernels.shapes import APERTURE, COHERENCE, STACK, TRACES, Measure, Panel


def stack_into(panel: Panel, points: np.ndarray, field: np.ndarray, measure: Measure) -> None:
    kernels.stack(panel, room_for(panel), points, field, measure, np.empty(field.shape[3], np.float32))


def stack_events(panel: Panel, points: np.ndarray, field: np.ndarray, measure: Measure) -> None:
    """For a field whose COHERENCE is each event's support, as smoothing leaves it."""
    share = _shares(field)
    field[:, :, APERTURE] *= share > 0
    stack_into(panel, points, field, measure)
    field[:, :, STACK] *= share


def _shares(field: np.ndarray) -> np.ndarray:
    """1 for the best supported event. Others must stand above both noise and the best one's side lobes."""
    support = field[:, :, COHERENCE]
    best = np.arange(field.shape[1])[:, None] == support.argmax(axis=1)[:, None]
    above_noise = ramp(support * field[:, :, TRACES], P("n0", 3), P("n1", 7))
    above_lobes = ramp(support / np.maximum(support.max(axis=1, keepdims=True), 1e-12), P("r0", 0.12), P("r1", 0.35))
    return np.where(best, np.float32(1), above_noise * above_lobes)


def ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """0 below `low` and 1 above `high`."""
    return np.clip((values - low) / (high - low), 0, 1)
