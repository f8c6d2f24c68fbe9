"""Whether observed data are those of the job's survey. They are read in batches, so there may be any number."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcq.errors import InputError
from hpcq.formats.geometry import Reading, header_geometry, trace_blocks
from hpcq.formats.segy import TraceFile
from hpcq.plan.plan import Plan
from hpcq.progress import Progress
from hpcq.results.selection import name_shots

Numbers = NDArray[np.int64]
# Both take the job's traces, by their number in the survey. The second gives their sources and receivers as the data
# have them, and how far those may have been rounded.
Samples = Callable[[Numbers], NDArray]
Points = Callable[[Numbers], tuple[NDArray, NDArray, Any]]

POSITION_TOLERANCE = 1e-3  # of a cell
BATCH_BYTES = 2**23
_SAME_SURVEY = "give the job the sources and receivers of the data, in their order"


def check_result(name: str, data: Any, plan: Plan) -> None:
    time, done, sources = (data[key][()] for key in ("time", "done", "source_position"))
    if not done.all():
        raise InputError(f"{name} lacks {name_shots(np.flatnonzero(done == 0).tolist())}; finish its run first")
    if len(done) != plan.survey.shots:
        raise InputError(f"{name} has {len(done)} shot(s), but the job has {plan.survey.shots}; {_SAME_SURVEY}")
    if len(time) > 1:
        check_interval(name, time[1] - time[0], plan)
    check_counts(name, data["pressure"].shape, plan)
    owners, receivers = data["trace_shot"], data["receiver_position"]

    def points(traces: Numbers) -> tuple[NDArray, NDArray, float]:
        rows = slice(traces[0], traces[-1] + 1)
        return sources[owners[rows]], receivers[rows], 0.0

    if fault := _misplaced(points, plan):
        raise InputError(f"in {name}, {fault}; {_SAME_SURVEY}")


def needs_gathering(traces: TraceFile, reading: Reading, gathered: Callable[[Numbers], Numbers], plan: Plan) -> bool:
    """The traces may be in the job's order, or in any that gives it once they are gathered by shot."""
    name, first = str(traces.path), next(traces.header_blocks())
    check_interval(name, traces.interval, plan)
    check_counts(name, (traces.count, traces.samples), plan)
    if not any(first[word].any() for word in ("sx", "sy", "gx", "gy", "gelev")):
        raise InputError(
            f"{name} has no coordinates (bytes 73-88 of each trace header) to check against the job; write them"
        )
    if reading.ndim == 2:
        deque(trace_blocks(traces, reading), 0)  # refuses points that are not on a line

    def points(rows: Numbers) -> tuple[NDArray, NDArray, NDArray]:
        headers = traces.headers(rows)
        if (delays := headers["delrt"] / 1000).any():
            late = delays[delays != 0][0]
            raise InputError(f"{name} has traces that start at {late:g} s; pad or cut them to start at 0")
        geometry = header_geometry(traces, headers, reading)
        assert geometry.sources is not None and geometry.receivers is not None
        # Headers hold whole multiples of their scalars, so the job's positions may have been rounded.
        scalars = np.array([headers[word].max() for word in ["scalco"] * (reading.ndim - 1) + ["scalel"]])
        return geometry.sources, geometry.receivers, np.maximum(scalars, 1) / np.maximum(-scalars, 1) / 2

    if (fault := _misplaced(points, plan)) and _misplaced(lambda rows: points(gathered(rows)), plan):
        raise InputError(f"in {name}, {fault}; set source.positions and receivers.positions to that file")
    return bool(fault)


def check_samples(samples: Samples, plan: Plan) -> None:
    offsets = plan.survey.trace_offsets
    with Progress(offsets[-1], "observed traces checked") as progress:
        for traces in _batches(0, offsets[-1], plan):
            if not (finite := np.isfinite(samples(traces))).all():
                row, sample = np.argwhere(~finite)[0]
                shot = np.searchsorted(offsets, traces[row], side="right") - 1
                raise InputError(
                    f"sample {sample} of shot {shot}, receiver {traces[row] - offsets[shot]} is NaN or infinite; "
                    "correct it, or leave that receiver out of the data and the job"
                )
            progress.update(traces[-1] + 1)


def check_interval(name: str, interval: float, plan: Plan) -> None:
    wanted = plan.clock.sample_interval
    if not abs(interval - wanted) <= 1e-6 * wanted:
        raise InputError(
            f"{name} has a sample interval of {interval:g} s, but time.sample_interval is {wanted:g} s; make them agree"
        )


def check_counts(name: str, shape: tuple[int, ...], plan: Plan) -> None:
    traces, clock = plan.survey.trace_offsets[-1], plan.clock
    if shape[0] != traces:
        raise InputError(
            f"{name} has {shape[0]} traces, but the receivers of the job's {plan.survey.shots} shot(s) make {traces}; "
            + _SAME_SURVEY
        )
    if shape[1] != clock.samples:
        raise InputError(
            f"{name} has {shape[1]} samples in a trace, but the job has {clock.samples}; "
            f"set time.duration = {(shape[1] - 1) * clock.sample_interval:.10g}, or cut the data"
        )


def _misplaced(points: Points, plan: Plan) -> str | None:
    """The first point that is not where the job has it."""
    survey, offsets, ndim = plan.survey, plan.survey.trace_offsets, len(plan.model.shape)
    for shot in range(survey.shots):
        spread = survey.receivers(shot)
        for traces in _batches(offsets[shot], offsets[shot + 1], plan):
            (sources, receivers, rounding), own = points(traces), traces - offsets[shot]
            if receivers.shape[1] != ndim:
                return f"the points are {receivers.shape[1]}D, but the model is {ndim}D"
            tolerance = rounding + POSITION_TOLERANCE * np.array(plan.model.spacing)
            for role, *pair in ("the source", sources, survey.source_positions[shot]), ("", receivers, spread[own]):
                found, wanted = np.broadcast_arrays(*pair)
                for index in np.flatnonzero(~(np.abs(found - wanted) <= tolerance).all(axis=1))[:1]:
                    here, there = (", ".join(f"{value:.10g}" for value in point[index]) for point in (found, wanted))
                    what = role or f"receiver {own[index]}"
                    return f"{what} of shot {shot} is at ({here}) m, but the job has ({there}) m"
    return None


def _batches(first: int, stop: int, plan: Plan) -> Iterator[Numbers]:
    step = max(1, BATCH_BYTES // (240 + 8 * plan.clock.samples))
    return (np.arange(start, min(start + step, stop)) for start in range(first, stop, step))
