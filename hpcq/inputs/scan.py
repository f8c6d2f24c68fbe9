"""Checks every cell of a model, with the ranks sharing the reading, and finds each field's range."""

import logging
import math
import time
from collections.abc import Iterable

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.stored import Window, whole
from hpcq.inputs.earth import Earth, Points
from hpcq.inputs.model import Model
from hpcq.inputs.suspicions import check_units, warn_of_swapped_axes
from hpcq.job.model_table import Q_FIELDS, SHEAR_Q_FIELDS
from hpcq.parallel.team import ALONE, Team

log = logging.getLogger("hpcq")
Ranges = dict[str, tuple[float, float]]
_POSITIVE = ("vp", "rho", "c11", "c22", "c33")
_NOT_NEGATIVE = ("vs", "c44", "c55", "c66", *Q_FIELDS)


def scan_model(model: Model, team: Team = ALONE) -> Ranges:
    """The least and greatest value of each field, as `Model.read` gives them. Collective."""
    if model.original:  # averaging would hide a bad cell, and the message should give the cell in the file
        scan_model(model.original, team)
    ranges = field_ranges(model, model.fields, team)
    if model.earth:
        _check_tops(model.original or model, model.earth)
    if model.earth and (thin := model.earth.thin_layers()):
        ranges = widest(ranges, _scan_thin_layers(model.original or model, thin))
    if not model.original:
        check_units(model, ranges)
        with team.together():
            if team.rank == 0:
                warn_of_swapped_axes(model)
    return ranges


def field_ranges(model: Model, names: Iterable[str], team: Team) -> Ranges:
    """Collective."""
    with team.together():
        mine = {name: _scan(model, name, team) for name in sorted(names, key=list(model.fields).index)}
    return team.reduce(mine, widest)


def widest(first: Ranges, second: Ranges) -> Ranges:
    both = {
        name: (min(low, second[name][0]), max(high, second[name][1]))
        for name, (low, high) in first.items()
        if name in second
    }
    return first | second | both


def _check_tops(model: Model, earth: Earth) -> None:
    """A layer's top counts too, though no row lies on it."""
    corner = [np.array([first]) for first in earth.grid.origin[:-1]]
    for name in earth.formulas:
        for plane in earth.interfaces([name]):
            value = Points(earth, [*corner, np.array([plane.top])]).read(name)
            if not _possible(name, value).all():
                where = f" in the layer whose top is at {plane.top:g} m"
                raise InputError(f"model.{name}: {_complaint(model, name, value.item(), where)}")


def _scan_thin_layers(model: Model, thin: Points) -> Ranges:
    """They are checked like cells, and the Q model must hold for them. No wave travels at their velocities."""
    ranges, depths = {}, thin.coordinates[-1]
    for name in thin.earth.formulas:
        values = np.broadcast_to(thin.read(name), depths.shape).ravel()
        if not (possible := _possible(name, values)).all():
            where = f" in the thin layer at a depth of {depths.flat[possible.argmin()]:g} m"
            raise InputError(f"model.{name}: {_complaint(model, name, values[possible.argmin()], where)}")
        if name in Q_FIELDS:
            ranges[name] = (float(values.min()), float(values.max()))
    return ranges


def _scan(model: Model, name: str, team: Team) -> tuple[float, float]:
    value = model.constant(name)
    if value is not None:
        if not _possible(name, np.array(value)):
            raise InputError(f"model.{name}: {_complaint(model, name, value, '')}")
        return value, value
    axis = model.fields[name].slowest_axis
    window, count = list(whole(model.shape)), model.shape[axis]
    window[axis] = slice(count * team.rank // team.size, count * (team.rank + 1) // team.size)
    low, high, reported = math.inf, -math.inf, time.monotonic()
    for slab in model.slabs(tuple(window), axis):
        values = model.read(name, slab)
        ends = np.array([values.min(), values.max()])
        if not _possible(name, ends).all():
            raise _refusal(model, name, slab, values)
        low, high = min(low, float(ends[0])), max(high, float(ends[1]))
        if time.monotonic() > reported + 10:
            log.info(f"checking model.{name}: {slab[axis].stop / window[axis].stop:.0%}")
            reported = time.monotonic()
    return low, high


def _possible(name: str, values: np.ndarray) -> np.ndarray:
    finite = np.abs(values) < 1e30  # beyond that lie the fill values of NetCDF, and swapped bytes
    if name in _POSITIVE:
        return finite & (values > 1e-30)
    if name in _NOT_NEGATIVE:
        return finite & (values >= 0)
    return finite & (values > -0.5) if name.startswith(("epsilon", "delta", "gamma")) else finite


def _refusal(model: Model, name: str, slab: Window, values: np.ndarray) -> InputError:
    index = np.unravel_index(np.argmin(_possible(name, values)), values.shape)
    cell = tuple(part.start + int(offset) for part, offset in zip(slab, index, strict=True))
    metres = ", ".join(f"{o + i * h:.10g}" for o, i, h in zip(model.origin, cell, model.spacing, strict=True))
    return InputError(
        f"model.{name}: {_complaint(model, name, float(values[index]), f' in cell {cell}, at ({metres}) m')}"
    )


def _complaint(model: Model, name: str, value: float, where: str) -> str:
    if math.isnan(value):
        return f"found NaN{where}; fill missing values before the run"
    if name in Q_FIELDS and model.fields[name].inverse:
        return f"found 1/Q = {value:g}{where}; 1/Q must be finite, and 0 (lossless) or more"
    if name in Q_FIELDS and math.isinf(value):
        return (
            f"found Q = 0{where}, which would be infinite loss"
            + " (0 is accepted only in a fluid, and this is a solid)" * (name in SHEAR_Q_FIELDS)
            + f"; for no loss use inf or omit {name}, "
            "and if the values are 1/Q, add inverse = true"
        )
    if name in Q_FIELDS:
        return f"found Q = {1 / value:g}{where}; Q must be positive, or inf for no loss"
    if abs(value) >= 1e30 or 0 < value <= 1e-30:
        return f"found {value:g}{where}; fill missing values, and check the file's type and byte order"
    rule = "above 0" if name in _POSITIVE else "0 (a fluid) or more" if name in _NOT_NEGATIVE else "above -0.5"
    return f"found {value:g}{where}; {name} must be {rule} in every cell"
