"""Plans for gradients: of the job's own model, or of any model within an inversion's bounds."""

import math
from dataclasses import replace

import numpy as np

from hpcq.equations.acoustic.equation import Acoustic
from hpcq.equations.acoustic.kernel import AcousticKernel
from hpcq.equations.shared.base import Ranges
from hpcq.errors import InputError
from hpcq.inputs.model import Model
from hpcq.inputs.scan import field_ranges, scan_model
from hpcq.inverse.optimiser.mask import count_unknowns
from hpcq.job.schema import Job
from hpcq.media.fluid import equivalent
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan, model_to_run, plan_for_model

FIELDS = {"vp", "q", "rho"}  # of the equations that have an adjoint
SLIGHT_LOSS = 1e-12  # a lossless model has a gradient in 1/Q too, and needs memory variables for it
VELOCITY_MARGIN, LOWEST_Q = 0.25, 10.0  # of the default bounds


def kernel_of(plan: Plan) -> AcousticKernel:
    assert isinstance(plan.equation, Acoustic)
    return plan.equation.kernel()


def gradient_plan(job: Job, team: Team) -> Plan:
    """Collective. Its traces are those of `hpcq run`."""
    ranges = _scanned(model := _opened(job, team), team)
    if ranges["q"][1] == 0:
        ranges["q"] = (0.0, SLIGHT_LOSS)
    plan = _plan(job, model, ranges, team)
    return replace(plan, model=equivalent(plan.model, plan.equation.free_surface))


def inversion_plan(job: Job, team: Team) -> tuple[Plan, Ranges]:
    """Collective. As `bounded_plan`, for hpcq's own optimiser. It refuses too many unknowns before any long work."""
    model = _opened(job, team)
    with team.together():
        if team.rank == 0:
            count_unknowns(job, model)
    plan, bounds = bounded_plan(job, team, model)
    with team.together():
        _check_bands(plan)
    return plan, bounds


def bounded_plan(job: Job, team: Team, model: Model | None = None) -> tuple[Plan, Ranges]:
    """Collective. A plan that holds for any values within the bounds, and those of each parameter, with Q as 1/Q."""
    ranges = _scanned(model := model or _opened(job, team), team)
    table, (slowest, fastest) = job.inversion, ranges["vp"]
    q = table.q_bounds
    bounds = {
        "vp": table.vp_bounds or (slowest * (1 - VELOCITY_MARGIN), fastest * (1 + VELOCITY_MARGIN)),
        "q": (1 / q[1], 1 / q[0]) if q else (0.0, max(1 / LOWEST_Q, ranges["q"][1])),
    }
    bounds = {name: limits for name, limits in bounds.items() if name in table.parameters}
    if "q" in bounds and job.attenuation.order == 0:
        raise InputError('attenuation.order = 0 ignores Q; leave it out, or set inversion.parameters = ["vp"]')
    ranges |= {name: (min(low, ranges[name][0]), max(high, ranges[name][1])) for name, (low, high) in bounds.items()}
    model = equivalent(model, job.boundary.top == "free")
    # An equivalent medium rings past the given values, and a cell that is held fixed keeps that.
    ringing = field_ranges(model, bounds.keys() & model.names, team) if model.averaged else {}
    highest = {name: max(ranges[name][1], ringing.get(name, (0, 0))[1]) for name in bounds}
    stiffest = with_values(model, **{name: np.broadcast_to(value, model.shape) for name, value in highest.items()})
    try:
        plan = _plan(job, stiffest, ranges, team)
    except InputError as error:
        if not str(error).startswith(("time.step", "no Q model", "the model's lowest Q")):
            raise
        raise InputError(f"{error}. The model here is the most extreme within {describe_bounds(bounds)}") from None
    return replace(plan, model=model), bounds


def describe_bounds(bounds: Ranges) -> str:
    limits = {
        name: [1 / value if value else math.inf for value in reversed(values)] if name == "q" else values
        for name, values in bounds.items()
    }
    return " and ".join(f"inversion.{name}_bounds = [{low:g}, {high:g}]" for name, (low, high) in limits.items())


def _check_bands(plan: Plan) -> None:
    lowest, highest = plan.wavelet.band(1e-3)
    for low, high in plan.job.inversion.corners:
        if high < lowest or low > highest:
            raise InputError(
                f"inversion.bands has one from {low:g} to {high:g} Hz, where the wavelet has no energy; "
                f"give frequencies in Hz between {lowest:.3g} and {highest:.3g}"
            )


def with_values(model: Model, **arrays: np.ndarray) -> Model:
    """Positions in cells, the stored job and the estimate of its accuracy still refer to the job's own model."""
    return replace(model.with_fields(**arrays), original=model.original or model)


def _opened(job: Job, team: Team) -> Model:
    if others := sorted(job.model.given().keys() - FIELDS):
        raise InputError(
            f"model.{others[0]} selects an elastic or anisotropic wave equation, which has no adjoint: gradients are "
            f"for viscoacoustic models of vp, q and rho. Leave out {', '.join(others)}"
        )
    return model_to_run(job, team)


def _scanned(model: Model, team: Team) -> Ranges:
    return {"q": (0.0, 0.0)} | scan_model(model, team)


def _plan(job: Job, model: Model, ranges: Ranges, team: Team) -> Plan:
    plan = plan_for_model(job, model, team, nodes=math.inf, ranges=ranges, adjoint=True)  # the budget comes later
    return replace(plan, clock=replace(plan.clock, snapshot_interval=None))
