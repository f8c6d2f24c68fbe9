"""Model fields as text: a row of values for each x, a list of values, or rows of coordinates and a value."""

import math
from pathlib import Path
from typing import IO

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import Block
from hpcq.formats.columns import MAX_TABLE_BYTES, read_columns
from hpcq.formats.spool import open_spooled
from hpcq.formats.stored import METRES, Axis, Stored, by, even_step
from hpcq.formats.text import read_text

Shape = tuple[int, ...]


def open_text(path: Path, stored_shape: Shape | None, wrapped: bool = False) -> Stored:
    """With `wrapped`, line ends mean nothing: the file is a stream of numbers that fill the shape."""
    return open_spooled(_decode, path, (stored_shape, wrapped))


def _decode(path: Path, option: tuple[Shape | None, bool], output: IO[bytes]) -> tuple[Block, tuple[Axis, ...]]:
    shape, wrapped = option
    values, axes = (_stream(path, shape), ()) if shape and wrapped else _table(path, shape)
    output.write(np.ascontiguousarray(values).data)
    return Block(path, values.dtype, values.shape), axes


def _stream(path: Path, shape: Shape) -> np.ndarray:
    words = read_text(path, MAX_TABLE_BYTES, "a text grid").split()
    try:
        return np.array(words, float).reshape(shape)
    except ValueError as error:
        raise InputError(f"{path} is truncated, or does not hold {by(shape)} numbers ({error})") from None


def _table(path: Path, shape: Shape | None) -> tuple[np.ndarray, tuple[Axis, ...]]:
    table = read_columns(path, "a text grid")
    values = table.numbers(range(table.width))
    if values.shape != shape and (found := _lattice(values, table.names, table.units)):
        return found
    # A row holds one value, or one run along the fastest axis; anything else would hide swapped axes.
    if shape and values.size == math.prod(shape) and (1 in values.shape or values.shape[1] == shape[-1]):
        return values.reshape(shape), ()
    if 1 in values.shape:
        raise InputError(f"{path} is one list of {values.size:,} values; give a model.shape with that many cells")
    return values, ()


def _lattice(
    rows: np.ndarray, names: tuple[str, ...], units: tuple[str, ...]
) -> tuple[np.ndarray, tuple[Axis, ...]] | None:
    """Rows of `x z value` or `x y z value` that fill a regular grid, in any order."""
    ndim = rows.shape[1] - 1
    if ndim not in (2, 3):
        return None
    coordinates, indices = zip(*(np.unique(column, return_inverse=True) for column in rows.T[:ndim]), strict=True)
    shape, steps = tuple(map(len, coordinates)), [even_step(column) for column in coordinates]
    if None in steps or math.prod(shape) != len(rows) or len(np.unique(rows[:, :ndim], axis=0)) != len(rows):
        return None
    values = np.empty(shape)
    values[indices] = rows[:, ndim]
    axes = []
    for index, step in enumerate(steps):
        name, metres = (names[index].replace("depth", "z"), METRES.get(units[index], 1.0)) if names else (None, 1.0)
        axes.append(
            Axis(
                name,
                (step or 0) * metres,
                float(coordinates[index][0]) * metres,
                has_units=bool(names and units[index]),
            )
        )
    return values, tuple(axes)
