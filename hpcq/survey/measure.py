"""`hpcq check --measure`: one shot as planned and once more finely, and the error that their difference shows."""

import logging
import time
from dataclasses import dataclass, replace
from math import ceil, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcq.errors import InputError
from hpcq.inputs.model import open_model
from hpcq.job.schema import NumericsTable
from hpcq.parallel.team import Team
from hpcq.plan.accuracy.advice import hushed
from hpcq.plan.plan import Plan, plan_for_model
from hpcq.solver.shot import Simulation
from hpcq.survey.crew import Crew, Outcome
from hpcq.survey.runner import Resources, Runner
from hpcq.survey.shot import ReturnShot

log = logging.getLogger("hpcq")
Traces = dict[str, NDArray[np.float64]]

REFINEMENT = {2: 2.0, 3: 1.5}  # of the second run, by the number of axes
THICKER = {2: 2.0, 3: 1.5}  # its absorbing layers, in metres
STRICTER = 10  # its tolerance
# The finer run keeps a share of the error, by Richardson's rule. With this order the corrected difference is within a
# factor of 2 of the error, whether that falls as the spacing or as a high power of it.
ORDER = 2.5
ROUNDING = 0.003  # below this error, that of single precision on a fine 2D grid would show
FAINT = 0.03  # of the strongest quantity, or trace; the relative error of what is weaker says nothing


@dataclass(frozen=True)
class TimedShot:
    """Gives the shot's traces and the seconds that it took, without those of compiling."""

    plan: Plan

    def __call__(self, shot: int, crew: Crew) -> tuple[Traces, float]:
        with Simulation(self.plan, shot, crew.team, crew.threads) as simulation:
            simulation.run_to(1)
        del simulation
        start = time.perf_counter()
        blocks = ReturnShot(self.plan)(shot, crew)
        seconds, (first, end) = time.perf_counter() - start, self.plan.survey.trace_offsets[shot : shot + 2]
        traces = {name: np.zeros((end - first, self.plan.clock.samples)) for name in self.plan.components}
        for block in blocks:
            traces[block.name][block.where[0] - first] = block.values
        return traces, seconds


def measure_error(plan: Plan, world: Team) -> dict[str, Any]:
    """Collective. What `--measure` adds to the summary. All the ranks share each run."""
    with world.together():
        shot, counted = _shot_to_run(plan)
    plan = replace(plan, clock=replace(plan.clock, snapshot_interval=None))
    runner = Runner(plan, Resources(), world, 1)
    try:
        finer = finer_plan(plan, world)
        runners = (plan, runner), (finer, Runner(finer, Resources(), world, 1))
    except InputError as error:
        error.args = (f"--measure needs a second run on a finer grid, and {error}",)
        raise
    outcomes: list[Outcome] = []
    for each, runner in runners:
        cells = " x ".join(map(str, each.model.shape))
        log.info("running shot %d for %d steps on %s cells, on %s", shot, each.clock.steps, cells, runner.describe())
        with runner:
            runner.map(TimedShot(each), [shot], outcomes.append)
    found = None
    with world.together():
        if world.rank == 0:
            (planned, seconds), (reference, _) = (outcome.value for outcome in outcomes)
            gather, trace = _differences(plan, planned, reference, counted)
            correction = 1 / (1 - REFINEMENT[len(plan.model.shape)] ** -ORDER)
            found = {
                "measured_shot": shot,
                "measured_traces": int(counted.sum()),
                "measured_error": correction * gather,
                "measured_trace_error": correction * trace,
                "shot_seconds": seconds,
                "survey_seconds": seconds * _work(plan) / prod(plan.grid(shot).shape),
            }
    return world.broadcast(found) or {}


def finer_plan(plan: Plan, world: Team) -> Plan:
    """Collective. The same earth and Q model, with every numerical choice made again, more strictly."""
    job, model, ratio = plan.job, plan.model, REFINEMENT[len(plan.model.shape)]
    cells = zip(model.shape, model.spacing, strict=True)
    spacing = tuple(step * (count - 1) / ceil(ratio * (count - 1)) if count > 1 else step for count, step in cells)
    numerics = NumericsTable(
        tolerance=max(min(job.numerics.tolerance, plan.expected_error) / STRICTER, 1e-6),
        precision="float64" if plan.expected_error < ROUNDING and len(spacing) == 2 else job.numerics.precision,
        **{key: getattr(job.numerics, key) for key in ("stencil", "aperture", "ranks")},
    )
    tables = {
        "model": job.model.model_copy(update={"resample": spacing}),
        "attenuation": plan.resolved_job().attenuation,
        "time": job.time.model_copy(update={"step": "auto"}),
        "boundary": job.boundary.model_copy(
            update={"width": ceil(THICKER[len(spacing)] * ratio * np.max(plan.grid(0).layers))}
        ),
        "numerics": numerics,
        "output": job.output.model_copy(update={"snapshot_interval": None}),
    }
    job = job.model_copy(update=tables)
    # An array that the job itself refines is interpolated, and is so again. Any other is its cells as boxes.
    interpolated = bool(np.less(model.spacing, (model.original or model).spacing).any())
    with hushed():
        with world.together():
            model = open_model(job, boxes=not interpolated)
        return plan_for_model(job, model, world)


def _shot_to_run(plan: Plan) -> tuple[int, NDArray[np.bool_]]:
    """The one nearest the survey's middle that has receivers off its sources, and those that count.

    Within the cells that a source is spread over, the error is large and says nothing of the waves that leave them.
    """
    survey = plan.survey
    for shot in np.argsort(np.abs(np.arange(survey.shots) - survey.shots // 2), kind="stable").tolist():
        receivers = survey.receivers(shot)
        cells = np.full(len(receivers), np.inf)
        for source in survey.sources(shot):
            cells = np.minimum(cells, np.linalg.norm((receivers - source) / plan.model.spacing, axis=1))
        for least in plan.sinc_radius, 1e-3:
            if (counted := cells >= least).any():
                return shot, counted
    raise InputError("--measure leaves out receivers that are on a source, and this job has no others; add one")


def _differences(plan: Plan, planned: Traces, reference: Traces, counted: NDArray[np.bool_]) -> tuple[float, float]:
    """In relative L2, of the gather and of its worst trace: the greater of pressure's and particle velocity's."""
    impedance = plan.ranges.get("rho", (1000.0,))[0] * plan.speeds.slowest
    squares = []  # (quantity, error or signal, receiver), in units of pressure
    for quantity, scale in ("pressure", 1.0), ("velocity", impedance):
        if names := [name for name in reference if name.startswith(quantity)]:
            parts = [[planned[name] - reference[name], reference[name]] for name in names]
            squares.append(np.square(scale * np.array(parts)[:, :, counted]).sum(axis=(0, 3)))
    strongest = max(signal.sum() for _, signal in squares)
    if not strongest:
        raise InputError("--measure found only zeros in the traces; lengthen time.duration, or move the receivers")
    gather = trace = 0.0
    for error, signal in squares:
        if signal.sum() >= FAINT**2 * strongest:
            heard = signal >= FAINT**4 * signal.max()
            gather, trace = max(gather, error.sum() / signal.sum()), max(trace, (error[heard] / signal[heard]).max())
    return float(np.sqrt(gather)), float(np.sqrt(trace))


def _work(plan: Plan) -> float:
    """The cells of all the shots' grids, from up to 64 of them."""
    shots = np.unique(np.linspace(0, plan.survey.shots - 1, 64).astype(int)).tolist()
    return plan.survey.shots * float(np.mean([prod(plan.grid(shot).shape) for shot in shots]))
