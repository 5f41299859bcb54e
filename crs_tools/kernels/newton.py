"""Local optimisers that use the traces' time derivative."""

from __future__ import annotations

import numpy as np

from crs_tools.kernels.compiler import compiled
from crs_tools.kernels.frame import FRAME_ROWS, length, no_longer_than, operator_in, set_frame, step_for
from crs_tools.kernels.lanes import lane, splat, total
from crs_tools.kernels.memory import load, scratch, store
from crs_tools.kernels.shapes import APERTURE, COEFFICIENTS, Chosen, Measure, Panel
from crs_tools.kernels.windows import NOTHING_CHOSEN, choose, operator_at, save, semblance_and_misfit, with_slot

_LONGEST, _SETTLED = 1 / 8, 1 / 200  # steps, in periods rms


@compiled
def gauss_newton(
    panel: Panel, chosen: Chosen, points: np.ndarray, field: np.ndarray, measure: Measure, bounds: np.ndarray,
    count: int, passes: int,
) -> None:  # fmt: skip
    """Improve the first `count` coefficients of every entry, within bounds[point, event, 0:2, slot, node]."""
    frame = scratch(FRAME_ROWS)
    for point in range(len(points)):
        taken = NOTHING_CHOSEN
        for node in range(field.shape[3]):
            for event in range(field.shape[1]):
                entries = field[point, event]
                if not entries[APERTURE, node] > 0:
                    continue
                taken = choose(panel, points[point], entries, node, measure, chosen, taken)
                start = operator_at(entries, node)
                set_frame(frame, chosen, taken, measure, start, bounds[point, event], node, count)
                place, fit = splat(0), semblance_and_misfit(panel, chosen, taken, measure, start, count)
                step = no_longer_than(step_for(frame, fit[2], count), _LONGEST * measure.period)
                for _ in range(passes):
                    if length(step) < _SETTLED * measure.period:
                        place += step
                        break
                    trial = operator_in(frame, place + step, count)
                    found = semblance_and_misfit(panel, chosen, taken, measure, trial, count)
                    if found[0] > fit[0]:
                        place, fit = place + step, found
                        step = no_longer_than(step_for(frame, fit[2], count), _LONGEST * measure.period)
                    else:
                        step *= 0.3
                save(entries, node, operator_in(frame, place, count), fit, taken[1])


@compiled
def quasi_newton(
    panel: Panel, chosen: Chosen, points: np.ndarray, field: np.ndarray, measure: Measure, bounds: np.ndarray,
    count: int, passes: int,
) -> None:  # fmt: skip
    """As `gauss_newton`, but the inverse Hessian is learnt from the gradients by the BFGS update."""
    frame, inverse = scratch(FRAME_ROWS), scratch(COEFFICIENTS)
    for point in range(len(points)):
        taken = NOTHING_CHOSEN
        for node in range(field.shape[3]):
            for event in range(field.shape[1]):
                entries = field[point, event]
                if not entries[APERTURE, node] > 0:
                    continue
                taken = choose(panel, points[point], entries, node, measure, chosen, taken)
                start = operator_at(entries, node)
                set_frame(frame, chosen, taken, measure, start, bounds[point, event], node, count)
                for row in range(count):
                    store(inverse[row], 0, with_slot(splat(0), row, 1))
                place, fit = splat(0), semblance_and_misfit(panel, chosen, taken, measure, start, count)
                uphill, shrink = step_for(frame, fit[2], count), 1.0
                for _ in range(passes):
                    step = splat(0)
                    for row in range(count):
                        step += lane(uphill, row) * load(inverse[row], 0)
                    step = shrink * no_longer_than(step, _LONGEST * measure.period)
                    if length(step) < _SETTLED * measure.period / 4:
                        break
                    trial = operator_in(frame, place + step, count)
                    found = semblance_and_misfit(panel, chosen, taken, measure, trial, count)
                    if not found[0] > fit[0]:
                        shrink *= 0.3
                        continue
                    change = uphill - step_for(frame, found[2], count)
                    place, fit, uphill, shrink = place + step, found, uphill - change, 1.0
                    bend = total(step * change)
                    if bend > 0.05 * length(step) * length(change):
                        image = splat(0)
                        for row in range(count):
                            image += lane(change, row) * load(inverse[row], 0)
                        gain = 1 + total(change * image) / bend
                        for row in range(count):
                            update = (gain * lane(step, row) - lane(image, row)) * step - lane(step, row) * image
                            store(inverse[row], 0, load(inverse[row], 0) + update / bend)
                save(entries, node, operator_in(frame, place, count), fit, taken[1])
