"""Finds sources that send nothing and receivers that can record nothing, before any time is spent on them.

A job is refused only if all that it stores must be zero. Anything less is a warning.
"""

import logging
from dataclasses import dataclass
from functools import cached_property
from math import ceil, hypot

import numpy as np

from hpcq.acquisition.firing import SourceSet
from hpcq.acquisition.per_position import some
from hpcq.acquisition.survey import Survey
from hpcq.equations.shared.base import Speeds
from hpcq.errors import InputError
from hpcq.inputs.model import Model
from hpcq.job.schema import FIRST_SCHEME, Job
from hpcq.job.survey_tables import PositionFile
from hpcq.plan.fluids import ON_SURFACE, Fluids

log = logging.getLogger("hpcq")
MOST_SHOTS = 200
# By type and dimension, the entries of a strength that still act on the free surface of a fluid: fz, mxz and myz.
_ACT_ON_SURFACE = {("force", 2): [1], ("force", 3): [2], ("moment", 2): [2], ("moment", 3): [3, 4]}


def check_silence(job: Job, model: Model, survey: Survey, sources: SourceSet, speeds: Speeds) -> None:
    look = _Look(job, model, survey, sources, speeds, Fluids(job, model, speeds))
    sending, of_sources = look.senders()
    hearing, of_receivers = look.hearers()
    sending_shots = sending.any(keepdims=True) if survey.simultaneous else sending
    stores_something = (sending_shots & (hearing | bool(job.output.snapshot_interval))).any()
    # Beside a coast, the cells around a point may be solid. And what an earlier release began is left to finish.
    certain = not (speeds.surface and look.strong.any()) and job.scheme > FIRST_SCHEME
    if certain and not stores_something:
        raise InputError("every trace would be zero. " + ". ".join(of_sources + of_receivers))
    for message in (*of_sources, *of_receivers, *look.too_short(sending), *look.unlikely()):
        log.warning(message)


def _sample(shots: np.ndarray) -> np.ndarray:
    """A large survey reads each shot's receivers from disk, so only so many are looked at, evenly chosen."""
    return shots[:: max(1, ceil(len(shots) / MOST_SHOTS))]


@dataclass(frozen=True)
class _Look:
    job: Job
    model: Model
    survey: Survey
    sources: SourceSet
    speeds: Speeds
    fluids: Fluids

    @cached_property
    def strengths(self) -> np.ndarray:
        return np.broadcast_to(self.sources.strengths, (len(self.survey.points), self.sources.strengths.shape[1]))

    @cached_property
    def strong(self) -> np.ndarray:
        return np.asarray(self.strengths.any(axis=1) & (not self.cancelled))

    @cached_property
    def cancelled(self) -> bool:
        """Simultaneous sources that share their places and wavelets, and add up to nothing."""
        each, points = self.sources.wavelets, self.survey.points
        if not self.survey.simultaneous or not self.strengths.any():
            return False
        keys = np.column_stack([points, *(np.resize(part, len(points)) for part in (each.shape_of, each.delays))])
        group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        return not any(np.bincount(group, entry).any() for entry in self.strengths.T)

    def senders(self) -> tuple[np.ndarray, list[str]]:
        """Which positions send anything, and why the others do not."""
        table, (count, ndim), found = self.job.source, self.survey.points.shape, []
        if self.cancelled:
            found.append("source.amplitude: the sources share their positions and cancel; move them apart")
        # In an array or on a fault, an element that is switched off is ordinary.
        elif not (self.strong.any() if self.survey.simultaneous else self.strong.all()):
            keys = "amplitude" + {"force": ", direction", "moment": ", moment"}.get(table.type, "")
            found.append(
                f"source: nothing is sent by {some(np.flatnonzero(~self.strong), count, 'source')}, whose {keys} or "
                "wavelet is zero; give values that are not zero, or leave out those positions"
            )
        acting = self.strengths[:, _ACT_ON_SURFACE.get((table.type, ndim), [])].any(axis=1)
        muted = self.strong & ~acting & self.fluids.on_free_surface(self.survey.points)
        if muted.any():
            what = {"pressure": "a pressure source", "force": "a horizontal force"}.get(table.type, "this moment")
            found.append(
                f"source.positions: nothing is sent by {some(np.flatnonzero(muted), count, 'source')}, since {what} "
                f"on the free surface of a fluid is cancelled by its own reflection; {self._bury(table.positions)}"
            )
        return self.strong & ~muted, found

    def hearers(self) -> tuple[np.ndarray, list[str]]:
        """Which shots have a receiver that can record, and what is wrong with the receivers."""
        survey, hearing = self.survey, np.ones(self.survey.shots, bool)
        some_on_top, all_on_top = (self.fluids.on_top(corner) for corner in survey.receiver_extents.swapaxes(0, 1))
        touching = np.flatnonzero(some_on_top & (np.diff(survey.trace_offsets) > 0))
        if self.speeds.surface:  # the surface may be dry where they are
            wet = (self.fluids.on_free_surface(survey.receivers(shot)).any() for shot in _sample(touching))
            touching = _sample(touching)[np.fromiter(wet, bool)]
        if not len(touching):
            return hearing, []
        which = "the" if all_on_top[touching].all() and not self.speeds.surface else "some"
        which += " receivers" + f" of {some(touching, survey.shots, 'shot')}" * (survey.shots > 1)
        zero = "the pressure is always zero"
        if self.fluids.record_motion:
            zero = "pressure and horizontal motion are always zero, and only vertical motion is recorded"
        else:
            hearing = ~all_on_top & (np.diff(survey.trace_offsets) > 0)
        cure = self._bury(self.job.receivers.positions)
        return hearing, [f"receivers.positions: {which} lie on the free surface of a fluid, where {zero}; {cure}"]

    def _bury(self, positions: object) -> str:
        top, cell = self.model.origin[-1], self.model.spacing[-1]
        cure = f"give a z below the surface's {top:g} m, such as {top + cell:g}"
        if isinstance(positions, PositionFile):
            cure = (
                f"if {positions.file.name} lacks the depths, give the true one, as in "
                f'positions = {{ file = "{positions.file}", depth = {float(top + cell)} }}'
            )
        return f'{cure}, or set boundary.top = "absorbing"'

    def too_short(self, sending: np.ndarray) -> list[str]:
        """Far receivers often get nothing in time, so this speaks only of whole shots, or of most of the traces."""
        survey, each, duration, speed = self.survey, self.sources.wavelets, self.job.time.duration, self.speeds.fastest
        across = hypot(*(n * h for n, h in zip(self.model.shape, self.model.spacing, strict=True)))
        if each.onsets.max() + across / speed < duration:
            return []
        onsets = np.resize(each.onsets, len(sending))
        sending = sending & (np.resize(each.delays, len(sending)) <= duration)  # the late ones have been named
        empty, missed, traces, needed = [], 0, 0, 0.0
        for shot in _sample(np.arange(survey.shots)).tolist():
            chosen = np.flatnonzero(sending) if survey.simultaneous else [shot] * bool(sending[shot])
            if len(chosen):
                points, receivers = survey.points[chosen], survey.receivers(shot)
                nearest = np.clip(receivers, points.min(axis=0), points.max(axis=0))
                arrivals = onsets[chosen].min() + np.linalg.norm(receivers - nearest, axis=1) / speed
                late = int((arrivals > duration).sum())
                empty += [shot] * (0 < late == len(arrivals))
                missed, traces, needed = missed + late, traces + len(arrivals), max(needed, arrivals.max(initial=0))
        if not empty and 2 * missed <= traces:
            return []
        which = (
            f"any receiver of {some(empty, survey.shots, 'shot')}"
            if empty
            else f"{missed / traces:.0%} of the receivers"
        )
        return [
            f"time.duration: the record ends at {duration:g} s, before a wave can reach {which}. Even at the model's "
            f"highest speed of {speed:.4g} m/s, the farthest receiver is reached at {needed:.3g} s; lengthen "
            "time.duration to well beyond that"
        ]

    def unlikely(self) -> list[str]:
        """Sources that do send something, but hardly what is meant."""
        kind, (count, ndim), found = self.job.source.type, self.survey.points.shape, []
        if kind == "moment":
            shear = self.strengths[:, ndim:].any(axis=1) | (np.ptp(self.strengths[:, :ndim], axis=1) > 0)
            wet = np.flatnonzero(shear)[self.fluids.at(self.survey.points[shear])]
            if len(wet):
                found.append(
                    f"source.moment: a shear moment is given to {some(wet, count, 'source')} in a fluid, which has no "
                    "shear strength, so no S waves leave and the fluid is only stirred; move the source into the "
                    "solid, or use an explosion, with equal xx and zz (and yy) and nothing else"
                )
            found += self._without_traction()
        if kind == "pressure" and self.fluids.record_motion and self.sources.wavelets.any_step:
            found.append(
                "source.wavelet: a pressure source's wavelet is the second derivative of its moment, so a step makes "
                'the displacement grow for ever. For a step in the moment, use type = "moment" and '
                f"moment = {[1.0] * ndim + [0.0] * (2 * ndim - 3)}"
            )
        return found

    def _without_traction(self) -> list[str]:
        """The strains xz and yz vanish on the free surface of a solid, so by reciprocity those moments send nothing."""
        (count, ndim), points = self.survey.points.shape, self.survey.points
        dipping = _ACT_ON_SURFACE["moment", ndim]
        alone = self.strong & ~np.delete(self.strengths, dipping, axis=1).any(axis=1)
        on_top = points[:, -1] - self.model.origin[-1] < ON_SURFACE * self.model.spacing[-1]
        mute = alone & on_top & (self.job.boundary.top == "free") & ~self.fluids.on_free_surface(points)
        # The top row of a fault that breaks the surface is ordinary.
        if not mute.any() or (self.survey.simultaneous and (self.strong & ~mute).any()):
            return []
        return [
            f"source.moment: nothing is sent by {some(np.flatnonzero(mute), count, 'source')}, since a moment of "
            f"only {'xz' if ndim == 2 else 'xz and yz'} does no work on the free surface of a solid, and the traces "
            f"hold only the grid's error; {self._bury(self.job.source.positions)}"
        ]
