"""From the `positions` of a job's two tables to its sources, and the spread of receivers of each shot, in metres."""

import logging
import math
from dataclasses import replace

import numpy as np

from hpcq.acquisition.spreads import Gathers, Spreads, gather, gather_file
from hpcq.errors import InputError
from hpcq.formats.files import about
from hpcq.formats.geometry import MAX_POINTS, Geometry, Reading
from hpcq.formats.position_files import position_format
from hpcq.formats.stored import METRES
from hpcq.inputs.model import Model
from hpcq.job.schema import FIRST_SCHEME, Job
from hpcq.job.source_table import SourceTable
from hpcq.job.survey_tables import Lattice, PositionFile, ReceiversTable

log = logging.getLogger("hpcq")


def tables_by_role(job: Job) -> dict[str, SourceTable | ReceiversTable]:
    return {"source": job.source, "receiver": job.receivers}


def load_positions(job: Job, model: Model) -> tuple[Gathers, Gathers]:
    """What `[source]` and `[receivers]` give. The second has one spread for all shots, or one for each in turn."""
    files: dict[tuple, Gathers] = {}  # a file that both tables name is read once
    with about("source.positions"):
        fired = _in_metres(_gathers(job, "source", len(model.shape), files), job.source, model, offsets=False)
    with about("receivers.positions"):
        recorded = _gathers(job, "receiver", len(model.shape), files)
        recorded = _in_metres(recorded, job.receivers, model, offsets=job.receivers.relative)
        return fired, replace(recorded, spreads=_matched(recorded, fired, job.source.simultaneous))


def _gathers(job: Job, role: str, ndim: int, files: dict[tuple, Gathers]) -> Gathers:
    given, labels = tables_by_role(job)[role].positions, None
    if isinstance(given, PositionFile):
        form = position_format(given.file, given.format)
        sharing = {
            name: other
            for name, table in tables_by_role(job).items()
            if isinstance(other := table.positions, PositionFile)
            and (other.file, other.line) == (given.file, given.line)
        }
        depths = (sharing[name].depth if name in sharing else None for name in ("source", "receiver"))
        roles = tuple(sharing) if form in ("segy", "su", "records") else (role,)
        key = (
            given.file,
            form,
            replace(Reading(ndim, roles, given.line, *depths), auxiliary=job.scheme == FIRST_SCHEME),
        )
        if key not in files:
            files[key] = gather_file(*key)
        return files[key]
    if isinstance(given, Lattice):
        points = _lattice(given)
    elif np.ndim(given[0]) == 1:
        points = np.array(given)
    elif len({np.shape(spread)[1] for spread in given}) > 1:
        raise InputError("the spreads mix 2D and 3D points")
    else:
        points, labels = np.concatenate(given), np.repeat(np.arange(len(given)), [len(part) for part in given])
    if points.shape[1] != ndim:
        example = "[x, z]" if ndim == 2 else "[x, y, z]"
        raise InputError(f"points have {points.shape[1]} coordinates, but the model is {ndim}D; write {example}")
    return gather([Geometry(points, None) if role == "source" else Geometry(None, points, labels)])


def _in_metres(found: Gathers, table: SourceTable | ReceiversTable, model: Model, offsets: bool) -> Gathers:
    if table.units is None:
        return found
    if found.stated_units:
        if found.stated_units != table.units:
            raise InputError(f'the file says that it is in {found.stated_units}; remove units = "{table.units}"')
        return found
    cells, ndim = table.units == "cells", len(model.shape)
    scale = np.array((model.original or model).spacing if cells else [METRES[table.units]] * ndim)
    shift = np.array(model.origin if cells and not offsets else [0.0] * ndim)
    if isinstance(getattr(table.positions, "depth", None), float):  # which is in metres already
        scale[-1], shift[-1] = 1, 0
    sources = None if found.sources is None else found.sources * scale + shift
    spreads = None if found.spreads is None else found.spreads.in_metres(scale, shift)
    return replace(found, sources=sources, spreads=spreads, in_metres=True)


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
            raise InputError(
                "a patch with one step must be horizontal; end step with 0, or give a vector for each count"
            )
        steps = np.diag(steps[0])[: len(counts)]
    if len(steps) != len(counts):
        raise InputError(f"there are {len(steps)} steps and {len(counts)} counts; give a step for each count")
    points = np.array([lattice.start])
    for count, step in zip(counts, steps, strict=True):
        if count > 1 and not step.any():
            raise InputError(f"a step of 0 puts {count} points in one place; give the distance between them")
        points = (points[:, None] + np.arange(count)[:, None] * step).reshape(-1, ndim)
    return points


def _matched(recorded: Gathers, fired: Gathers, simultaneous: bool) -> Spreads:
    """Give each shot its receivers: by label if both sides have the same ones, else by source position or order."""
    assert recorded.spreads is not None and fired.sources is not None
    spreads, count = recorded.spreads, 1 if simultaneous else len(fired.sources)
    if len(spreads) == 1:
        return spreads
    if len(spreads) != count:
        raise InputError(
            f"there are spreads for {len(spreads)} shots, but the job has {count}; give one spread for all shots or "
            "one for each, for example by naming the same file in source.positions"
        )
    for ours, theirs in ((fired.labels, recorded.labels), (fired.sources, recorded.sources)):
        if ours is not None and theirs is not None and (order := _order(ours, theirs)) is not None:
            return spreads.chosen(order)
    if recorded.sources is not None:
        if not np.allclose(recorded.sources, fired.sources, rtol=0, atol=0.5):
            log.warning("receivers.positions: the file's sources differ from the job's; its spreads are taken in order")
    elif fired.labels is not None and recorded.labels is not None:
        stray = sorted(set(recorded.labels.tolist()) - set(fired.labels.tolist()))
        raise InputError(f"the shot labels differ from those of source.positions, which lacks {stray[:3]}")
    elif recorded.labels is not None and recorded.labels.dtype.kind in "if":
        return spreads.chosen(np.argsort(recorded.labels))
    return spreads


def _order(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray | None:
    """Where each of our rows is among theirs, if they are the same rows and none is repeated."""
    ours, theirs = ours.reshape(len(ours), -1), theirs.reshape(len(theirs), -1)
    mine, other = np.lexsort(ours.T), np.lexsort(theirs.T)
    if not np.array_equal(ours[mine], theirs[other]) or (ours[mine[1:]] == ours[mine[:-1]]).all(axis=1).any():
        return None
    return other[np.argsort(mine)]
