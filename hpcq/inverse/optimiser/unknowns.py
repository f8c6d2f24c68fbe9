"""What the optimiser varies: for each parameter, one number u for each cell that the mask leaves free.

    model = start + mask · unit · smoothed(u),    clipped to the bounds

The smoothing is part of the map, so the gradient with respect to u stays exact. Since δ ln M = 2 δv/v + Z δ(1/Q) with
|Z| near 1, units of v/2 for the velocity and 1 for 1/Q make the misfit about equally sensitive to both.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from hpcq.equations.shared.base import Ranges
from hpcq.errors import InputError
from hpcq.formats.stored import whole
from hpcq.inputs.model_files import per_axis
from hpcq.inverse.optimiser.mask import open_mask
from hpcq.inverse.outcomes import Gradient
from hpcq.inverse.planning import describe_bounds
from hpcq.inverse.sums.share import Real
from hpcq.plan.plan import Plan


@dataclass(frozen=True, eq=False)
class _Parameter:
    name: str
    start: Real
    bounds: tuple[float, float]
    unit: float
    widths: Real  # of the Gaussian, in cells

    def smoothed(self, values: Real) -> Real:
        """Reflecting at the edges makes this its own transpose."""
        return gaussian_filter(values, self.widths, mode="reflect") if self.widths.any() else values


class Unknowns:
    def __init__(self, plan: Plan, bounds: Ranges) -> None:
        model, table = plan.model, plan.job.inversion
        self._mask = open_mask(plan.job, model)(whole(model.shape))
        self._free = self._mask > 0
        self.start = {
            name: np.array(model.read(name, whole(model.shape))) if name in model.names else np.zeros(model.shape)
            for name in ("vp", "q")
        }
        self._parameters = []
        for name, limits in bounds.items():
            given = model.given.read(name, whole(model.shape)) if model.given and name in model.names else None
            _check_within(name, self.start[name] if given is None else given, self._free, limits)
            if given is not None:  # its equivalent medium may ring past the bounds
                self.start[name] = np.where(self._free, np.clip(self.start[name], *limits), self.start[name])
            key = "q_smoothing" if name == "q" and table.q_smoothing is not None else "smoothing"
            widths = np.divide(per_axis(f"inversion.{key}", getattr(table, key), len(model.shape)), model.spacing)
            unit = float(self.start[name][self._free].mean()) / 2 if name == "vp" else 1.0
            self._parameters.append(_Parameter(name, self.start[name], limits, unit, np.minimum(widths, model.shape)))
        self.size = len(bounds) * int(self._free.sum())

    def limits(self) -> tuple[Real, Real]:
        """Of u. They keep the model within its bounds, unless the smoothing meets a start that is close to one."""
        lower, upper = (
            np.concatenate([(each.bounds[side] - each.start[self._free]) / each.unit for each in self._parameters])
            for side in range(2)
        )
        return np.minimum(lower, 0), np.maximum(upper, 0)

    def fields(self, u: Real) -> dict[str, Real]:
        """Those that vary, with Q as 1/Q."""
        return {
            each.name: np.where(self._free, np.clip(values, *each.bounds), each.start)
            for each, values in zip(self._parameters, self._unclipped(u), strict=True)
        }

    def slope(self, u: Real, gradient: Gradient) -> Real:
        """The misfit's derivative with respect to u."""
        parts = []
        for each, values in zip(self._parameters, self._unclipped(u), strict=True):
            slack = 1e-9 * each.unit  # a cell on its bound must still be able to leave it
            inside = (values >= each.bounds[0] - slack) & (values <= each.bounds[1] + slack)
            by_cell = gradient.vp if each.name == "vp" else gradient.inverse_q
            parts.append(each.smoothed(by_cell * self._mask * inside * each.unit)[self._free])
        return np.concatenate(parts)

    def _unclipped(self, u: Real) -> list[Real]:
        models = []
        for each, part in zip(self._parameters, np.split(u, len(self._parameters)), strict=True):
            change = np.zeros(self._free.shape)
            change[self._free] = part
            models.append(each.start + self._mask * each.unit * each.smoothed(change))
        return models


def _check_within(name: str, start: Real, free: NDArray[np.bool_], limits: tuple[float, float]) -> None:
    slack = 1e-6 * limits[1]  # the model may be in float32
    if len(outside := np.argwhere(free & ((start < limits[0] - slack) | (start > limits[1] + slack)))):
        cell = tuple(outside[0].tolist())
        value = start[cell] if name == "vp" else 1 / start[cell] if start[cell] else np.inf
        raise InputError(
            f"model.{name} is {value:g} in cell {cell}, outside {describe_bounds({name: limits})}; widen the bounds, "
            "or hold such cells fixed with inversion.mask"
        )
