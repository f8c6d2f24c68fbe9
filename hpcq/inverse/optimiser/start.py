"""The model from which an inversion starts, and the cells in which each parameter is free."""

import numpy as np
from scipy.ndimage import gaussian_filter

from hpcq.equations.shared.base import Ranges
from hpcq.errors import InputError
from hpcq.formats.stored import whole
from hpcq.inputs.model import Model
from hpcq.inverse.optimiser.settings import SPEEDS, Cells, Setting
from hpcq.inverse.parameters.bounds import describe_bounds
from hpcq.inverse.sums.share import Fields, Real
from hpcq.job.inversion import LOSSES

OF_SOLIDS = ("vs", "qs", "epsilon", "delta", "gamma")  # in an elastic model, a fluid keeps these


def field_names(model: Model, bounds: Ranges) -> list[str]:
    """Of the model that an inversion gives. It always has a Q, if only an infinite one."""
    return list(dict.fromkeys(["vp", "q", *model.fields, *bounds]))


def read_start(model: Model, bounds: Ranges, mask: Real) -> tuple[Fields, dict[str, Cells]]:
    """Every field, and each parameter's free cells. Refuses a start that lies outside the bounds there."""
    everywhere = whole(model.shape)
    start = {
        name: model.read(name, everywhere) if name in model.names else np.broadcast_to(0.0, model.shape)
        for name in field_names(model, bounds)
    }
    movable = mask > 0
    solid = movable & (start["vs"] > 0) if "vs" in start else movable
    free = {name: solid if name in OF_SOLIDS else movable for name in bounds}
    for name, limits in bounds.items():
        if not free[name].any():
            raise InputError(
                f"inversion.parameters has {name}, but every free cell is a fluid (vs = 0), and fluids stay fluid; "
                f"give model.vs above 0 where the ground is solid, or leave {name} out"
            )
        given = model.given.read(name, everywhere) if model.given and name in model.given.names else None
        counted = free[name]
        if model.given and name in OF_SOLIDS and "vs" in model.given.names:
            counted = counted & (model.given.read("vs", everywhere) > 0)
        _check_within(name, start[name] if given is None else given, counted, limits)
        if given is not None:  # its equivalent medium may ring past the bounds
            start[name] = np.where(free[name], np.clip(start[name], *limits), start[name])
    return start, free


def shaped_start(name: str, values: Real, weights: Real, setting: Setting) -> Real:
    """Smoothed, and averaged along x and y, as the job asks. `weights` is the mask, and 0 where the cell is fixed.

    Fixed cells take no part, so water does not leak into rock. Velocities are averaged as slownesses, which keeps
    the travel times.
    """
    if not (setting.flat or setting.start_widths.any()):
        return values
    free, power = weights > 0, -1.0 if name in SPEEDS else 1.0
    sums = [weights * np.where(free, values, 1.0) ** power, weights]
    sums = [gaussian_filter(each, setting.start_widths, mode="reflect") for each in sums]
    if setting.flat:
        sums = [np.broadcast_to(each.sum(axis=tuple(range(each.ndim - 1))), each.shape) for each in sums]
    shaped, share = np.array(values), weights[free]
    shaped[free] = (1 - share) * values[free] + share * (sums[0][free] / sums[1][free]) ** power
    return shaped


def _check_within(name: str, start: Real, free: Cells, limits: tuple[float, float]) -> None:
    slack = 1e-6 * max(map(abs, limits))  # the model may be in float32
    if len(outside := np.argwhere(free & ((start < limits[0] - slack) | (start > limits[1] + slack)))):
        cell = tuple(outside[0].tolist())
        value = start[cell] if name not in LOSSES else 1 / start[cell] if start[cell] else np.inf
        raise InputError(
            f"model.{name} is {value:g} in cell {cell}, outside {describe_bounds({name: limits})}; widen the bounds, "
            "or hold such cells fixed with inversion.mask"
        )
