"""Source and receiver positions, and how trace headers give them. They are float64 throughout."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.segy import Headers, TraceFile
from hpcq.formats.segy.doubts import Doubts
from hpcq.formats.segy.headers import auxiliary
from hpcq.formats.stored import METRES
from hpcq.progress import Progress

log = logging.getLogger("hpcq")
MAX_POINTS = 20_000_000  # in an array that is held whole
Line = tuple[tuple[float, float], tuple[float, float]]  # two map points on a 2D section
Depth = float | str | None  # metres; a header word, perhaps after a minus sign; or what the file's format defines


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


@dataclass(frozen=True)
class Reading:
    """What a job says about how to read a file of positions."""

    ndim: int
    roles: tuple[str, ...] = ("receiver",)  # the parts that must be there: "source", "receiver" or both
    line: Line | None = None
    source_depth: Depth = None
    receiver_depth: Depth = None
    auxiliary: bool = field(default=True, kw_only=True)  # traces such as time breaks count as receivers

    def depth(self, role: str) -> Depth:
        return self.source_depth if role == "source" else self.receiver_depth


def header_points(traces: TraceFile, headers: Headers, role: str, depth: Depth = None) -> np.ndarray:
    """(x, y, z) in metres. By the standard, z is sdepth − selev for a source and −gelev for a receiver."""
    end = "s" if role == "source" else "g"
    if isinstance(depth, str):
        z = 0 - headers[depth[1:]] if depth[0] == "-" else headers[depth]
    else:
        z = headers[f"{end}depth"] - headers[f"{end}elev"]
    points = np.stack([headers[f"{end}x"], headers[f"{end}y"], z], 1) * (METRES["ft"] if traces.feet else 1.0)
    if isinstance(depth, float):
        points[:, 2] = depth
    return points


def header_geometry(traces: TraceFile, headers: Headers, reading: Reading) -> Geometry:
    """A row for each of these headers. Unlike `trace_blocks`, it does not judge the survey as a whole."""
    if (headers["counit"] > 1).any():
        raise InputError(f"{traces.path} has geographic coordinates (bytes 89-90 are not 1); project them to metres")
    parts = [header_points(traces, headers, role, reading.depth(role)) for role in ("source", "receiver")]
    if not all(np.isfinite(part).all() for part in parts):
        raise InputError(f"{traces.path} has a coordinate that is NaN or infinite in a header's extension; correct it")
    sources, receivers = (along_line(part, reading.line)[:, ::2] if reading.ndim == 2 else part for part in parts)
    return Geometry(sources, receivers, headers["fldr"], "ft" if traces.feet else None, in_metres=True)


def trace_blocks(traces: TraceFile, reading: Reading) -> Iterator[Geometry]:
    """A row for each trace, in blocks, from one pass over the headers. Faults of the whole are raised at the end."""
    given = {"source": False, "receiver": False}
    corners: dict[str, list[np.ndarray]] = {role: [] for role in given}
    doubts = Doubts()
    with Progress(traces.count, "trace headers") as progress:
        done = 0
        for headers in traces.header_blocks():
            progress.update(done := done + len(headers))
            if not (reading.auxiliary or len(headers := _of_receivers(headers))):
                continue
            yield header_geometry(traces, headers, reading)
            doubts.note(headers)
            for role in given:
                points = header_points(traces, headers, role)
                given[role] |= bool(points.any())
                turned = along_line(points, reading.line)
                corners[role] += [turned.min(axis=0), turned.max(axis=0)]
    for role in reading.roles:
        if not given["receiver"] and (role == "receiver" or not given["source"]):
            raise InputError(
                f"{traces.path} has no {role} coordinates: they are 0 in every trace header (bytes 73-88); "
                "give the positions in the job or in a CSV file"
            )
    doubts.warn(traces.path, reading.roles, reading.source_depth is None)
    if reading.ndim == 2:  # absent source words must not count as a place far off the line
        check_section(traces.path, reading.line, [corners["receiver"], *[corners["source"]] * given["source"]])


def _of_receivers(headers: Headers) -> Headers:
    """Without auxiliary traces, and without the dead ones that only fill a place in the file."""
    blank = np.isin(headers["trid"], (2, 3)) & ~np.any([headers[word] for word in ("gx", "gy", "gelev")], axis=0)
    return replace(headers, data=headers.data[~(blank | auxiliary(headers))])


def trace_geometry(traces: TraceFile, ndim: int, role: str = "receiver", line: Line | None = None) -> Geometry:
    """One row for each trace of a file, all in memory."""
    blocks = list(trace_blocks(traces, Reading(ndim, (role,), line)))
    sources, receivers, labels = (
        np.concatenate([getattr(block, part) for block in blocks]) for part in ("sources", "receivers", "labels")
    )
    return Geometry(sources, receivers, labels, blocks[0].stated_units, in_metres=True)


def along_line(points: np.ndarray, line: Line | None) -> np.ndarray:
    """Points (x, y, z) as (distance along the line, distance across it, z)."""
    if not line:
        return points
    east, north = np.subtract(line[1], line[0])
    if not (length := math.hypot(east, north)):
        raise InputError("the two points of line are the same; give its start and a point further along it")
    turn = np.array([[east, -north], [north, east]]) / length
    return np.c_[((points[:, :2] - line[0])[:, :, None] * turn).sum(axis=1), points[:, 2]]


def check_section(path: Path, line: Line | None, parts: Sequence[np.ndarray | list[np.ndarray]]) -> None:
    """For a 2D model, which ignores y: points from `along_line` should hardly vary in it."""
    along, across, _ = np.ptp(np.concatenate(parts), axis=0)
    if across > 0.02 * along and not line:
        raise InputError(
            f"{path}: the model is 2D, but y varies by {across:g} and x by {along:g}; use a 3D model, or project the "
            "points on the section with positions = { file = ..., line = [[x, y], [x, y]] }"
        )
    if across > 1e-3 * along:
        log.warning(f"{path}: the model is 2D, so a scatter of {across:g} m across the line is ignored")
