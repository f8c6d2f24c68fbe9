"""Puts the receivers of each shot in the model, and refuses or drops the points that are outside it."""

import functools
import hashlib
import logging
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from hpcq.acquisition.position_hints import Room, depth_cure, likely_cause
from hpcq.acquisition.spreads import Spreads
from hpcq.errors import InputError
from hpcq.inputs.index import Index, Tables
from hpcq.inputs.model import Model
from hpcq.inputs.model_files import axis_names
from hpcq.job.schema import Job

log = logging.getLogger("hpcq")
INDEXED_SHOTS = 100  # with more shots over the edge than this, the count of what they keep is worth an index
_DROP = 'to leave out such receivers, add outside = "drop" under [receivers]'


@dataclass(frozen=True, eq=False)
class Placement:
    """Called with a shot, it gives that shot's receivers."""

    spreads: Spreads  # one for all shots, or one for each
    origins: np.ndarray | None  # (shots, ndim), if the spreads are relative to these
    counts: np.ndarray  # (shots,)
    extents: np.ndarray  # (shots, 2, ndim)
    room: Room | None = None  # if receivers outside it are dropped

    def __call__(self, shot: int) -> np.ndarray:
        points = self.spreads[shot if len(self.spreads) > 1 else 0]
        points = points if self.origins is None else points + self.origins[shot]
        return points if self.room is None else points[self.room.holds(points)]


def corners(model: Model) -> np.ndarray:
    """The first and the last cell, in metres."""
    return Room.of(model).corners


def check_sources(job: Job, model: Model, sources: np.ndarray) -> None:
    if not Room.of(model).holds(sources).all():
        cure = depth_cure(job, model, "source") or likely_cause(model, sources)
        raise _outside(model, "source.positions: source {}", sources, cure)


def place_receivers(job: Job, model: Model, shots: np.ndarray, spreads: Spreads) -> Placement:
    """`shots` has the position of each."""
    room, relative = Room.of(model), job.receivers.relative
    extents = spreads.ends + (shots if relative else np.zeros_like(shots))[:, None]
    placement = Placement(spreads, shots if relative else None, np.broadcast_to(spreads.counts, len(shots)), extents)
    if not len(over := np.flatnonzero(~room.holds(extents).all(axis=1))):
        return placement
    if job.receivers.outside == "drop" and (kept := _within(placement, room, over, shots)).counts.any():
        _report(placement, kept)
        return kept
    points, alike = placement(over[0]), len(spreads) == 1 and not relative
    cure = depth_cure(job, model, "receiver")
    if not cure and relative:
        cure = "with relative = true every coordinate, depth too, is added to the shot's; shorten or move the spread"
    cure = cure or likely_cause(model, points)
    if job.receivers.outside == "drop":
        cure = f"so is every other receiver, and dropping them would leave none; {cure}"
    elif room.holds(points).any() or len(over) < len(shots) or room.holds(placement(over[-1])).any():
        cure += f"; {_DROP}"
    of_shot = "" if alike or len(shots) == 1 else f" of shot {over[0]}"
    raise _outside(model, "receivers.positions: receiver {}" + of_shot, points, cure)


def _within(placement: Placement, room: Room, over: np.ndarray, shots: np.ndarray) -> Placement:
    """Without the receivers outside the room, which only the shots `over` have."""
    kept, spreads = replace(placement, room=room), placement.spreads
    distinct = over[:1] if len(spreads) == 1 and placement.origins is None else over
    count = functools.partial(_count, kept, distinct)
    if len(distinct) > INDEXED_SHOTS:
        store = (
            spreads.store
            if isinstance(spreads.store, np.ndarray)
            else np.array(spreads.store.subject + spreads.store.state)
        )
        facts = (store, spreads.starts, spreads.scale, spreads.shift, room.corners, room.slack, placement.extents)
        digest = hashlib.sha256(b"".join(np.asarray(fact).tobytes() for fact in facts)).hexdigest()
        tables = Index(f"receivers kept {digest}", "", count).tables()
    else:
        tables = count()
    counts, extents = placement.counts.copy(), placement.extents.copy()
    counts[over], extents[over] = tables["counts"], tables["extents"]
    extents[counts == 0] = shots[counts == 0, None]
    return replace(kept, counts=counts, extents=extents)


def _count(placement: Placement, shots: np.ndarray, _output: IO[bytes] | None = None) -> Tables:
    counts, extents = np.zeros(len(shots), np.int64), placement.extents[shots]
    for place, points in enumerate(map(placement, shots)):
        if len(points):
            counts[place], extents[place] = len(points), (points.min(axis=0), points.max(axis=0))
    return {"counts": counts, "extents": extents}


def _report(given: Placement, kept: Placement) -> None:
    total, lost = int(given.counts.sum()), given.counts - kept.counts
    log.info(
        f"receivers.outside: dropped {lost.sum():,} of {total:,} traces, from {np.count_nonzero(lost):,} of "
        f"{len(lost):,} shots, because their receivers are outside the model"
    )
    if len(empty := np.flatnonzero(kept.counts == 0)):
        log.warning(
            f"receivers.outside: {len(empty):,} shot(s), of which shot {empty[0]} is the first, have no receiver "
            "inside the model and so give no traces; remove them from source.positions to save their time"
        )


def _outside(model: Model, name: str, points: np.ndarray, cure: str) -> InputError:
    index = int(Room.of(model).holds(points).argmin())
    position = ", ".join(f"{value:.12g}" for value in points[index])
    axes = zip(axis_names(len(model.shape)), *corners(model), strict=True)
    spans = ", ".join(f"{axis} from {low:.12g} to {high:.12g}" for axis, low, high in axes)
    return InputError(f"{name.format(index)} at ({position}) m is outside the model, which has {spans} m; {cure}")
