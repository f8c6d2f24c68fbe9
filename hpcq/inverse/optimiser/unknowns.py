"""What the optimiser varies: for each parameter, one number u for each free cell, or for each depth if it is flat.

    model = start + mask · unit · smoothed(u),    clipped to the bounds and kept physical

All of that is part of the map, so the gradient with respect to u stays exact.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from hpcq.equations.shared.base import Ranges
from hpcq.formats.stored import whole
from hpcq.inverse.optimiser.mask import open_mask
from hpcq.inverse.optimiser.penalties import penalty
from hpcq.inverse.optimiser.physical import Physical
from hpcq.inverse.optimiser.settings import Cells, Setting, settings_of
from hpcq.inverse.optimiser.start import read_start, shaped_start
from hpcq.inverse.sums.share import Fields, Real
from hpcq.plan.plan import Plan


@dataclass(frozen=True, eq=False)
class Varied:
    """One parameter, under its name in the job."""

    name: str
    start: Real
    free: Cells
    bounds: tuple[float, float]
    setting: Setting

    @cached_property
    def counts(self) -> Real | int:
        """How many cells each unknown moves."""
        return self._by_depth(self.free)[self._places] if self.setting.flat else 1

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self._places))

    @cached_property
    def _places(self) -> Cells:
        return self._by_depth(self.free) > 0 if self.setting.flat else self.free

    def spread(self, u: Real) -> Real:
        """From its unknowns to the cells. The result broadcasts to the model's shape."""
        change = np.zeros(self._places.shape)
        change[self._places] = u
        return self._smoothed(change)

    def gathered(self, by_cell: Real) -> Real:
        """The transpose of `spread`."""
        return self._smoothed(self._by_depth(by_cell) if self.setting.flat else by_cell)[self._places]

    def at_unknowns(self, values: Real) -> Real:
        """For each unknown, the mean over its cells."""
        return (
            self._by_depth(values * self.free)[self._places] / self.counts if self.setting.flat else values[self.free]
        )

    def _smoothed(self, values: Real) -> Real:
        """Reflecting at the edges makes this its own transpose."""
        widths = self.setting.widths[-values.ndim :]
        return gaussian_filter(values, widths, mode="reflect") if widths.any() else values

    @staticmethod
    def _by_depth(values: np.ndarray) -> Real:
        return values.sum(axis=tuple(range(values.ndim - 1)))


class Unknowns:
    """Fields go by their names in the job, with Q as 1/Q."""

    def __init__(self, plan: Plan, bounds: Ranges) -> None:
        self._spacing, self._mask = plan.model.spacing, open_mask(plan.job, plan.model)(whole(plan.model.shape))
        given, free = read_start(plan.model, bounds, self._mask)
        settings = settings_of(plan, given, free)
        shaped = {name: shaped_start(name, given[name], self._mask * free[name], settings[name]) for name in bounds}
        self.reshaped = Fields()  # the fields in which the start is not the job's model
        if any(shaped[name] is not given[name] for name in bounds):  # a mean of physical cells need not be physical
            self.reshaped = Physical(plan, bounds, given, free).fields(
                {name: np.array(shaped[name]) for name in bounds}
            )
        self.start = given | self.reshaped
        self.varied = [Varied(name, self.start[name], free[name], bounds[name], settings[name]) for name in bounds]
        self._physical = Physical(plan, bounds, self.start, free)

    def limits(self) -> tuple[Real, Real]:
        """Of u. They keep the model within its bounds, unless the smoothing meets a start that is close to one."""
        lower, upper = (
            np.concatenate(
                [(each.bounds[side] - each.at_unknowns(each.start)) / each.setting.unit for each in self.varied]
            )
            for side in range(2)
        )
        return np.minimum(lower, 0), np.maximum(upper, 0)

    def fields(self, u: Real) -> Fields:
        """Those that vary."""
        return self._physical.fields(self.clipped(u))

    def clipped(self, u: Real) -> Fields:
        """Before they are made physical."""
        return {
            each.name: np.where(each.free, np.clip(values, *each.bounds), each.start)
            for each, values in zip(self.varied, self._unclipped(u), strict=True)
        }

    def penalised(self, fields: Fields, misfit: float, slopes: Fields) -> tuple[float, Fields]:
        """The penalty P, and the derivatives of misfit × (1 + P) by each cell, from those of the misfit."""
        parts = {
            each.name: penalty(fields[each.name], each.start, each.free, each.setting, self._spacing)
            for each in self.varied
        }
        total = sum(value for value, _ in parts.values())
        return total, {name: slopes[name] * (1 + total) + misfit * slope for name, (_, slope) in parts.items()}

    def slope(self, u: Real, slopes: Fields) -> Real:
        """A function's derivative with respect to u, from that by each cell of `fields(u)`."""
        parts, slopes = [], self._physical.slopes(self.clipped(u), slopes)
        for each, values in zip(self.varied, self._unclipped(u), strict=True):
            slack = 1e-9 * each.setting.unit  # a cell on its bound must still be able to leave it
            inside = each.free & (values >= each.bounds[0] - slack) & (values <= each.bounds[1] + slack)
            parts.append(each.gathered(slopes[each.name] * self._mask * inside * each.setting.unit))
        return np.concatenate(parts)

    def _unclipped(self, u: Real) -> list[Real]:
        parts = np.split(u, np.cumsum([each.size for each in self.varied[:-1]], dtype=int))
        return [
            each.start + self._mask * each.setting.unit * each.spread(part)
            for each, part in zip(self.varied, parts, strict=True)
        ]
