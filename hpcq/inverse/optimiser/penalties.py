"""The penalties on a model: its distance from the start, and its total variation.

The optimiser lowers J × (1 + P), where P is their weighted sum. So a weight means the same whatever the data's units,
amount and misfit, and it counts for less the better the data are fitted.
"""

from collections.abc import Sequence

import numpy as np

from hpcq.inverse.optimiser.settings import Cells, Setting
from hpcq.inverse.sums.share import Real

ROUNDED = 0.05  # below this, in typical changes, an absolute value is rounded off so that it has a derivative


def penalty(
    values: Real, start: Real, free: Cells, setting: Setting, spacing: Sequence[float]
) -> tuple[float, Real | float]:
    """One parameter's part of P, and its derivative by each cell."""
    total, slope, count = 0.0, np.zeros(()), np.count_nonzero(free)
    if setting.penalty:
        change = (values - start) / setting.typical
        total += setting.penalty * float(np.square(change).sum()) / count
        slope = slope + change * (2 * setting.penalty / setting.typical / count)
    if setting.total_variation:
        steps = [step * setting.typical / setting.wavelength for step in spacing]
        variation, by_cell = _variation(values, free, steps)
        total += setting.total_variation * variation / count
        slope = slope + by_cell * (setting.total_variation / count)
    return total, slope


def _variation(values: Real, free: Cells, steps: Sequence[float]) -> tuple[float, Real]:
    """The sum of the gradient's length. A jump to a fixed cell, as at the sea floor, does not count."""
    differences = []
    for axis, step in enumerate(steps):
        linked = free & np.roll(free, -1, axis)
        np.moveaxis(linked, axis, 0)[-1] = False
        differences.append((np.roll(values, -1, axis) - values) * linked / step)
    length = np.sqrt(ROUNDED**2 + sum(map(np.square, differences)))
    slope = np.zeros(values.shape)
    for axis, (difference, step) in enumerate(zip(differences, steps, strict=True)):
        flux = difference / length / step
        slope += np.roll(flux, 1, axis) - flux
    return float((length - ROUNDED).sum()), slope
