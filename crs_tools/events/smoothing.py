"""Event-consistent smoothing of nodes, and carrying them to every sample."""

from __future__ import annotations

import numpy as np

from crs_tools import kernels
from crs_tools.events.scales import Scales
from crs_tools.events.tune import P
from crs_tools.kernels.panels import single
from crs_tools.kernels.shapes import APERTURE, COHERENCE, POWER, SLOTS, STRENGTH, TRACES, A, Blend

_MOST_ARRIVALS = 20_000


def smoothing_radius(scales: Scales, times: np.ndarray) -> np.ndarray:
    return np.maximum(scales.smooth * P("rad", 0.7) * scales.half_width(times), _carry_radius(scales))


def smoothing_halo(scales: Scales) -> float:
    return float(smoothing_radius(scales, scales.node_times).max()) + _carry_radius(scales)


def _carry_radius(scales: Scales) -> float:
    return (1.2 if scales.smooth else 1e-3) * scales.column_step


def smoothed(nodes: np.ndarray, node_x: np.ndarray, x: np.ndarray, scales: Scales) -> np.ndarray:
    """Nodes at `x`: means along each event, weighted by how far its coherence stands above that of noise."""
    source = nodes.copy()
    coherence = source[:, :, COHERENCE]
    excess = np.maximum(coherence - P("k", 2) / np.maximum(source[:, :, TRACES], 4), 0.1 * coherence)
    source[:, :, STRENGTH] = (source[:, :, APERTURE] > 0) * excess ** P("p", 1.0) * source[:, :, POWER] ** P("q", 0.5)
    span = max(P("span", 1.0) * scales.smooth * scales.period, scales.time_stride * scales.axis.dt / 2)
    return _blend(source, node_x, x, scales.node_times, smoothing_radius(scales, scales.node_times), span, scales)


def near(node_x: np.ndarray, x: np.ndarray, scales: Scales) -> np.ndarray:
    """The node columns that `carried` needs for these CMPs."""
    return node_x[(node_x >= x.min() - _carry_radius(scales)) & (node_x <= x.max() + _carry_radius(scales))]


def carried(nodes: np.ndarray, node_x: np.ndarray, x: np.ndarray, scales: Scales) -> np.ndarray:
    """A field at every sample of the CMPs at `x`, from nodes that `smoothed` gave."""
    span = (1.5 if scales.smooth else 0.5) * scales.time_stride * scales.axis.dt
    return _blend(nodes, node_x, x, scales.times, np.full(len(scales.times), _carry_radius(scales)), span, scales)


def _blend(
    source: np.ndarray, source_x: np.ndarray, x: np.ndarray, times: np.ndarray, radius: np.ndarray, span: float,
    scales: Scales,
) -> np.ndarray:  # fmt: skip
    field = scales.field(len(x), source.shape[1], times)
    if not len(source) or not len(x):
        field[:, :, APERTURE] = 0
        return field
    steepest = 1.2 * float(np.abs(source[:, :, A]).max())
    how = Blend(single(radius), float(span), P("alike", 0.6) * scales.period, P("apart", 0.75) * scales.period, steepest)
    arrivals = np.empty((_MOST_ARRIVALS, SLOTS), np.float32)
    kernels.blend(source, single(source_x - x[0]), field, single(x - x[0]), how, arrivals)
    return field
