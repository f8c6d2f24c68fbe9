"""`hpcq.analytic`: the exact traces of a uniform model or of flat layers, in the layout of a result."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.disk.storage import check_output
from hpcq.exact.layers import Layers
from hpcq.exact.mechanism import Mechanism
from hpcq.exact.rheology import branch_point, check_rheology
from hpcq.exact.select import Space, has_closed_form, space_of
from hpcq.exact.synthesis import THOROUGH, THRIFTY, Synthesis
from hpcq.job.load import load_job
from hpcq.job.schema import Job
from hpcq.plan.plan import Plan, make_plan
from hpcq.progress import Progress
from hpcq.results.provenance import as_begun
from hpcq.results.result import Result, save_traces

BLOCK_VALUES = 2**20  # complex values that are worked on at once
ON_SOURCE = 1e-6  # of a cell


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
    effort = THOROUGH if has_closed_form(layers) else THRIFTY
    branch = branch_point(plan, rheology)
    synthesis = Synthesis.of(plan.wavelet, job.time.sample_interval, plan.clock.samples, branch, effort)
    traces = _traces(plan, space_of(plan, layers, rheology, synthesis.omega), synthesis)
    attrs = {"rheology": rheology or "job"}
    if output is not None:
        save_traces(output, plan, traces, attrs, overwrite)
    return Result.from_traces(plan, traces, attrs)


def _traces(plan: Plan, space: Space, synthesis: Synthesis) -> dict[str, np.ndarray]:
    survey, starts = plan.survey, plan.survey.trace_offsets
    traces = {name: np.zeros((starts[-1], synthesis.growth.size), plan.dtype) for name in plan.components}
    block = max(1, BLOCK_VALUES // max(synthesis.period, synthesis.omega.size))
    singular, mechanism = 0, Mechanism(len(plan.model.shape), plan.job.source.direction, plan.job.source.moment)
    with Progress(int(starts[-1]), "traces") as progress:
        for shot in range(survey.shots):
            sources, receivers = survey.sources(shot), survey.receivers(shot)
            nearest = np.min([np.linalg.norm(receivers - source, axis=1) for source in sources], axis=0)
            regular = np.flatnonzero(nearest > ON_SOURCE * min(plan.model.spacing))
            singular += len(receivers) - len(regular)
            for first in range(0, len(regular), block):
                rows = regular[first : first + block]
                total = dict.fromkeys(traces, np.zeros((), complex))
                for source in sources:
                    response = space.response(mechanism, source, receivers[rows])
                    total = {name: total[name] + response[name] for name in traces}
                for name, values in traces.items():
                    values[starts[shot] + rows] = synthesis.traces(total[name])
                progress.update(starts[shot] + rows[-1] + 1)
    if singular:
        logging.getLogger("hpcq").warning(
            f"{singular} of {starts[-1]} traces are left zero: the field is infinite at a receiver on a source"
        )
    return traces
