"""Madagascar RSF: a text header of key=value, with the data in another file or after the header. n1 is fastest."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import Block, need_bytes
from hpcq.formats.files import file_size, first_bytes
from hpcq.formats.stored import METRES, Axis, Stored, by, unit_name
from hpcq.formats.text_grid import open_text

MAX_HEADER_BYTES = 2**20
_END_OF_HEADER = b"\x0c\x0c\x04"
_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "uchar": "u1"}
_LABELS = {"x": "x", "distance": "x", "lateral": "x", "y": "y", "z": "z", "depth": "z"}


def _header(path: Path) -> tuple[dict[str, str], int | None]:
    """The last value of each key, and where the data start if they follow."""
    text, mark, _ = first_bytes(path, MAX_HEADER_BYTES).partition(_END_OF_HEADER)
    if not mark and file_size(path) > MAX_HEADER_BYTES:
        raise InputError(f"{path} has no RSF header within the limit of 1 MiB; give the header file, not its data")
    pairs = re.findall(r"""(?<!\S)(\w+)=("[^"\n]*"|'[^'\n]*'|\S*)""", text.decode("utf-8-sig", "surrogateescape"))
    return {key: value.strip("\"'") for key, value in pairs}, len(text) + len(mark) if mark else None


def data_file(path: Path) -> Path:
    """The file that holds the values of the header at `path`."""
    header, offset = _header(path)
    name = header.get("in", "")
    if offset is not None:
        return path
    if "|" in name or "`" in name or "$(" in name:
        raise InputError(f"{path} takes its data from a pipe, in={name!r}, which is never run; write them to a file")
    if name in ("", "stdin", "stdout") or "\0" in name:
        raise InputError(f"{path} is truncated or not an RSF header: no data follow it, and no in= names a file")
    # Headers hold absolute paths, which go stale when the pair is copied elsewhere.
    places = (path.parent / name, path.parent / Path(name).name)
    return next((place for place in places if place.exists()), places[0])


def open_rsf(path: Path) -> Stored:
    header, offset = _header(path)
    data = data_file(path)
    try:
        counts = {axis: int(header.get(f"n{axis}", 1)) for axis in range(9, 0, -1)}
        axes = tuple(_axis(header, axis) for axis, count in counts.items() if count != 1)
    except ValueError as error:
        raise InputError(f"{path}: a value of n, d or o in the header is not a number ({error})") from None
    shape = tuple(count for count in counts.values() if count != 1)
    if len(shape) not in (2, 3) or min(shape) < 1:
        raise InputError(f"{path} has shape {by(shape) or 1}; a model's header needs n1 and n2, and n3 in 3D")
    if sorted(str(axis.name) for axis in axes) not in (["x", "z"], ["x", "y", "z"]):
        # Madagascar's custom: depth on axis 1, then x, then y.
        names = ["y", "x"][3 - len(shape) :]
        names.insert(next((i for i, axis in enumerate(axes) if axis.name == "z"), len(names)), "z")
        axes = tuple(replace(axis, name=name) for name, axis in zip(names, axes, strict=True))
    units = unit_name(header.get("unit", ""))
    form, _, kind = header.get("data_format", "native_float").partition("_")
    if form == "ascii" and kind in _TYPES and offset is None:
        text = open_text(data, shape, wrapped=True)
        return Stored(text.shape, text.read, axes, units)
    if form not in ("native", "xdr") or kind not in _TYPES:
        raise InputError(f"{path} has data_format={form}_{kind}; convert it with `sfdd form=native type=float`")
    dtype = np.dtype((">" if form == "xdr" else "<") + _TYPES[kind])
    size = file_size(data) - (offset or 0)
    need_bytes(data, size, shape, dtype)
    if size != math.prod(shape) * dtype.itemsize:
        raise InputError(f"{data} holds {size:,} bytes of data, more than the {by(shape)} {kind}s that {path} gives")
    return Stored(shape, Block(data, dtype, shape, offset or 0), axes, units)


def _axis(header: dict[str, str], index: int) -> Axis:
    name = _LABELS.get(header.get(f"label{index}", "").lower())
    metres = METRES.get(unit_name(header.get(f"unit{index}", "")) or "m")
    step, first = float(header.get(f"d{index}", 0)), float(header.get(f"o{index}", 0))
    if metres is None or not math.isfinite(step + first):  # seconds, which Madagascar writes by default
        return Axis(name)
    return Axis(
        name,
        float(f"{step * metres:.12g}") or None,
        float(f"{first * metres:.14g}"),
        has_units=bool(header.get(f"unit{index}")),
    )
