"""Source and receiver positions from CSV, .npy, and the trace headers of SEG-Y and SU, in float64 throughout."""

import logging
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import open_npy
from hpcq.formats.columns import Columns, read_columns
from hpcq.formats.detect import file_format
from hpcq.formats.segy import TraceFile, open_traces
from hpcq.formats.stored import METRES, by, whole

log = logging.getLogger("hpcq")
MAX_POINTS = 20_000_000
Line = tuple[tuple[float, float], tuple[float, float]]  # two map points on a 2D section
_PREFIXES = {"source": ("s", "src", "source", "shot", "sou"), "receiver": ("g", "r", "rec", "rcv", "receiver", "group")}
_AXES = {"x": ("x", "easting"), "y": ("y", "northing"), "z": ("z", "depth", "elevation", "elev")}
_SHOT = [word + end for word in ("shot", "source") for end in ("", "id", "no", "number", "index")] + ["fldr", "ffid"]


@dataclass(frozen=True)
class Geometry:
    """A file's rows or traces. Positions are (rows, 2) or (rows, 3); a part that the file lacks is None."""

    sources: np.ndarray | None
    receivers: np.ndarray | None
    labels: np.ndarray | None = None  # each row's shot number or name
    stated_units: str | None = None  # the units that the file names, which have been converted to metres
    in_metres: bool = False  # beyond suspicion of being cells or kilometres

    def shots(self) -> list[np.ndarray]:
        """The rows of each shot, in order of first appearance. A shot is one label at one source position."""
        keys = [] if self.sources is None else list(self.sources.T)
        if self.labels is not None:
            keys.append(np.unique(self.labels, return_inverse=True)[1])
        if not keys:
            return [np.arange(0 if self.receivers is None else len(self.receivers))]
        order = np.lexsort(keys)
        changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
        return sorted(np.split(order, np.flatnonzero(changes) + 1), key=lambda rows: rows[0])


def read_geometry(path: Path, form: str | None, role: str, ndim: int, line: Line | None) -> Geometry:
    """`role` is "source" or "receiver": the part that must be there, and that plain x, y and z columns mean."""
    form = form or file_format(path)
    if line and (ndim == 3 or form == "npy"):
        raise InputError("line projects the points of a CSV, SEG-Y or SU file on a 2D model; remove it")
    if form in ("segy", "su"):
        return trace_geometry(open_traces(path, form == "su"), ndim, role, line)
    if form == "npy":
        stored = open_npy(path)
        if len(stored.shape) != 2 or stored.shape[1] not in (2, 3) or stored.shape[0] > MAX_POINTS:
            raise InputError(f"{path} has shape {by(stored.shape)}; expected up to {MAX_POINTS:,} points × {ndim}")
        points = stored.read(whole(stored.shape)).astype(float)
        return Geometry(points, None) if role == "source" else Geometry(None, points)
    return _table_geometry(read_columns(path, "a table of positions"), role, ndim, line)


def trace_geometry(traces: TraceFile, ndim: int, role: str = "receiver", line: Line | None = None) -> Geometry:
    """One row for each trace. Depth is sdepth - selev for sources and -gelev for receivers."""
    if traces.count > MAX_POINTS:
        raise InputError(f"{traces.path} has {traces.count:,} traces, and the limit is {MAX_POINTS:,}; split it")
    if (traces.header("counit") > 1).any():
        raise InputError(f"{traces.path} has geographic coordinates (bytes 89-90 are not 1); project them to metres")
    sx, sy, gx, gy = (traces.scaled(word, "scalco") for word in ("sx", "sy", "gx", "gy"))
    sdepth, selev, gelev = (traces.scaled(word, "scalel") for word in ("sdepth", "selev", "gelev"))
    metres = METRES["ft"] if traces.feet else 1.0
    sources, receivers = np.stack([sx, sy, sdepth - selev], 1) * metres, np.stack([gx, gy, 0 - gelev], 1) * metres
    if not receivers.any() and (role == "receiver" or not sources.any()):
        raise InputError(
            f"{traces.path} has no {role} coordinates: they are 0 in every trace header (bytes 73-88); "
            "give the positions in the job or in a CSV file"
        )
    if ndim == 2 and not sources.any():  # no source words, which must not count as a place far off the line
        sources, (receivers,) = sources[:, ::2], _section(traces.path, line, receivers)
    elif ndim == 2:
        sources, receivers = _section(traces.path, line, sources, receivers)
    return Geometry(sources, receivers, traces.header("fldr"), "ft" if traces.feet else None, in_metres=True)


def _section(path: Path, line: Line | None, *parts: np.ndarray) -> list[np.ndarray]:
    """(x, z) for a 2D model, from points (x, y, z) that lie along x, or along the given line."""
    if line:
        east, north = np.subtract(line[1], line[0])
        if not (length := math.hypot(east, north)):
            raise InputError("the two points of line are the same; give its start and a point further along it")
        turn = np.array([[east, -north], [north, east]]) / length
        parts = tuple(np.c_[((part[:, :2] - line[0])[:, :, None] * turn).sum(axis=1), part[:, 2]] for part in parts)
    across, along = (np.ptp(np.concatenate([part[:, axis] for part in parts])) for axis in (1, 0))
    if across > 0.02 * along and not line:
        raise InputError(
            f"{path}: the model is 2D, but y varies by {across:g} and x by {along:g}; use a 3D model, or project the "
            "points on the section with positions = { file = ..., line = [[x, y], [x, y]] }"
        )
    if across > 1e-3 * along:
        log.warning(f"{path}: the model is 2D, so a scatter of {across:g} m across the line is ignored")
    return [part[:, ::2] for part in parts]


def _table_geometry(table: Columns, role: str, ndim: int, line: Line | None) -> Geometry:
    wanted, needed = ("x and z", set("xz")) if ndim == 2 and not line else ("x, y and z", set("xyz"))
    found = {part: _find(table, _PREFIXES[part]) for part in _PREFIXES}
    found[role] = {**_find(table, ("",)), **found[role]}
    shot = next((table.names.index(name) for name in _SHOT if name in table.names), None)
    if not table.names and re.search(r"(?i)\b(z|depth)\b.{0,40}\bx\b", table.preamble):
        raise InputError(f"{table.path}: its header seems to put z before x; give it one word for each column")
    if not table.names and table.width == len(needed):
        found[role] = dict(zip(sorted(needed), range(len(needed)), strict=True))
    elif not table.names:
        raise InputError(
            f"{table.path} has {table.width} column(s) and no header that names them; the model is {ndim}D, so give "
            f"columns {wanted}, or a header line. Decimal commas need semicolons between columns"
        )
    elif missing := sorted(needed - found[role].keys()):
        raise InputError(
            f"{table.path} has no column {' or '.join(missing)} for the {role}s: its header is "
            f"{', '.join(table.names)}; name the columns {wanted} (z is depth)"
        )
    parts = {part: _points(table, columns) for part, columns in found.items() if needed <= columns.keys()}
    if ndim == 2 and (solid := [part for part in parts if parts[part].shape[1] == 3]):
        parts.update(zip(solid, _section(table.path, line, *(parts[part] for part in solid)), strict=True))
    labels = None
    if shot is not None:
        labels = np.array([cell for (cell,) in table.cells([shot])])
        if all(label[:1].isdigit() and label.strip("0123456789.,") == "" for label in labels) or "" in labels:
            labels = table.numbers([shot])[:, 0]
    units = max(table.units[column] for column in found[role].values()) if table.names else ""
    return Geometry(parts.get("source"), parts.get("receiver"), labels, units or None, in_metres=bool(units))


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


def _points(table: Columns, found: dict[str, int]) -> np.ndarray:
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
    return points
