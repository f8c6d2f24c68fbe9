"""The shots of a job and the receivers of each. A spread that all shots share is stored once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcq.acquisition.placement import Placement, check_sources, corners, place_receivers
from hpcq.acquisition.position_hints import check_lengths, warn_of_missing_depths
from hpcq.acquisition.positions import load_positions
from hpcq.errors import InputError
from hpcq.inputs.model import Model
from hpcq.job.schema import Job

MAX_TRACES = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Survey:
    points: np.ndarray  # (sources, ndim), metres
    simultaneous: bool
    placement: Placement  # of the receivers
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
        return np.concatenate([[0], np.cumsum(self.placement.counts, dtype=np.int64)])

    @cached_property
    def receiver_extents(self) -> np.ndarray:
        """(shots, 2, ndim): the least and greatest coordinates of each shot's receivers, known without reading them.

        A shot whose receivers were all dropped has its source's.
        """
        return np.clip(self.placement.extents, *self.bounds)

    def sources(self, shot: int) -> np.ndarray:
        return np.clip(self.points if self.simultaneous else self.points[[shot]], *self.bounds)

    def receivers(self, shot: int) -> np.ndarray:
        """In a large survey they are read from disk, so do not loop over every shot in every process."""
        return np.clip(self.placement(shot), *self.bounds)


def load_survey(job: Job, model: Model) -> Survey:
    fired, recorded = load_positions(job, model)
    assert fired.sources is not None and recorded.spreads is not None
    check_sources(job, model, fired.sources)
    placement = place_receivers(job, model, fired.sources[: 1 if job.source.simultaneous else None], recorded.spreads)
    survey = Survey(fired.sources, job.source.simultaneous, placement, corners(model))
    if survey.trace_offsets[-1] > MAX_TRACES:
        raise InputError(f"the job has {survey.trace_offsets[-1]:,} traces, and the limit is {MAX_TRACES:,}; split it")
    check_lengths(
        model,
        None if fired.in_metres else survey.points,
        None if recorded.in_metres else recorded.spreads.sample(),
        job.receivers.relative,
    )
    warn_of_missing_depths(job, fired.sources, recorded.spreads.ends)
    return survey
