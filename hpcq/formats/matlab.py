"""Numeric arrays in MATLAB files of versions 5 to 7.

SciPy's reader loads a variable whole and can crash the process on a damaged file, so the few tags are read here.
A file is a 128-byte header and then elements, each a type, a length and data. A variable is an element of four more
(flags, dimensions, name, values in column order), and may be deflated as a whole.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import Block
from hpcq.formats.files import choose_array, file_size, first_bytes
from hpcq.formats.spool import open_spooled
from hpcq.formats.stored import Stored

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_OR_LOGICAL = 0x0A00


@dataclass(frozen=True)
class _Variable:
    block: Block  # its offset counts from the start of the element, once inflated
    start: int  # where the element, or its deflated stream, starts in the file
    compressed: bool


def open_mat(path: Path, dataset: str | None, field: str) -> Stored:
    order = {b"IM": "<", b"MI": ">"}.get(first_bytes(path, 128)[126:])
    if order is None:
        raise InputError(f"{path} is truncated, or not a MATLAB file of version 5 or later; save it with -v7 or -v7.3")
    try:
        variables = dict(_variables(path, order))
    except (struct.error, zlib.error, ValueError, KeyError):
        raise _damaged(path) from None
    variable = variables[choose_array(path, list(variables), dataset, field)]
    if variable.compressed:
        return open_spooled(_inflate, path, variable)
    return Stored(variable.block.shape, replace(variable.block, offset=variable.start + variable.block.offset))


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is truncated or damaged; copy or save it again")


def _variables(path: Path, order: str) -> Iterator[tuple[str, _Variable]]:
    """The real arrays with two or more long axes."""
    size, position = file_size(path), 128
    with path.open("rb") as file:
        while position < size:
            file.seek(position)
            head = file.read(4096)
            kind, length = struct.unpack_from(order + "II", head)
            if kind not in (_MATRIX, _COMPRESSED) or position + 8 + length > size:
                raise ValueError
            compressed = kind == _COMPRESSED
            if found := _matrix(path, zlib.decompressobj().decompress(head[8:], 4096) if compressed else head, order):
                yield found[0], _Variable(found[1], position + 8 * compressed, compressed)
            position += 8 + length


def _matrix(path: Path, head: bytes, order: str) -> tuple[str, Block] | None:
    (length,) = struct.unpack_from(order + "I", head, 4)
    flags = struct.unpack_from(order + "I", head, 16)[0] if length else 0
    if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX_OR_LOGICAL:
        return None
    parts, position = [], 24
    for _ in range(3):
        kind, count = struct.unpack_from(order + "II", head, position)
        if kind >> 16:  # up to 4 bytes of data share 8 with their tag
            kind, count, start, position = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        else:
            start, position = position + 8, position + 8 + -(-count // 8) * 8
        parts.append(head[start : start + count])
    shape, dtype = tuple(np.frombuffer(parts[0], order + "u4").tolist()), np.dtype(order + _TYPES[kind])
    if count != math.prod(shape) * dtype.itemsize or start + count > 8 + length:
        raise ValueError
    if sum(n > 1 for n in shape) < 2 or 0 in shape:
        return None
    return parts[1].decode(errors="replace"), Block(path, dtype, shape, start, fortran=True)


def _inflate(path: Path, variable: _Variable, output: IO[bytes]) -> Stored:
    block, stream = variable.block, zlib.decompressobj()
    needed = block.offset + math.prod(block.shape) * block.dtype.itemsize
    with path.open("rb") as file:
        file.seek(variable.start)
        try:
            while not stream.eof and output.tell() <= needed + 8 and (data := file.read(2**13)):
                output.write(stream.decompress(data))
        except zlib.error:
            raise _damaged(path) from None
    if not stream.eof or output.tell() < needed:
        raise _damaged(path)
    return Stored(block.shape, block)
