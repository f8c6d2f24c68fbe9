"""Plans for derivatives: of the job's own model, or of any model within an inversion's bounds."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from hpcq.equations.acoustic.equation import Acoustic
from hpcq.equations.anisotropic.equation import LayeredElastic
from hpcq.equations.elastic.equation import Elastic
from hpcq.equations.select import equation_of, with_interfaces
from hpcq.equations.shared.base import Equation, Ranges, Speeds
from hpcq.errors import InputError
from hpcq.formats.stored import InMemory, whole
from hpcq.inputs.model import SLAB_CELLS, Model
from hpcq.inputs.scan import field_ranges, scan_model, widest
from hpcq.inverse.optimiser.mask import count_unknowns
from hpcq.inverse.parameters.bounds import Box, default_bounds, solid_ranges, uniform
from hpcq.inverse.parameters.bounds import describe_bounds as describe_bounds
from hpcq.inverse.parameters.names import WAVELET, chosen_parameters, field_of, implied_fields, parameters_of
from hpcq.inverse.parameters.values import SHEAR, completed, model_with
from hpcq.job.model_table import Q_FIELDS
from hpcq.job.schema import Job
from hpcq.parallel.team import Team
from hpcq.plan.plan import Interfaces, Plan, model_to_run, plan_for_model

SLIGHT_LOSS = 1e-12  # a lossless model has a gradient in 1/Q too, and needs memory variables for it


def gradient_plan(job: Job, team: Team, parameters: Iterable[str] | None = None) -> Plan:
    """Collective. Its traces are those of `hpcq run`. By default it serves all the fields of the job's equation."""
    model = model_to_run(job, team)
    with team.together():
        names = parameters_of(model) if parameters is None else chosen_parameters(model, parameters)
    lossy = any(field_of(name) in Q_FIELDS for name in names)

    def interfaces(kind: type[Equation], model: Model, ranges: Ranges) -> tuple[type[Equation], Speeds]:
        form, speeds = with_interfaces(kind, job, model, ranges, team)
        return form, replace(speeds, inverse_q=(0.0, SLIGHT_LOSS)) if lossy and not speeds.inverse_q[1] else speeds

    plan = _plan(job, model, scan_model(model, team), team, interfaces)
    # The cells of a fluid are its equivalent medium, whereas those of a solid only stand in for it in the derivative.
    fluid = isinstance(plan.equation, Acoustic)
    return replace(plan, model=plan.equation.cells(job, plan.model, plan.speeds)[0]) if fluid else plan


def inversion_plan(job: Job, team: Team) -> tuple[Plan, Ranges]:
    """Collective. As `bounded_plan`, for hpcq's own optimiser. It refuses too many unknowns before any long work."""
    model = model_to_run(job, team)
    with team.together():
        if team.rank == 0:
            count_unknowns(job, model)
    plan, bounds = bounded_plan(job, team, model=model)
    with team.together():
        _check_bands(plan)
    return plan, bounds


def bounded_plan(
    job: Job, team: Team, parameters: Iterable[str] | None = None, *, model: Model | None = None
) -> tuple[Plan, Ranges]:
    """Collective. A plan that holds for any values within the bounds, and those bounds, by field and with Q as 1/Q.

    The parameters are by default those of `[inversion]`. Every discrete choice is made here, so the traces are smooth
    functions of the values that `hpcq.inverse.parameters.values` puts into the plan.
    """
    model = model or model_to_run(job, team)
    with team.together():
        kind, varied = equation_of(job, model), _varied(job, model, parameters)
    ranges = scan_model(model, team)
    form, speeds = with_interfaces(kind, job, model, ranges, team)
    cells, speeds = form.cells(job, model, speeds)
    form, cells = Elastic if form is LayeredElastic else form, _held(completed(cells, varied), varied)
    ranges = {name: (value, value) for name, value in implied_fields(model.names).items()} | ranges
    if model.names & set(SHEAR):
        ranges |= solid_ranges(cells, model.names, team)
    with team.together():
        if "vs" in varied and not ranges["vs"][1]:
            raise InputError("vs is a parameter, but it is 0 in every cell, and fluids stay fluid; leave it out")
    bounds = {name: default_bounds(job.inversion, name, ranges[name]) for name in varied}
    box = Box(cells, widest(ranges, bounds), frozenset(varied))
    speeds = box.speeds(speeds)
    if cells.averaged:  # an equivalent medium rings past the given values, and a cell that is held fixed keeps that
        box = replace(box, ranges=widest(box.ranges, field_ranges(cells, cells.names - set(SHEAR), team)))
    try:
        plan = _plan(job, box.stiffest(), box.ranges, team, lambda *_: (form, speeds))
    except InputError as error:
        if not bounds or not str(error).startswith(("time.step", "no Q model", "the model's lowest Q", "model: in")):
            raise
        raise InputError(f"{error}. The model here is the most extreme within {describe_bounds(bounds)}") from None
    return replace(plan, model=cells), bounds


def _varied(job: Job, model: Model, parameters: Iterable[str] | None) -> list[str]:
    given, key = (
        (job.inversion.parameters, "inversion.parameters") if parameters is None else (parameters, "parameters")
    )
    varied = [field_of(name) for name in chosen_parameters(model, given, key) if name != WAVELET]
    if job.attenuation.order == 0 and set(varied) & set(Q_FIELDS):
        others = ", ".join(f'"{name}"' for name in [name for name in varied if name not in Q_FIELDS] or ["vp"])
        raise InputError(f"attenuation.order = 0 ignores Q; leave it out, or set {key} = [{others}]")
    return varied


def _held(model: Model, varied: list[str]) -> Model:
    """With the fields that vary as plain arrays, so that giving the same values again changes no bit."""
    fields = {name: replace(model.fields[name], endless=False) for name in varied}
    for name, field in fields.items():
        if (value := model.constant(name)) is not None:
            fields[name] = replace(field, values=partial(uniform, value))
    if model.averaged and model.names & set(SHEAR) and math.prod(model.shape) <= SLAB_CELLS:  # to average only once
        for name in (name for name in model.fields if model.constant(name) is None):
            fields[name] = replace(model.fields[name], values=InMemory(np.array(model.read(name, whole(model.shape)))))
    return model_with(model, fields)


def _check_bands(plan: Plan) -> None:
    lowest, highest = plan.wavelet.band(1e-3)
    for low, high in plan.job.inversion.corners:
        if high < lowest or low > highest:
            raise InputError(
                f"inversion.bands has one from {low:g} to {high:g} Hz, where the wavelet has no energy; "
                f"give frequencies in Hz between {lowest:.3g} and {highest:.3g}"
            )


def _plan(job: Job, model: Model, ranges: Ranges, team: Team, interfaces: Interfaces) -> Plan:
    plan = plan_for_model(job, model, team, nodes=math.inf, ranges=ranges, interfaces=interfaces)  # the budget is later
    return replace(plan, clock=replace(plan.clock, snapshot_interval=None))
