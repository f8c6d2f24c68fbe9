"""The shots of a job and the receivers of each. A spread that all shots share is stored once."""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.files import about
from hpcq.formats.geometry import MAX_POINTS, Geometry, read_geometry
from hpcq.formats.stored import METRES
from hpcq.inputs.model import Model
from hpcq.inputs.placement import check_inside, check_lengths, corners
from hpcq.job.schema import Job
from hpcq.job.source_table import SourceTable
from hpcq.job.survey_tables import Lattice, PositionFile, ReceiversTable

log = logging.getLogger("hpcq")
MAX_TRACES = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Survey:
    points: np.ndarray  # (sources, ndim), metres
    simultaneous: bool
    spreads: tuple[np.ndarray, ...]  # one for all shots, or one for each
    relative: bool
    bounds: np.ndarray  # the model's corners: a point that rounding put outside is moved onto the edge

    @property
    def shots(self) -> int:
        return 1 if self.simultaneous else len(self.points)

    @cached_property
    def source_positions(self) -> np.ndarray:
        """(shots, ndim); of simultaneous sources, the first."""
        return np.clip(self.points[: self.shots], *self.bounds)

    @cached_property
    def trace_offsets(self) -> np.ndarray:
        """The first trace of each shot, and the number of traces."""
        counts = np.broadcast_to([len(spread) for spread in self.spreads], self.shots)
        return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])

    def sources(self, shot: int) -> np.ndarray:
        return np.clip(self.points if self.simultaneous else self.points[[shot]], *self.bounds)

    def receivers(self, shot: int) -> np.ndarray:
        spread = self.spreads[shot if len(self.spreads) > 1 else 0]
        return np.clip(spread + self.points[shot] if self.relative else spread, *self.bounds)


def load_survey(job: Job, model: Model) -> Survey:
    relative = job.receivers.relative
    with about("source.positions"):
        fired = _shots(_geometry(job.source, "source", model, offsets=False))
    with about("receivers.positions"):
        recorded = _geometry(job.receivers, "receiver", model, offsets=relative)
        spreads = _spreads(recorded, fired, job.source.simultaneous)
    assert fired.sources is not None
    survey = Survey(fired.sources, job.source.simultaneous, spreads, relative, corners(model))
    if survey.trace_offsets[-1] > MAX_TRACES:
        raise InputError(f"the job has {survey.trace_offsets[-1]:,} traces, and the limit is {MAX_TRACES:,}; split it")
    check_inside(model, survey.points, survey.shots, spreads, relative)
    check_lengths(
        model,
        None if fired.in_metres else survey.points,
        None if recorded.in_metres else spreads[0] if len(spreads) == 1 else np.concatenate(spreads),
        relative,
    )
    return survey


def _geometry(table: SourceTable | ReceiversTable, role: str, model: Model, offsets: bool) -> Geometry:
    given, ndim, labels = table.positions, len(model.shape), None
    if isinstance(given, PositionFile):
        geometry = read_geometry(given.file, given.format, role, ndim, given.line)
    else:
        if isinstance(given, Lattice):
            points = _lattice(given)
        elif np.ndim(given[0]) == 1:
            points = np.array(given)
        elif len({np.shape(spread)[1] for spread in given}) > 1:
            raise InputError("the spreads mix 2D and 3D points")
        else:
            points, labels = np.concatenate(given), np.repeat(np.arange(len(given)), [len(part) for part in given])
        geometry = Geometry(points, None) if role == "source" else Geometry(None, points, labels)

    def in_metres(points: np.ndarray | None) -> np.ndarray | None:
        if points is not None and points.shape[1] != ndim:
            form = "[x, z]" if ndim == 2 else "[x, y, z]"
            raise InputError(f"points have {points.shape[1]} coordinates, but the model is {ndim}D; write {form}")
        if points is None or table.units is None:
            return points
        if geometry.stated_units:
            if geometry.stated_units != table.units:
                raise InputError(f'the file says that it is in {geometry.stated_units}; remove units = "{table.units}"')
            return points
        if table.units == "cells":
            return points * (model.original or model).spacing + (0 if offsets else np.array(model.origin))
        return points * METRES[table.units]

    sure = geometry.in_metres or table.units is not None
    return replace(
        geometry, sources=in_metres(geometry.sources), receivers=in_metres(geometry.receivers), in_metres=sure
    )


def _lattice(lattice: Lattice) -> np.ndarray:
    counts, ndim = np.atleast_1d(lattice.count).tolist(), len(lattice.start)
    if math.prod(counts) > MAX_POINTS:
        raise InputError(f"count gives {math.prod(counts):,} points, and the limit is {MAX_POINTS:,}")
    vectors: list[tuple] = [step for step in lattice.step if isinstance(step, tuple)] or [lattice.step]
    if any(len(vector) != ndim for vector in vectors):
        raise InputError(f"start has {ndim} coordinates, so a step needs {ndim} too")
    steps = np.array(vectors)
    if len(steps) == 1 < len(counts) <= ndim:  # a patch along the axes
        if steps[0, len(counts) :].any():
            raise InputError("a patch with two counts is level; end step with 0, or give a vector for each count")
        steps = np.diag(steps[0])[: len(counts)]
    if len(steps) != len(counts):
        raise InputError(f"there are {len(steps)} steps and {len(counts)} counts; give a step for each count")
    points = np.array([lattice.start])
    for count, step in zip(counts, steps, strict=True):
        if count > 1 and not step.any():
            raise InputError(f"a step of 0 puts {count} points in one place; give the distance between them")
        points = (points[:, None] + np.arange(count)[:, None] * step).reshape(-1, ndim)
    return points


def _shots(geometry: Geometry) -> Geometry:
    """One row for each shot: a file with receivers or shot labels may repeat a source on many rows."""
    if geometry.receivers is None and geometry.labels is None:
        return geometry
    first = [rows[0] for rows in geometry.shots()]
    sources, labels = (None if part is None else part[first] for part in (geometry.sources, geometry.labels))
    return replace(geometry, sources=sources, receivers=None, labels=labels)


def _spreads(recorded: Geometry, fired: Geometry, simultaneous: bool) -> tuple[np.ndarray, ...]:
    """Give each shot its receivers: by label if both sides have the same ones, else by source position or order."""
    assert recorded.receivers is not None and fired.sources is not None
    groups = recorded.shots()
    spreads = [recorded.receivers[rows] for rows in groups]
    if all(np.array_equal(spread, spreads[0]) for spread in spreads):
        return (spreads[0],)
    count = 1 if simultaneous else len(fired.sources)
    if len(groups) != count:
        raise InputError(
            f"there are spreads for {len(groups)} shots, but the job has {count}; give one spread for all shots or "
            "one for each, for example by naming the same file in source.positions"
        )
    shots = _shots(recorded)
    for ours, theirs in ((fired.labels, shots.labels), (fired.sources, shots.sources)):
        if ours is not None and theirs is not None:
            place = {tuple(np.ravel(key).tolist()): index for index, key in enumerate(theirs)}
            order = [place.get(tuple(np.ravel(key).tolist()), -1) for key in ours]
            if sorted(order) == list(range(count)):
                return tuple(spreads[index] for index in order)
    if shots.sources is not None:
        if not np.allclose(shots.sources, fired.sources, rtol=0, atol=0.5):
            log.warning("receivers.positions: the file's sources differ from the job's; its spreads are taken in order")
    elif fired.labels is not None and shots.labels is not None:
        stray = sorted(set(shots.labels.tolist()) - set(fired.labels.tolist()))
        raise InputError(f"the shot labels differ from those of source.positions, which lacks {stray[:3]}")
    elif shots.labels is not None and shots.labels.dtype.kind in "if":
        spreads = [spreads[index] for index in np.argsort(shots.labels)]
    return tuple(spreads)
