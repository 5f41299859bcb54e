"""Stacks along a field, with each further event given only the share that it has earned."""

from __future__ import annotations

import numpy as np

from crs_tools import kernels
from crs_tools.events.filters import SIGNIFICANT, ramp
from crs_tools.events.scales import Scales
from crs_tools.kernels.panels import room_for
from crs_tools.kernels.shapes import APERTURE, COHERENCE, STACK, T0, TRACES, B, C, Measure, Panel
from crs_tools.traces.conversions import fresnel_zone

_OVERSHOOT = 1.5  # leaves room for amplitudes that rise with offset


def stack_into(panel: Panel, points: np.ndarray, field: np.ndarray, measure: Measure) -> None:
    kernels.stack(panel, room_for(panel), points, field, measure, np.empty(field.shape[3], np.float32))


def stack_events(panel: Panel, points: np.ndarray, field: np.ndarray, measure: Measure) -> None:
    """For a field whose COHERENCE is each event's support, as smoothing leaves it."""
    share = _shares(field)
    field[:, :, APERTURE] *= share > 0
    stack_into(panel, points, field, measure._replace(overshoot=_OVERSHOOT))
    field[:, :, STACK] *= share


def limit_to_fresnel_zone(field: np.ndarray, scales: Scales) -> None:
    cap = field[:, :, APERTURE]
    zone = fresnel_zone(field[:, :, B], field[:, :, C], field[:, :, T0], scales.period, cap)
    field[:, :, APERTURE] = np.minimum(np.maximum(zone, 0.7 * scales.spacing), cap)


def _shares(field: np.ndarray) -> np.ndarray:
    """1 for the best supported event. Others must stand above both noise and the best one's side lobes."""
    support = field[:, :, COHERENCE]
    top = support.max(axis=1, keepdims=True)
    share = ramp(support * field[:, :, TRACES], *SIGNIFICANT) * ramp(support / np.maximum(top, 1e-12), 0.15, 0.4)
    return np.where(support == top, np.float32(1), share)
