"""`hpcq.analytic`: the exact traces of a uniform model or of flat layers, in the layout of a result."""

import logging
import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.acquisition.outputs import recorded_as
from hpcq.attenuation.rheology import Complex
from hpcq.disk.storage import check_output
from hpcq.exact.layered.space import LayeredSpace
from hpcq.exact.layers import Layers
from hpcq.exact.pairs import Batch, batches_of, emissions_of
from hpcq.exact.refusals import check_layers
from hpcq.exact.rheology import branch_point, check_rheology
from hpcq.exact.select import Space, has_closed_form, space_of
from hpcq.exact.synthesis import BLOCK_VALUES, THOROUGH, THRIFTY, Synthesis
from hpcq.job.load import load_job
from hpcq.job.schema import Job
from hpcq.plan.plan import Plan, make_plan
from hpcq.progress import Progress
from hpcq.results.provenance import as_begun
from hpcq.results.result import Result, save_traces


def analytic(
    job: str | os.PathLike[str] | Mapping[str, Any] | Job,
    *,
    rheology: str | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Result:
    """The exact traces of a job whose model is uniform or made of flat layers, with no edge but a free surface.

    `rheology` is "kjartansson", "kolsky" or "tau-method"; the default is the Q model that `run` would use. No file is
    written unless `output` is given.
    """
    check_rheology(rheology)
    job = load_job(job) if output is None else as_begun(load_job(job), Path(output), overwrite)
    # Another rheology needs no Q model to step, so it must not be refused for the lack of one.
    table = job.attenuation if rheology is None else job.attenuation.model_copy(update={"order": 0})
    plan = make_plan(job.model_copy(update={"attenuation": table}), stepping=False)
    if output is not None:
        check_output(Path(output), job.input_files())
    layers = Layers.of(plan)
    check_layers(layers, len(plan.model.shape))
    effort = THOROUGH if has_closed_form(layers) else THRIFTY
    synthesis = Synthesis.of(plan, branch_point(plan, rheology, layers.inverse_q), effort)
    traces = _traces(plan, layers, space_of(plan, layers, rheology, synthesis.omega), synthesis)
    attrs = {"rheology": rheology or "job"}
    if output is not None:
        save_traces(output, plan, traces, attrs, overwrite)
    return Result.from_traces(plan, traces, attrs)


def _traces(plan: Plan, layers: Layers, space: Space, synthesis: Synthesis) -> dict[str, np.ndarray]:
    count, omega, singular = int(plan.survey.trace_offsets[-1]), synthesis.omega, 0
    traces = {name: np.zeros((count, synthesis.growth.size), plan.dtype) for name in plan.components}
    # Plane waves are worth sharing among many traces; a formula is not, and has more temporary arrays.
    size = max(1, BLOCK_VALUES // (omega.size if isinstance(space, LayeredSpace) else 8 * omega.size))
    with Progress(count, "traces") as progress:
        for first in range(0, count, size):
            rows = range(first, min(first + size, count))
            emissions, left_out = emissions_of(plan, layers, rows)
            batches, singular = list(batches_of(emissions, plan.job.source.type, size)), singular + left_out
            spectra = {name: np.zeros((len(rows), omega.size), complex) for name in traces if not recorded_as(name)[1]}
            marks = np.linspace(rows.start, rows.stop, len(batches) + 1)
            for batch, start, stop in zip(batches, marks, marks[1:], strict=False):
                _add(spectra, space, synthesis, batch, partial(_report, progress, start, stop))
            for name, values in traces.items():
                recorded, derivative = recorded_as(name)
                synthesis.fill(values[rows.start : rows.stop], spectra[recorded] * (-1j * omega) ** derivative)
    if singular:
        logging.getLogger("hpcq").warning(
            f"{singular} of {count} traces are left zero: the field is infinite at a receiver on a source"
        )
    return traces


def _add(
    spectra: dict[str, Complex], space: Space, synthesis: Synthesis, batch: Batch, report: Callable[[float], None]
) -> None:
    source = np.append(np.zeros(batch.mechanism.ndim - 1), batch.depth)
    receivers = np.concatenate([emission.receivers - emission.lateral for emission in batch.emissions])
    if isinstance(space, LayeredSpace):
        response = space.response(batch.mechanism, source, receivers, report)
    else:
        response = space.response(batch.mechanism, source, receivers)
    first = 0
    for emission, weight in zip(batch.emissions, batch.weights, strict=True):
        signal = weight * synthesis.spectrum(emission.wavelet)
        for name, values in spectra.items():
            values[emission.rows] += signal * response[name][first : first + len(emission.rows)]
        first += len(emission.rows)
    report(1.0)


def _report(progress: Progress, start: float, stop: float, share: float) -> None:
    progress.update(start + share * (stop - start))
