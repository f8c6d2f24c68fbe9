"""Model fields as text: a row of values for each x, a list of values, or rows of coordinates and values."""

import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import Block
from hpcq.formats.columns import MAX_TABLE_BYTES, Columns, read_columns
from hpcq.formats.labels import axis_columns, axis_of, metres_in, points_up
from hpcq.formats.spool import open_spooled
from hpcq.formats.stored import Axis, Stored, by, even_step
from hpcq.formats.text import read_text

log = logging.getLogger("hpcq")
Shape = tuple[int, ...]
_COUNTERS = ("", "i", "j", "k", "ix", "iy", "iz", "id", "index")
_SYNONYMS = {"vp": ("velocity", "vel", "v"), "rho": ("density", "dens"), "q": ("qp",)}


@dataclass(frozen=True)
class _Wanted:
    shape: Shape | None  # as stored
    field: str
    column: str | None
    first_release: bool


def open_text(path: Path, shape: Shape | None, field: str, column: str | None, first_release: bool) -> Stored:
    """`shape` is in the order of the file, if known. `column` names the values, among several."""
    return open_spooled(_decode_table, path, _Wanted(shape, field, column, first_release))


def open_number_stream(path: Path, shape: Shape) -> Stored:
    """Numbers that fill the shape, with line ends anywhere."""
    return open_spooled(_decode_stream, path, shape)


def _written(path: Path, values: np.ndarray, output: IO[bytes]) -> Stored:
    output.write(np.ascontiguousarray(values).data)
    return Stored(values.shape, Block(path, values.dtype, values.shape))


def _decode_stream(path: Path, shape: Shape, output: IO[bytes]) -> Stored:
    words = read_text(path, MAX_TABLE_BYTES, "a text grid").split()
    try:
        values = np.array(words, float).reshape(shape)
    except ValueError as error:
        raise InputError(f"{path} is truncated, or does not hold {by(shape)} numbers ({error})") from None
    return _written(path, values, output)


def _decode_table(path: Path, wanted: _Wanted, output: IO[bytes]) -> Stored:
    table, shape = read_columns(path, "a text grid"), wanted.shape
    if not wanted.first_release and len(coordinates := _coordinate_columns(table)) > 1:
        return _decode_named(table, coordinates, wanted, output)
    if wanted.column:
        raise InputError(f"{path} has no header that names its coordinates and values; add one, or remove dataset")
    values = table.numbers(range(table.width))
    if values.shape != shape and table.width in (3, 4):
        columns = list(range(table.width))
        for *others, last in (columns, columns[1:] + columns[:1]):  # the values come last, or else first
            if found := _lattice(values[:, others], values[:, last]):
                names = [table.names[column].replace("depth", "z") if table.names else None for column in others]
                if table.names and not wanted.first_release:
                    names = [axis_of(table.names[column]) for column in others]
                axes = _labelled(found[1], table, others, names, wanted.first_release)
                return replace(_written(path, found[0], output), axes=axes)
    # A row holds one value, or one run along the fastest axis; anything else would hide swapped axes.
    if shape and values.size == math.prod(shape) and (1 in values.shape or values.shape[1] == shape[-1]):
        values = values.reshape(shape)
    elif 1 in values.shape:
        raise InputError(f"{path} is one list of {values.size:,} values; give a model.shape with that many cells")
    return _written(path, values, output)


def _coordinate_columns(table: Columns) -> dict[str, int]:
    """By axis, in the order of the file."""
    found = axis_columns(table.names)
    if len(found) == table.width == 3:  # a surface z(x, y), as mapping programs write it
        del found["z"]
    return found


def _decode_named(table: Columns, coordinates: dict[str, int], wanted: _Wanted, output: IO[bytes]) -> Stored:
    column = _value_column(table, [n for n in range(table.width) if n not in coordinates.values()], wanted)
    rows = table.numbers([*coordinates.values(), column])
    kept = [place for place in range(len(coordinates)) if np.ptp(rows[:, place]) != 0]  # a section may list its one y
    if len(kept) < 2 or not (found := _lattice(rows[:, kept], rows[:, -1])):
        counts = " and ".join(f"{len(np.unique(rows[:, n])):,} values of {axis}" for n, axis in enumerate(coordinates))
        raise InputError(
            f"{table.path} is not a full, evenly spaced grid: its {len(rows):,} rows have {counts}; "
            "give every cell once, interpolating to a regular grid if need be"
        )
    names, columns = zip(*(list(coordinates.items())[place] for place in kept), strict=True)
    axes = _labelled(found[1], table, list(columns), list(names), wanted.first_release)
    return replace(_written(table.path, found[0], output), axes=axes, units=table.units[column] or None)


def _value_column(table: Columns, others: list[int], wanted: _Wanted) -> int:
    by_name = {table.names[column]: column for column in others if table.names[column] not in _COUNTERS}
    asked = "".join(filter(str.isalnum, (wanted.column or wanted.field).lower()))
    for name in (asked, *(() if wanted.column else _SYNONYMS.get(asked, ()))):
        if name in by_name:
            return by_name[name]
    if not wanted.column and len(choices := list(by_name.values()) or others) == 1:
        return choices[0]
    if not by_name:
        raise InputError(
            f"{table.path} has coordinates but no column of values: its header is {', '.join(table.names)}"
        )
    raise InputError(f'{table.path} has no column "{asked}"; set dataset = "..." to one of: {", ".join(by_name)}')


def _lattice(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, tuple[Axis, ...]] | None:
    """The values on their grid, if the points fill a regular one, in any order."""
    coordinates, indices = zip(*(np.unique(column, return_inverse=True) for column in points.T), strict=True)
    shape, steps = tuple(map(len, coordinates)), [even_step(column) for column in coordinates]
    if None in steps or math.prod(shape) != len(points) or len(np.unique(points, axis=0)) != len(points):
        return None
    grid = np.empty(shape)
    grid[indices] = values
    return grid, tuple(Axis(None, step, float(along[0])) for step, along in zip(steps, coordinates, strict=True))


def _labelled(
    axes: tuple[Axis, ...], table: Columns, columns: list[int], names: list[str | None], first_release: bool
) -> tuple[Axis, ...]:
    """With their names, in metres, and with z down."""
    labelled = []
    for axis, name, column in zip(axes, names, columns, strict=True):
        label, unit = (table.names[column], table.units[column]) if table.names else ("", "")
        if (metres := metres_in(unit, first_release)) is None:
            log.warning(f'{table.path}: {label} is in "{unit}", which is taken to mean metres; if not, use m, km or ft')
        scale = (metres or 1.0) * (-1 if points_up(label) and not first_release else 1)
        labelled.append(Axis(name, (axis.step or 0) * scale, (axis.first or 0) * scale + 0.0, has_units=bool(unit)))
    return tuple(labelled)
