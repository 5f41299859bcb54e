"""Pictures that are not sections: the geometry, attributes against true ones, and error maps."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from crs_tools.plotting.images import Look, Picture, grid, title_of, unit_of


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def geometry_chart(x: np.ndarray, h: np.ndarray, cmp_x: np.ndarray, fold: np.ndarray, unit: str, look: Look) -> Figure:
    figure, (chart, below) = grid(2, look)
    chart.plot(x + h, x - h, ".", markersize=min(5.0, 150 / len(x) ** 0.5), markeredgewidth=0, rasterized=True)
    chart.set(xlabel=with_unit("Receiver", unit), ylabel=with_unit("Source", unit))
    chart.set_title("Stacking chart", loc="left")
    below.fill_between(cmp_x, fold, step="mid", alpha=0.7)
    below.set(xlabel=with_unit("Midpoint", unit), ylabel="Live traces", ylim=(0, None))
    below.set_title("Fold", loc="left")
    return figure


def against_truth(found: list[Picture], true: list[Picture], true_stack: np.ndarray, look: Look) -> Figure:
    """Each attribute along the true events' peaks: the true values as lines, and the found ones as dots."""
    figure, places = grid(len(found), look)
    inner = np.abs(true_stack[:, 1:-1])
    is_peak = (inner > np.abs(true_stack[:, :-2])) & (inner >= np.abs(true_stack[:, 2:]))
    is_peak &= inner > 0.6 * inner.max(axis=1, keepdims=True)
    rank = np.cumsum(is_peak, axis=1) * is_peak
    for ours, theirs, axes in zip(found, true, places, strict=True):
        for event in range(1, rank.max() + 1):
            trace, sample = np.nonzero(rank == event)
            axes.plot(theirs.x[trace], theirs.values[trace, sample + 1], "k", linewidth=1, label="true" * (event == 1))
            axes.plot(ours.x[trace], ours.values[trace, sample + 1], ".", markersize=4, label=f"found, event {event}")
        axes.set(xlabel=ours.x_label, ylabel=unit_of(ours.name, ours.unit))
        axes.ticklabel_format(axis="y", scilimits=(-2, 5))
        axes.set_title(title_of(ours.name), loc="left")
    places[0].legend()
    return figure


def error_maps(maps: list[tuple[str, np.ndarray, np.ndarray, np.ndarray]], unit: str, look: Look) -> Figure:
    """For each (title, midpoints, offsets, errors), the error over the plane, with the contour at 0.2."""
    figure, places = grid(len(maps), look)
    for (title, x, offset, error), axes in zip(maps, places, strict=True):
        filled = axes.tricontourf(x, offset, np.clip(error, 0, 0.999), np.linspace(0, 1, 21), cmap="magma_r")
        axes.tricontour(x, offset, error, [0.2], colors="k", linewidths=1)
        figure.colorbar(
            filled, ax=axes, pad=0.02, aspect=30, label="relative squared error", ticks=np.linspace(0, 1, 6)
        )
        axes.set(xlabel=with_unit("Midpoint", unit), ylabel=with_unit("Offset", unit))
        axes.set_title(title, loc="left")
    return figure
