"""Observed traces, from a result, SEG-Y, SU or an array: checked against the job, then read shot by shot."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcq.errors import InputError
from hpcq.formats.detect import file_format
from hpcq.formats.files import about
from hpcq.formats.geometry import trace_geometry
from hpcq.formats.segy import TraceFile, open_traces
from hpcq.formats.stored import InMemory, by
from hpcq.plan.plan import Plan
from hpcq.results.result import Result, open_result
from hpcq.results.selection import name_shots

ObservedSource = str | os.PathLike[str] | Result | np.ndarray
Index = NDArray[np.int64]
POSITION_TOLERANCE = 1e-3  # of a cell


@dataclass(frozen=True, eq=False)
class Observed:
    read: Callable[[Any], NDArray]  # the stored traces in a slice
    offsets: Index  # the job's first trace of each shot
    order: Index | None = None  # where each of the job's traces is stored, if not in turn
    path: Path | None = None

    def __call__(self, shot: int, receivers: Index) -> NDArray:
        rows = self.offsets[shot] + receivers
        rows = rows if self.order is None else self.order[rows]
        if not len(rows):
            return np.zeros((0, 1))
        runs = np.split(rows, np.flatnonzero((np.diff(rows) < 1) | (np.diff(rows) > 64)) + 1)
        with about("observed"):
            return np.concatenate([self.read(slice(run[0], run[-1] + 1))[run - run[0]] for run in runs])


def open_observed(source: ObservedSource, plan: Plan) -> Observed:
    """Reads every sample once, so that bad data are refused before the first shot."""
    offsets = plan.survey.trace_offsets
    with about("observed"):
        if isinstance(source, str | os.PathLike):
            observed = _from_file(Path(source).expanduser().absolute(), plan)
        elif isinstance(source, Result):
            _check_result("the result", vars(source), plan)
            observed = Observed(InMemory(source.pressure), offsets)
        else:
            observed = Observed(InMemory(_checked_array(source, plan)), offsets)
    for shot, count in enumerate(np.diff(offsets)):
        bad = np.argwhere(~np.isfinite(observed(shot, np.arange(count))))
        if len(bad):
            raise InputError(
                f"observed: sample {bad[0, 1]} of shot {shot}, receiver {bad[0, 0]} is NaN or infinite; correct it, "
                "or leave that receiver out of the data and the job"
            )
    return observed


def _checked_array(source: Any, plan: Plan) -> NDArray:
    if not isinstance(source, np.ndarray) or source.ndim != 2 or source.dtype.kind not in "fiu":
        found = f"{source.dtype} {by(source.shape)}" if isinstance(source, np.ndarray) else type(source).__name__
        raise InputError(f"give a path, a Result, or an array of real numbers on axes (trace, time), not {found}")
    _check_counts("the array", source.shape, plan)
    return source


def _from_file(path: Path, plan: Plan) -> Observed:
    form = file_format(path)
    if form == "hdf5":
        with open_result(path) as file:
            _check_result(str(path), file, plan)
        return Observed(partial(_read_result, path), plan.survey.trace_offsets, path=path)
    if form not in ("segy", "su"):
        raise InputError(f"{path} is not a result of hpcq (.h5), SEG-Y (.sgy, .segy) or SU (.su); give one of those")
    traces = open_traces(path)
    return Observed(partial(_read_traces, traces), plan.survey.trace_offsets, _trace_order(traces, plan), path)


def _read_result(path: Path, rows: slice) -> NDArray:
    with open_result(path) as file:
        return file["pressure"][rows]


def _read_traces(traces: TraceFile, rows: slice) -> NDArray:
    return traces.read(rows.start, rows.stop)


def _check_result(name: str, data: Any, plan: Plan) -> None:
    time, done, owners = (data[key][()] for key in ("time", "done", "trace_shot"))
    if not done.all():
        raise InputError(f"{name} lacks {name_shots(np.flatnonzero(done == 0).tolist())}; finish its run first")
    if len(done) != plan.survey.shots:
        raise InputError(f"{name} has {len(done)} shot(s), but the job has {plan.survey.shots}; {_SAME_SURVEY}")
    if len(time) > 1:
        _check_interval(name, time[1] - time[0], plan)
    _check_counts(name, data["pressure"].shape, plan)
    if fault := _misplaced(data["source_position"][()][owners], data["receiver_position"][()], plan):
        raise InputError(f"in {name}, {fault}; {_SAME_SURVEY}")


def _trace_order(traces: TraceFile, plan: Plan) -> Index | None:
    """The traces may be in the job's order, or in any that gives it once they are gathered by shot."""
    name = str(traces.path)
    _check_interval(name, traces.interval, plan)
    _check_counts(name, (traces.count, traces.samples), plan)
    if (delays := traces.delays()).any():
        raise InputError(f"{name} has traces that start at {delays[delays != 0][0]:g} s; pad or cut them to start at 0")
    if not any(traces.header(word).any() for word in ("sx", "sy", "gx", "gy", "gelev")):
        raise InputError(
            f"{name} has no coordinates (bytes 73-88 of each trace header) to check against the job; write them"
        )
    geometry = trace_geometry(traces, len(plan.model.shape), line=getattr(plan.job.receivers.positions, "line", None))
    assert geometry.sources is not None and geometry.receivers is not None
    # Headers hold whole multiples of their scalars, so the job's positions may have been rounded.
    scalars = [traces.header(word).max() for word in ["scalco"] * (len(plan.model.shape) - 1) + ["scalel"]]
    rounding = np.maximum(scalars, 1) / np.maximum(np.negative(scalars), 1) / 2
    fault = _misplaced(geometry.sources, geometry.receivers, plan, rounding)
    if not fault:
        return None
    order = np.concatenate(geometry.shots())
    if _misplaced(geometry.sources[order], geometry.receivers[order], plan, rounding):
        raise InputError(f"in {name}, {fault}; set source.positions and receivers.positions to that file")
    return order


def _check_interval(name: str, interval: float, plan: Plan) -> None:
    wanted = plan.clock.sample_interval
    if not abs(interval - wanted) <= 1e-6 * wanted:
        raise InputError(
            f"{name} has a sample interval of {interval:g} s, but time.sample_interval is {wanted:g} s; make them agree"
        )


def _check_counts(name: str, shape: tuple[int, ...], plan: Plan) -> None:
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


def _misplaced(sources: NDArray, receivers: NDArray, plan: Plan, rounding: NDArray | float = 0.0) -> str | None:
    """The first point that is not where the job has it, given a source and a receiver for each trace."""
    survey = plan.survey
    if receivers.shape[1] != len(plan.model.shape):
        return f"the points are {receivers.shape[1]}D, but the model is {len(plan.model.shape)}D"
    tolerance = rounding + POSITION_TOLERANCE * np.array(plan.model.spacing)
    for shot in range(survey.shots):
        rows = slice(*survey.trace_offsets[shot : shot + 2])
        points = {"the source": (sources, survey.source_positions[shot]), "": (receivers, survey.receivers(shot))}
        for role, (stored, wanted) in points.items():
            found, wanted = np.broadcast_arrays(stored[rows], wanted)
            for index in np.flatnonzero(~(np.abs(found - wanted) <= tolerance).all(axis=1))[:1]:
                here, there = (", ".join(f"{value:.10g}" for value in point[index]) for point in (found, wanted))
                return f"{role or f'receiver {index}'} of shot {shot} is at ({here}) m, but the job has ({there}) m"
    return None


_SAME_SURVEY = "give the job the sources and receivers of the data, in their order"
