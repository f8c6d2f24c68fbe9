"""Model fields that can only be decoded whole: text grids, and MATLAB files before version 7.3.

Each process decodes such a file once into an unnamed temporary file and reads its windows from there,
so that no rank keeps the whole model in memory.
"""

import functools
import math
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.errors import HpcqError, InputError
from hpcq.io.binary import Block
from hpcq.io.columns import MAX_TABLE_BYTES, read_columns
from hpcq.io.files import choose_array, file_size
from hpcq.io.stored import METRES, Axis, Stored, Window, by, even_step
from hpcq.io.text import read_text

MAX_MAT_CELLS = 2**26
_MATLAB_NUMBERS = ("double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))
Decoder = Callable[[Path, Any], tuple[np.ndarray, tuple[Axis, ...]]]


class _Spool:
    def __init__(self, decode: Decoder, path: Path, option: Any, _version: tuple[int, int]) -> None:
        values, self.axes = decode(path, option)
        fortran = not values.flags.c_contiguous
        self.block = Block(path, values.dtype, values.shape, 0, fortran)
        try:
            self.file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self.file.close)
            (values.T if fortran else values).tofile(self.file)
        except OSError as error:
            raise HpcqError(f"{path} cannot be decoded to a temporary file ({error}); set TMPDIR elsewhere") from None


_spool = functools.lru_cache(maxsize=32)(_Spool)


@dataclass(frozen=True)
class _Decoded:
    decode: Decoder
    path: Path
    option: Any

    def spool(self) -> _Spool:
        version = file_size(self.path), self.path.stat().st_mtime_ns
        return _spool(self.decode, self.path, self.option, version)

    def __call__(self, window: Window) -> np.ndarray:
        spool = self.spool()
        return spool.block.read(spool.file, window)

    def stored(self) -> Stored:
        spool = self.spool()
        return Stored(spool.block.shape, self, spool.axes)


def open_mat(path: Path, dataset: str | None, field: str) -> Stored:
    return _Decoded(_decode_mat, path, (dataset, field)).stored()


def _decode_mat(path: Path, option: tuple[str | None, str]) -> tuple[np.ndarray, tuple[Axis, ...]]:
    from scipy.io import loadmat, whosmat

    try:
        # Only a numeric variable is ever decoded: no cells, objects or function handles.
        shapes = {name: shape for name, shape, kind in whosmat(str(path)) if kind in _MATLAB_NUMBERS}
        name = choose_array(path, [name for name, shape in shapes.items() if sum(n > 1 for n in shape) > 1], *option)
        if math.prod(shapes[name]) > MAX_MAT_CELLS:
            raise InputError(
                f"{name} in {path} has {by(shapes[name])} values, and the limit for this version of .mat is "
                f"{MAX_MAT_CELLS:,}; save it with -v7.3"
            )
        values = loadmat(str(path), variable_names=[name])[name]
    except InputError:
        raise
    except Exception as error:  # SciPy raises a dozen kinds on a damaged file
        raise InputError(f"{path} is truncated, damaged or not a MATLAB file ({error})") from None
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} in {path} holds {values.dtype} values; save real numbers")
    return values, ()


def open_text(path: Path, stored_shape: tuple[int, ...] | None, wrapped: bool = False) -> Stored:
    """With `wrapped`, line ends mean nothing: the file is a stream of numbers that fill the shape."""
    return _Decoded(_decode_stream if wrapped else _decode_text, path, stored_shape).stored()


def _decode_stream(path: Path, shape: tuple[int, ...]) -> tuple[np.ndarray, tuple[Axis, ...]]:
    words = read_text(path, MAX_TABLE_BYTES, "a text grid").split()
    try:
        return np.array(words, float).reshape(shape), ()
    except ValueError as error:
        raise InputError(f"{path} does not hold {by(shape)} numbers ({error})") from None


def _decode_text(path: Path, shape: tuple[int, ...] | None) -> tuple[np.ndarray, tuple[Axis, ...]]:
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
        axes.append(Axis(name, (step or 0) * metres, float(coordinates[index][0]) * metres))
    return values, tuple(axes)
