"""Observed traces, from a result, SEG-Y, SU or an array: checked against the job, then read shot by shot."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hpcq.errors import InputError
from hpcq.formats.detect import file_format
from hpcq.formats.files import about
from hpcq.formats.geometry import Reading, header_geometry
from hpcq.formats.segy import TraceFile, open_traces
from hpcq.formats.stored import InMemory, by
from hpcq.inputs.index import Index, Tables, file_state
from hpcq.inverse.data.checks import Numbers, check_counts, check_result, check_samples, needs_gathering
from hpcq.job.schema import FIRST_SCHEME
from hpcq.plan.plan import Plan
from hpcq.results.input_files import worked_out_once
from hpcq.results.result import Result, open_result

ObservedSource = str | os.PathLike[str] | Result | np.ndarray


@dataclass(frozen=True, eq=False)
class Observed:
    read: Callable[[Any], NDArray]  # the stored traces with these numbers
    offsets: Numbers  # the job's first trace of each shot
    order: Index | None = None  # where each of the job's traces is stored, if not in turn
    path: Path | None = None

    def __call__(self, shot: int, receivers: Numbers) -> NDArray:
        """The receivers are in order, and at least one."""
        with about("observed"):
            return self.traces(self.offsets[shot] + receivers)

    def traces(self, numbers: Numbers) -> NDArray:
        return self.read(numbers if self.order is None else _stored_at(self.order, numbers))


def open_observed(source: ObservedSource, plan: Plan) -> Observed:
    """Reads every sample, to refuse bad data before the first shot. A file that has passed is not read again."""
    with about("observed"):
        if isinstance(source, str | os.PathLike):
            return _from_file(Path(source).expanduser().absolute(), plan)
        if isinstance(source, Result):
            check_result("the result", vars(source), plan)
            source = source.pressure
        elif not isinstance(source, np.ndarray) or source.ndim != 2 or source.dtype.kind not in "fiu":
            found = f"{source.dtype} {by(source.shape)}" if isinstance(source, np.ndarray) else type(source).__name__
            raise InputError(f"give a path, a Result, or an array of real numbers on axes (trace, time), not {found}")
        check_counts("the array", source.shape, plan)
        observed = Observed(InMemory(source), plan.survey.trace_offsets)
        check_samples(observed.traces, plan)
        return observed


def _from_file(path: Path, plan: Plan) -> Observed:
    form, offsets = file_format(path), plan.survey.trace_offsets
    if form == "hdf5":
        observed = Observed(partial(_read_result, path), offsets, path=path)
    elif form in ("segy", "su"):
        traces, reading = open_traces(path, first_release=plan.job.scheme == FIRST_SCHEME), _reading(plan)
        order = Index(
            repr(("order", path.resolve(), reading)), file_state(path), partial(_write_order, traces, reading)
        )
        observed = Observed(traces.take, offsets, path=path)
    else:
        raise InputError(f"{path} is not a result of hpcq (.h5), SEG-Y (.sgy, .segy) or SU (.su); give one of those")

    def check() -> Tables:
        if form == "hdf5":
            with open_result(path) as file:
                check_result(str(path), file, plan)
        gathering = form != "hdf5" and needs_gathering(traces, reading, partial(_stored_at, order), plan)
        check_samples((replace(observed, order=order) if gathering else observed).traces, plan)
        return {"gathering": np.array(gathering)}

    passed = worked_out_once(path, f"checked against {_survey_digest(plan)}", check)
    return replace(observed, order=order) if passed["gathering"] else observed


def _survey_digest(plan: Plan) -> str:
    """Of all that the checks depend on, without reading every shot's receivers."""
    job, survey, model, clock = plan.job, plan.survey, plan.model, plan.clock
    files = {key: file_state(path) for key, path in job.input_files().items() if key.startswith("receivers")}
    grid = (model.shape, model.spacing, model.origin)
    facts = [
        job.receivers.as_dict(),
        files,
        repr(_reading(plan)),
        grid,
        clock.samples,
        clock.sample_interval,
        job.scheme,
    ]
    digest = hashlib.sha256(json.dumps(facts, default=str).encode())
    for table in survey.source_positions, survey.trace_offsets, survey.receiver_extents:
        digest.update(table.tobytes())
    return digest.hexdigest()


def _reading(plan: Plan) -> Reading:
    """As the job reads its own positions, so that one file can give both them and the data."""
    sources, receivers = plan.job.source.positions, plan.job.receivers.positions
    depths = (getattr(positions, "depth", None) for positions in (sources, receivers))
    return Reading(len(plan.model.shape), ("receiver",), getattr(receivers, "line", None), *depths)


def _read_result(path: Path, rows: Numbers) -> NDArray:
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 8) + 1)
    with open_result(path) as file:
        pressure = file["pressure"]
        return np.concatenate([pressure[run[0] : run[-1] + 1][run - run[0]] for run in runs])


def _write_order(traces: TraceFile, reading: Reading, output: IO[bytes]) -> Tables:
    """The places of the file's traces, shot after shot in order of first appearance."""
    numbers: dict[tuple[float, ...], int] = {}  # of each shot, by its label and its source
    shots, start = np.empty(traces.count, np.int32), 0
    for headers in traces.header_blocks():
        block = header_geometry(traces, headers, reading)
        assert block.sources is not None and block.labels is not None
        for rows in block.shots():
            key = (block.labels[rows[0]], *block.sources[rows[0]])
            shots[start + rows] = numbers.setdefault(key, len(numbers))
        start += len(headers)
    output.write(np.argsort(shots, kind="stable").astype(np.int64, copy=False).data)
    return {}


def _stored_at(order: Index, numbers: Numbers) -> Numbers:
    first, last = int(numbers[0]), int(numbers[-1])
    return np.frombuffer(order.read(8 * first, 8 * last + 8), np.int64)[numbers - first]
