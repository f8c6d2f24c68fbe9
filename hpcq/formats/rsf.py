"""Madagascar RSF and SEP: a header of key=value, with the data in another file or after the header. n1 is fastest."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import Block, need_bytes, swapped_sample
from hpcq.formats.files import file_size, first_bytes
from hpcq.formats.labels import axis_of, metres_in, points_up
from hpcq.formats.stored import METRES, Axis, Stored, by, unit_name
from hpcq.formats.text import encoding_of, is_binary
from hpcq.formats.text_grid import open_number_stream

MAX_HEADER_BYTES = 2**20
_END_OF_HEADER = b"\x0c\x0c\x04"
_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "uchar": "u1"}
_FIRST_LABELS = {"x": "x", "distance": "x", "lateral": "x", "y": "y", "z": "z", "depth": "z"}
_ACROSS = "across"  # a horizontal axis, which may be x or y
_HORIZONTAL = ("horizontal", "position", "offset", "midpoint", "cmp", "cdp", "inline", "crossline", "xline")


def _header(path: Path) -> tuple[dict[str, str], int | None]:
    """The last value of each key, and where the data start if they follow."""
    text, mark, _ = first_bytes(path, MAX_HEADER_BYTES).partition(_END_OF_HEADER)
    if not mark and file_size(path) > MAX_HEADER_BYTES:
        raise InputError(f"{path} has no RSF header within the limit of 1 MiB; give the header file, not its data")
    pairs = re.findall(r"""(?<!\S)(\w+)=("[^"\n]*"|'[^'\n]*'|\S*)""", _decoded(text))
    return {key: value.strip("\"'") for key, value in pairs}, len(text) + len(mark) if mark else None


def _decoded(header: bytes) -> str:
    encoding = encoding_of(header)
    return header.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace").removeprefix("\ufeff")


def starts_like_rsf(head: bytes) -> bool:
    header = head.partition(_END_OF_HEADER)[0]
    return bool(re.search(r"(?<!\S)n1=", _decoded(header))) and not is_binary(header)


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


def open_rsf(path: Path, first_release: bool = False) -> Stored:
    header, offset = _header(path)
    try:
        counts = {axis: count for axis in range(9, 0, -1) if (count := int(header.get(f"n{axis}", 1))) != 1}
        axes = tuple(_axis(header, axis, first_release) for axis in counts)
    except ValueError as error:
        raise InputError(f"{path}: a value of n, d or o in the header is not a number ({error})") from None
    shape = tuple(counts.values())
    stored = _values(path, header, offset, shape)
    order, settled = _order([axis.name for axis in axes], first_release)
    axes = tuple(replace(axis, name=name if settled else None) for name, axis in zip(order, axes, strict=True))
    doubt = None
    if not settled and list(counts) == [3, 1]:
        doubt = (
            f"{path} has n1={shape[1]}, n2=1 and n3={shape[0]}, and no label says which is depth. It is read as "
            f"Madagascar would, {shape[1]} cells deep and {shape[0]} wide, but such headers often mean n1 = x and "
            'n3 = z; if this one does, add axes = "zx" to the field, and otherwise axes = "xz"'
        )
    return replace(stored, axes=axes, units=unit_name(header.get("unit", "")), customary_order=order, doubt=doubt)


def _order(names: list[str | None], first_release: bool) -> tuple[str, bool]:
    """The axes, slowest first, and whether the labels settle which is depth. By custom n1 is z, n2 is x and n3 is y."""
    names = names[::-1]
    if not first_release and names in (["x", "y"], ["y", "x"]):  # as in a picture
        names = ["z" if name == "y" else name for name in names]
    maybe_depth = [index for index, name in enumerate(names) if name == "z"]
    maybe_depth = maybe_depth or [index for index, name in enumerate(names) if name is None and not first_release]
    depth = maybe_depth[-1 if "z" in names else 0] if maybe_depth else 0
    lateral = [name for index, name in enumerate(names) if index != depth]
    says_y_first = [lateral[0] == "y" and lateral[-1] != "y", lateral[-1] == "x" and lateral[0] != "x"]
    turned = all(says_y_first) and "z" in names if first_release else any(says_y_first)
    order = list("yx" if turned else "xy"[: len(lateral)])
    order.insert(depth, "z")
    return "".join(order[::-1]), len(maybe_depth) == 1


def _values(path: Path, header: dict[str, str], offset: int | None, shape: tuple[int, ...]) -> Stored:
    data = data_file(path)
    if len(shape) not in (2, 3) or min(shape) < 1:
        raise InputError(f"{path} has shape {by(shape) or 1}; a model's header needs n1 and n2, and n3 in 3D")
    form, _, kind = header.get("data_format", "native_float").partition("_")
    if form == "ascii" and kind in _TYPES and offset is None:
        return open_number_stream(data, shape)
    if form not in ("native", "xdr") or kind not in _TYPES:
        raise InputError(f"{path} has data_format={form}_{kind}; convert it with `sfdd form=native type=float`")
    dtype = np.dtype((">" if form == "xdr" else "<") + _TYPES[kind])
    size = file_size(data) - (offset or 0)
    need_bytes(data, size, shape, dtype)
    if size != math.prod(shape) * dtype.itemsize:
        raise InputError(f"{data} holds {size:,} bytes of data, more than the {by(shape)} {kind}s that {path} gives")
    block = Block(data, dtype, shape, offset or 0)
    if "data_format" not in header and swapped_sample(block) is not None:  # SEP's default is big-endian
        block = replace(block, dtype=dtype.newbyteorder())
    return Stored(shape, block)


def _axis(header: dict[str, str], index: int, first_release: bool) -> Axis:
    label, unit = header.get(f"label{index}", "").lower(), unit_name(header.get(f"unit{index}", ""))
    name = _FIRST_LABELS.get(label)
    if not first_release:  # such as "Depth (km)", "X-axis" or "in-line"
        words = re.findall("[a-z]+", label.replace("-line", "line"))
        name = axis_of(label) or (_ACROSS if set(words) & set(_HORIZONTAL) else None)
        unit = unit or next((found for found in map(unit_name, words[1:]) if found in METRES), "")
    metres = metres_in(unit, first_release)
    step, first = float(header.get(f"d{index}", 0)), float(header.get(f"o{index}", 0))
    if metres is None or not math.isfinite(step + first):  # seconds, which Madagascar writes by default
        return Axis(name)
    if points_up(label) and not first_release:
        step, first = -step, 0 - first
    return Axis(name, float(f"{step * metres:.12g}") or None, float(f"{first * metres:.14g}"), has_units=bool(unit))
