"""Reads a file of positions in any format: CSV, .npy, SEG-Y, SU or SEG-2."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import open_npy
from hpcq.formats.columns import Columns, read_columns
from hpcq.formats.geometry import MAX_POINTS, Depth, Geometry, Reading, along_line, check_section, trace_blocks
from hpcq.formats.records.files import record_files, record_format
from hpcq.formats.records.seg2 import seg2_geometry
from hpcq.formats.segy import open_traces
from hpcq.formats.stored import METRES, by, whole

_PREFIXES = {"source": ("s", "src", "source", "shot", "sou"), "receiver": ("g", "r", "rec", "rcv", "receiver", "group")}
_AXES = {"x": ("x", "easting"), "y": ("y", "northing"), "z": ("z", "depth", "elevation", "elev")}
_SHOT = [word + end for word in ("shot", "source") for end in ("", "id", "no", "number", "index")] + ["fldr", "ffid"]


def position_format(path: Path, stated: str | None) -> str:
    """As `file_format`, but "records" for SEG-2, and for a folder or a pattern with a file for each shot."""
    if record_files(path) != [path] or (form := stated or record_format(path)) == "seg2":
        return "records"
    return form


def position_blocks(path: Path, form: str, reading: Reading) -> Iterator[Geometry]:
    """The file's rows, a block at a time. Plain x, y and z mean the first of the reading's roles."""
    role = reading.roles[0]
    if reading.line and (reading.ndim == 3 or form == "npy"):
        raise InputError("line projects the points of a CSV, SEG-Y or SU file on a 2D model; remove it")
    if form in ("segy", "su"):
        yield from trace_blocks(open_traces(path, form == "su"), reading)
    elif form == "records":
        yield from _of_records(record_files(path), reading)
    elif words := [word for word in (reading.source_depth, reading.receiver_depth) if isinstance(word, str)]:
        raise InputError(f'depth = "{words[0]}" names a word of a trace header, and {path} has none; give it in metres')
    elif form == "npy":
        points = _array_points(path, reading.ndim, reading.depth(role))
        yield Geometry(points, None) if role == "source" else Geometry(None, points)
    else:
        yield _table_geometry(read_columns(path, "a table of positions"), role, reading)


def _of_records(paths: list[Path], reading: Reading) -> Iterator[Geometry]:
    """Shots of different files are different shots, whatever their numbers."""
    for number, path in enumerate(paths):
        if (form := record_format(path)) not in ("segy", "su", "seg2"):
            raise InputError(f"{path} is not SEG-Y, SU or SEG-2; give one file with all the positions")
        blocks = [seg2_geometry(path, reading)] if form == "seg2" else position_blocks(path, form, reading)
        for block in blocks:
            assert block.labels is not None
            yield replace(block, labels=block.labels + (number << 32))


def _array_points(path: Path, ndim: int, depth: Depth) -> np.ndarray:
    stored, widths = open_npy(path), (ndim,) if depth is None else (ndim - 1, ndim)
    if len(stored.shape) != 2 or stored.shape[1] not in widths or stored.shape[0] > MAX_POINTS:
        raise InputError(
            f"{path} has shape {by(stored.shape)}, and the model is {ndim}D; save an array with {ndim} columns and a "
            f"row for each point, up to {MAX_POINTS:,}"
        )
    points = stored.read(whole(stored.shape)).astype(float)
    if not np.isfinite(points).all():
        raise InputError(f"{path}, row {np.isfinite(points).all(axis=1).argmin()}: a coordinate is NaN or infinite")
    return points if depth is None else np.c_[points[:, : ndim - 1], np.full(len(points), depth)]


def _table_geometry(table: Columns, role: str, reading: Reading) -> Geometry:
    ndim, line, depth = reading.ndim, reading.line, reading.depth(role)
    wanted, axes = ("x and z", set("xz")) if ndim == 2 and not line else ("x, y and z", set("xyz"))
    needed = axes if depth is None else axes - {"z"}
    found = {part: _find(table, _PREFIXES[part]) for part in _PREFIXES}
    found[role] = {**_find(table, ("",)), **found[role]}
    shot = next((table.names.index(name) for name in _SHOT if name in table.names), None)
    if not table.names and re.search(r"(?i)\b(z|depth)\b.{0,40}\bx\b", table.preamble):
        raise InputError(f"{table.path}: its header seems to put z before x; give it one word for each column")
    if not table.names and table.width in (len(axes), len(needed)):
        found[role] = dict(zip(sorted(axes), range(table.width), strict=False))
    elif not table.names and _numbered_stations(table, depth):
        found[role] = {"x": 1, "y": 2, "z": 3}
    elif not table.names:
        raise InputError(
            f"{table.path} has {table.width} column(s) and no header that names them; the model is {ndim}D, so give "
            f"columns {wanted}, or a header line. Decimal commas need semicolons between columns"
        )
    elif missing := sorted(needed - found[role].keys()):
        raise InputError(
            f"{table.path} has no column {' or '.join(missing)} for the {role}s: its header is "
            f"{', '.join(table.names)}; name the columns {wanted} (z is depth)"
            + f', or give one depth for all: positions = {{ file = "{table.path}", depth = METRES }}'
            * (missing == ["z"])
        )
    parts = {}
    for part, columns in found.items():
        if (fixed := reading.depth(part)) is not None:
            columns.pop("z", None)
        if (axes if fixed is None else axes - {"z"}) <= columns.keys():
            parts[part] = _points(table, columns, fixed)
    if ndim == 2 and (solid := {part: along_line(xyz, line) for part, xyz in parts.items() if xyz.shape[1] == 3}):
        check_section(table.path, line, list(solid.values()))
        parts |= {part: points[:, ::2] for part, points in solid.items()}
    labels = None
    if shot is not None:
        labels = np.array([cell for (cell,) in table.cells([shot])])
        if all(label[:1].isdigit() and label.strip("0123456789.,") == "" for label in labels) or "" in labels:
            labels = table.numbers([shot])[:, 0]
    units = max(table.units[column] for column in found[role].values()) if table.names else ""
    return Geometry(parts.get("source"), parts.get("receiver"), labels, units or None, in_metres=bool(units))


def _numbered_stations(table: Columns, depth: Depth) -> bool:
    """Surveyors list a station's number, x, y and z. Whether z is up or down is not known, so it must not matter."""
    if table.width != 4 or len(table.rows) < 2:
        return False
    numbers, heights = table.numbers([0, 3]).T
    return bool((numbers == 1 + np.arange(len(numbers))).all()) and (depth is not None or not heights.any())


def _find(table: Columns, prefixes: tuple[str, ...]) -> dict[str, int]:
    """The column of each axis, among names such as sx, source_x and x_source."""
    columns = {}
    for axis, words in _AXES.items():
        names = {name for word in words for prefix in prefixes for name in (prefix + word, word + prefix)}
        matches = [index for index, name in enumerate(table.names) if name in names]
        if len(matches) > 1:
            both = " and ".join(table.names[index] for index in matches)
            raise InputError(f"{table.path}: columns {both} both give {axis}; keep one")
        if matches:
            columns[axis] = matches[0]
    return columns


def _points(table: Columns, found: dict[str, int], depth: Depth) -> np.ndarray:
    columns = [found[axis] for axis in sorted(found)]
    points = table.numbers(columns)
    if not np.isfinite(points).all():
        line = table.line_numbers[np.isfinite(points).all(axis=1).argmin()]
        raise InputError(f"{table.path}, line {line}: a coordinate is NaN or infinite; correct or remove the line")
    if table.names:
        units = [table.units[column] for column in columns]
        if unknown := [unit for unit in units if unit and unit not in METRES]:
            raise InputError(f'{table.path}: the header gives units of "{unknown[0]}"; use m, km or ft')
        if "" in units and set(units) - {"", "m"}:
            raise InputError(f"{table.path}: the header gives units for only some coordinates; give them for all")
        points *= [METRES[unit or "m"] for unit in units]
        if "elev" in table.names[columns[-1]]:
            points[:, -1] = 0 - points[:, -1]
    return points if depth is None else np.c_[points, np.full(len(points), depth)]
