"""Opens the files and arrays of a `[model]` table, and settles the grid that they and the job describe."""

import logging
import math
from dataclasses import replace

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.detect import file_format, open_stored
from hpcq.formats.files import about
from hpcq.formats.labels import quotient_unit
from hpcq.formats.stored import METRES, Axis, InMemory, Stored, by
from hpcq.inputs.fields import Grid, Oriented
from hpcq.inputs.units import units_of
from hpcq.job.model_table import FieldTable, ModelTable

log = logging.getLogger("hpcq")
MAX_CELLS = 10**12


def axis_names(ndim: int) -> str:
    return "xz" if ndim == 2 else "xyz"


def per_axis(key: str, value: float | tuple[float, ...], ndim: int) -> tuple[float, ...]:
    if isinstance(value, tuple) and len(value) != ndim:
        raise InputError(f"{key} has {len(value)} values, but the model is {ndim}D: ({', '.join(axis_names(ndim))})")
    return value if isinstance(value, tuple) else (value,) * ndim


def open_arrays(table: ModelTable, first_release: bool = False) -> tuple[Grid, dict[str, Oriented]]:
    """With `first_release`, files mean what they meant to that release, so that a result which it began can finish."""
    fields = {name: spec for name, spec in table.given().items() if spec.file or isinstance(spec.value, np.ndarray)}
    forms = {}
    for name, spec in fields.items():
        with about(f"model.{name}"):
            forms[name] = spec.format or (file_format(spec.file) if spec.file else "array")
    shape, authority, arrays = table.shape, "model.shape", {}
    # Files that know their shape go first, and lend it to those that do not.
    for name in sorted(fields, key=lambda name: {"raw": 2, "text": 1, "segy": 1, "su": 1}.get(forms[name], 0)):
        with about(f"model.{name}"):
            arrays[name] = array = _open(name, fields[name], forms[name], shape, first_release)
            if shape is None:
                shape, authority = array.shape, f"model.{name}"
            elif array.shape != shape:
                raise InputError(_mismatch(fields[name], array, shape, authority))
    if shape is None:
        raise InputError("model.shape is missing, and no file gives it; add shape = [nx, nz] or [nx, ny, nz]")
    check_shape(shape, authority)
    spacing = _spacing(table, arrays, len(shape))
    return Grid(shape, spacing, _origin(table, arrays, spacing, first_release)), arrays


def check_shape(shape: tuple[int, ...], key: str) -> None:
    if math.prod(shape) > MAX_CELLS or max(shape) > 10**7:
        raise InputError(
            f"{key}: a grid of {by(shape)} cells is too large for any memory (the limits are 10¹² cells, and 10⁷ "
            "along an axis); use a coarser spacing or a smaller model"
        )


def _open(name: str, spec: FieldTable, form: str, shape: tuple[int, ...] | None, first_release: bool) -> Oriented:
    if spec.file:
        stored = open_stored(
            spec.file,
            form,
            field=name,
            dataset=spec.dataset,
            dtype=spec.dtype,
            axes=spec.axes,
            shape=shape,
            first_release=first_release,
        )
        if stored.doubt and not spec.axes:
            log.warning(f"model.{name}: {stored.doubt}")
        stored = replace(stored, axes=tuple(_in_metres(axis, spec.header_units) for axis in stored.axes))
        if stored.units and not (spec.units or first_release):
            stored = replace(stored, units=_known_units(name, stored.units))
    else:
        values = np.asarray(spec.value)
        stored = Stored(values.shape, InMemory(values))
    ndim = len(stored.shape)
    if ndim not in (2, 3) or (spec.axes and len(spec.axes) != ndim):
        wanted = f'axes = "{spec.axes}"' if spec.axes else "a model, which is (x, z) or (x, y, z)"
        raise InputError(f"{spec.file or 'the array'} has shape {by(stored.shape)}, which does not suit {wanted}")
    names = spec.axes or stated_order(stored) or stored.customary_order or axis_names(ndim)
    order = tuple(names.index(axis) for axis in axis_names(ndim))
    backwards = tuple(index for index, axis in enumerate(order) if stored.axes and (stored.axes[axis].step or 0) < 0)
    return Oriented(stored, order, backwards)


def _known_units(name: str, units: str) -> str:
    known, units = units_of(name), quotient_unit(units)
    if known and units not in known:
        log.warning(
            f'model.{name}: its file gives units of "{units}", which hpcq does not know for {name}, so the values are '
            f'taken as they are; add units = "{next(iter(known))}" to confirm that, or one of: {", ".join(known)}'
        )
    return units


def _in_metres(axis: Axis, units: str | None) -> Axis:
    if axis.has_units or units is None:
        return axis
    step, first = (value and float(f"{value * METRES[units]:.15g}") for value in (axis.step, axis.first))
    return replace(axis, step=step, first=first, has_units=True)


def stated_order(stored: Stored) -> str | None:
    """The order of the axes, if the file's labels settle which is depth."""
    wanted = axis_names(len(stored.shape))
    names = [axis.name for axis in stored.axes]
    if len(wanted) == 2 and "y" in names:  # a section is (x, y) in image terms, or runs along y
        names = [("x" if "z" in names else "z") if name == "y" else name for name in names]
    named = [name for name in names if name and name in wanted]
    if not named or len(set(named)) != len(named):
        return None
    others = iter(axis for axis in wanted if axis not in named)
    return "".join(name if name in named else next(others) for name in names)


def _mismatch(spec: FieldTable, array: Oriented, shape: tuple[int, ...], authority: str) -> str:
    message = f"{spec.file or 'the array'} has shape {by(array.shape)}, but {authority} has {by(shape)}"
    if sorted(array.shape) != sorted(shape):
        return f"{message}; all fields must be on one grid (model.resample changes its spacing afterwards)"
    left = list(zip(axis_names(len(shape)), shape, strict=True))[::-1]
    order = "".join(left.pop([n for _, n in left].index(count))[0] for count in array.stored.shape)
    return f'{message}: the axes are swapped; add axes = "{order}" to this field, or correct {authority}'


def _header_axes(arrays: dict[str, Oriented], index: int) -> list[tuple[str, Axis]]:
    """What each file says about the model's axis `index`, with its coordinates rising; reliable ones first."""
    found = []
    for name, array in arrays.items():
        axis = array.stored.axes[array.order[index]] if array.stored.axes else Axis()
        if axis.step and axis.step < 0:
            first = None if axis.first is None else axis.first + axis.step * (array.shape[index] - 1)
            axis = replace(axis, step=-axis.step, first=first)
        found.append((name, axis))
    return sorted(found, key=lambda pair: not pair[1].reliable)


def _spacing(table: ModelTable, arrays: dict[str, Oriented], ndim: int) -> tuple[float, ...]:
    given = per_axis("model.spacing", table.spacing, ndim) if table.spacing else None
    spacing, guessed = [], False
    for index, label in enumerate(axis_names(ndim)):
        stated = [(name, axis.step, axis.reliable) for name, axis in _header_axes(arrays, index) if axis.step]
        if given is None and not stated:
            raise InputError(
                f"model.spacing is missing, and no file's header gives it along {label}"
                + " (a SEG-Y interval of 0, or none that can be trusted)" * _has_trace_file(arrays, label)
                + "; add it in metres, such as spacing = 10.0"
            )
        spacing.append(given[index] if given else stated[0][1])
        guessed |= not given and not stated[0][2]
        for name, step, reliable in stated:
            # A header in kilometres without a unit, or a step of 1 that only counts cells, is no disagreement.
            if reliable and step != 1 and not np.isclose([step, 1000 * step], spacing[-1], rtol=1e-4, atol=0).any():
                message = f"model.{name}: its header gives a spacing of {step:g} m along {label}"
                if not given:
                    raise InputError(f"{message}, but model.{stated[0][0]} has {spacing[-1]:g} m; give model.spacing")
                log.warning(f"{message}; using model.spacing, {spacing[-1]:g} m (model.resample would interpolate)")
    if guessed:
        log.warning(f"model.spacing is taken from trace headers as {spacing} m; give it in the job to be sure")
    return tuple(spacing)


def _has_trace_file(arrays: dict[str, Oriented], label: str) -> bool:
    return label == "z" and any(not axis.reliable for array in arrays.values() for axis in array.stored.axes)


def _origin(
    table: ModelTable, arrays: dict[str, Oriented], spacing: tuple[float, ...], first_release: bool
) -> tuple[float, ...]:
    if table.origin:
        return per_axis("model.origin", table.origin, len(spacing))
    origin = []
    for index, (label, step) in enumerate(zip(axis_names(len(spacing)), spacing, strict=True)):
        stated = [
            (name, axis.first, axis)
            for name, axis in _header_axes(arrays, index)
            if axis.first is not None and (axis.step != 1 or step == 1)  # not coordinates that only count cells
        ]
        origin.append(stated[0][1] if stated and stated[0][2].reliable else 0.0)
        if label == "z" and stated and not stated[0][2].reliable and not first_release:
            origin[-1] = _first_depth(*stated[0], step)
        for name, first, axis in stated:
            message = f"model.{name}: its header starts {label} at {first:.12g} m"
            if axis.reliable and first and math.isclose(1000 * (axis.step or 0), step, rel_tol=1e-4):
                raise InputError(f"{message}, but seems to be in kilometres; give model.origin in metres")
            if abs(first - origin[-1]) > 0.01 * step:
                if axis.reliable:
                    raise InputError(f"{message}, but model.{stated[0][0]} at {origin[-1]:.12g} m; give model.origin")
                log.warning(f"{message}, and the model at {origin[-1]:.12g} m; give model.origin to choose")
    return tuple(origin)


def _first_depth(name: str, first: float, axis: Axis, step: float) -> float:
    """From trace headers, unless their interval shows that they do not describe this model's depths."""
    if not first or not math.isclose(axis.step or step, step, rel_tol=1e-3):
        return 0.0
    log.warning(
        f"model.{name}: its trace headers put the first sample at a depth of {first:.12g} m, so the model starts "
        "there; give model.origin to confirm that, or to put it elsewhere"
    )
    return first
