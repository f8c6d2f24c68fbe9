"""`hpcq.analytic`: the exact traces of a homogeneous job, in the layout of a result."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.attenuation.rheology import Complex
from hpcq.disk.storage import check_output
from hpcq.equations.shared.staggering import WATER_DENSITY
from hpcq.errors import InputError
from hpcq.exact.acoustic import AcousticSpace
from hpcq.exact.elastic import ElasticSpace
from hpcq.exact.medium import branch_point, check_rheology, constants, modulus
from hpcq.exact.synthesis import Synthesis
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
    """The exact traces of a homogeneous job in an unbounded space, or under its free surface.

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
    synthesis = Synthesis.of(plan.wavelet, job.time.sample_interval, plan.clock.samples, branch_point(plan, rheology))
    traces = _traces(plan, _space(plan, rheology, synthesis.omega), synthesis)
    attrs = {"rheology": rheology or "job"}
    if output is not None:
        save_traces(output, plan, traces, attrs, overwrite)
    return Result.from_traces(plan, traces, attrs)


def _space(plan: Plan, rheology: str | None, omega: Complex) -> AcousticSpace | ElasticSpace:
    """The model's fields select the solution."""
    fields, job = constants(plan), plan.job
    if others := fields.keys() - {"vp", "q", "rho", "vs", "qs"}:
        raise InputError(f"there is no exact solution for a model with model.{min(others)}; use `hpcq run`")

    def velocity(name: str, q: str) -> Complex:
        inverse_q = fields.get(q, 0.0) * (fields[name] > 0)
        return fields[name] * modulus(job.attenuation, plan.q_model, rheology, omega, inverse_q) ** 0.5

    surface = plan.model.origin[-1] if job.boundary.top == "free" else None
    if "vs" not in fields:
        return AcousticSpace(omega, velocity("vp", "q"), surface)
    if plan.speeds.surface:
        raise InputError(
            'no exact solution has the free surface of a solid; use boundary.top = "absorbing", or `hpcq run`'
        )
    density = fields.get("rho", WATER_DENSITY)
    return ElasticSpace(omega, velocity("vp", "q"), velocity("vs", "qs"), density, job.source, surface)


def _traces(plan: Plan, space: AcousticSpace | ElasticSpace, synthesis: Synthesis) -> dict[str, np.ndarray]:
    survey, starts = plan.survey, plan.survey.trace_offsets
    traces = {name: np.zeros((starts[-1], synthesis.growth.size), plan.dtype) for name in plan.components}
    block = max(1, BLOCK_VALUES // max(synthesis.period, synthesis.omega.size))
    singular = 0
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
                    response = space.response(source, receivers[rows])
                    total = {name: total[name] + response[name] for name in traces}
                for name, values in traces.items():
                    values[starts[shot] + rows] = synthesis.traces(total[name])
                progress.update(starts[shot] + rows[-1] + 1)
    if singular:
        logging.getLogger("hpcq").warning(
            f"{singular} of {starts[-1]} traces are left zero: the field is infinite at a receiver on a source"
        )
    return traces
