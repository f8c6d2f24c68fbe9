"""Arrays that lie in a file as plain bytes: raw files and .npy, and the data of other formats."""

import math
import tokenize
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.files import file_size
from hpcq.formats.stored import Stored, Window, by, extent

_MAPPED_BYTES = 2**23  # mapped pages count as this process's memory, so map little at a time


@dataclass(frozen=True)
class Block:
    path: Path
    dtype: np.dtype
    shape: tuple[int, ...]
    offset: int = 0
    fortran: bool = False

    def __call__(self, window: Window) -> np.ndarray:
        try:
            with self.path.open("rb") as file:
                return self.read(file, window)
        except (OSError, ValueError) as error:
            raise InputError(f"{self.path} has changed or gone since it was checked ({error})") from None

    def read(self, file: IO[bytes], window: Window) -> np.ndarray:
        shape, window = (self.shape[::-1], window[::-1]) if self.fortran else (self.shape, window)
        values = np.empty(extent(window), self.dtype.newbyteorder("="))
        stride = math.prod(shape[1:]) * self.dtype.itemsize
        step = max(1, _MAPPED_BYTES // stride)
        for first in range(0, len(values), step):
            part = values[first : first + step]
            offset = self.offset + (window[0].start + first) * stride
            part[...] = np.memmap(file, self.dtype, "r", offset, (len(part), *shape[1:]))[:, *window[1:]]
        return values.T if self.fortran else values


def open_npy(path: Path) -> Stored:
    size = file_size(path)
    with path.open("rb") as file:
        start = file.read(2)
        if start == b"PK":
            raise InputError(f"{path} is an .npz archive; save the one array with numpy.save")
        if start[0] == 0x80:
            raise InputError(f"{path} is a pickle, which is never loaded because it can run code; use numpy.save")
        file.seek(0)
        try:
            major, _ = np.lib.format.read_magic(file)
            reader = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
            shape, fortran, dtype = reader(file)
        except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
            raise InputError(f"{path} has no valid .npy header; it is cut short, or not from numpy.save") from None
        offset = file.tell()
    if dtype.hasobject:
        raise InputError(f"{path} holds pickled Python objects, which are never loaded; save an array of numbers")
    if dtype.kind not in "fiu" or min(shape, default=0) <= 0:
        raise InputError(f"{path} holds {dtype} values of shape {shape}; save an array of real numbers")
    need_bytes(path, size - offset, shape, dtype)
    return Stored(shape, Block(path, dtype, shape, offset, fortran))


def need_bytes(path: Path, found: int, shape: tuple[int, ...], dtype: np.dtype) -> None:
    needed = math.prod(shape) * dtype.itemsize
    if found < needed:
        raise InputError(
            f"{path} is truncated: its header promises {by(shape)} values, {needed:,} bytes, and it holds "
            f"{found:,}; copy it again"
        )


def open_raw(path: Path, dtype_name: str | None, shape: tuple[int, ...] | None, axes: str) -> Stored:
    """`shape` is the model's, x first; `axes` is the order in the file."""
    size, dtype = file_size(path), _dtype(dtype_name or "<f4")
    if shape is None:
        raise InputError(f"{path} is raw binary, which has no header; give model.shape. {_fits(size, dtype, ())}")
    needed = math.prod(shape) * dtype.itemsize
    if size != needed:
        raise InputError(
            f"{path} holds {size:,} bytes, but shape {by(shape)} of {dtype.name} needs {needed:,}. "
            f"{_fits(size, dtype, shape)}"
        )
    block = Block(path, dtype, tuple(shape[sorted(axes).index(axis)] for axis in axes))
    if (swapped := swapped_sample(block)) is not None:
        raise InputError(
            f'{path} has the other byte order: as "{dtype.str}" its values are nonsense, and swapped they run from '
            f'{swapped.min():g} to {swapped.max():g}; add dtype = "{dtype.newbyteorder().str}"'
        )
    return Stored(block.shape, block)


def _dtype(name: str) -> np.dtype:
    try:
        dtype = np.dtype(name)
        if dtype.kind in "fiu":
            return dtype
    except (TypeError, ValueError, SyntaxError):
        pass
    raise InputError(f'dtype = "{name}" is not a real number type; use "<f4", ">f4", "<f8", ">f8", "<i2" or the like')


def _fits(size: int, dtype: np.dtype, shape: tuple[int, ...]) -> str:
    """What would explain a raw file's size."""
    cells, hints = math.prod(shape), []
    if shape and size in (2 * cells, 4 * cells, 8 * cells):
        hints.append(f'dtype = "<{"i" if size == 2 * cells else "f"}{size // cells}" would fit.')
    if shape and size - cells * dtype.itemsize == 8:
        hints.append("The 8 extra bytes may be Fortran record markers; write it with access='stream'.")
    count, spare = divmod(size, dtype.itemsize)
    if spare:
        return " ".join([*hints, f"It is not a whole number of {dtype.name} values: truncated, or another format."])
    shapes = [(a, count // a) for a in _divisors(count)]
    if len(shape) == 3:  # keep one of the three counts
        shapes = [
            (*pair[:axis], kept, *pair[axis:])  # type: ignore[misc]
            for axis, kept in enumerate(shape)
            if count % kept == 0
            for pair in ((a, count // kept // a) for a in _divisors(count // kept))
        ] or shapes

    def distance(other: tuple[int, ...]) -> tuple[int, float]:
        target = shape if len(shape) == len(other) else (count**0.5 * 1.5, count**0.5 / 1.5)
        pairs = list(zip(other, target, strict=True))
        return sum(a != b for a, b in pairs), sum(abs(math.log(a / b)) for a, b in pairs)

    best = ", ".join(str(list(other)) for other in sorted(set(shapes), key=distance)[:8])
    found = f"Shapes that fit its {count:,} values: {best}." if best else f"No grid has its {count:,} values."
    return " ".join([*hints, found, "If none is right, the file may be truncated." if best else "Is it truncated?"])


def _divisors(count: int) -> list[int]:
    candidates = np.arange(2, min(math.isqrt(count), 10**6) + 1)
    small = candidates[count % candidates == 0].tolist()
    return small + [count // a for a in small]


def swapped_sample(block: Block) -> np.ndarray | None:
    """Some values in the other byte order, if only that makes sense: the wrong one scatters the exponents of floats."""
    dtype, count = block.dtype, math.prod(block.shape)
    if dtype.kind != "f":
        return None
    parts = [
        np.fromfile(block.path, dtype, min(1024, count - start), offset=block.offset + start * dtype.itemsize)
        for start in {0, count // 2, max(0, count - 1024)}
    ]
    sample = np.concatenate(parts).astype(dtype)
    swapped = sample.view(dtype.newbyteorder())

    def absurd(values: np.ndarray) -> float:
        with np.errstate(invalid="ignore"):
            size = np.abs(values.astype(float))
            return float(np.mean(~((size == 0) | (size == np.inf) | ((size > 1e-12) & (size < 1e13)))))

    return swapped if absurd(sample) > 0.1 and absurd(swapped) == 0 else None
