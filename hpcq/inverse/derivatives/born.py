"""One shot's Jacobian product: how its traces change, to first order, with the medium and the sources' signals."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.cell import Array
from hpcq.compiler.derived.linearised import change_for, change_of, linearised_program
from hpcq.equations.shared.base import Term
from hpcq.inverse.derivatives.probes import linearly_shaped
from hpcq.inverse.derivatives.reverse import ShouldStop, check_finite, progress
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.parallel.team import ALONE, Team
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Patch
from hpcq.solver.coefficients import _fill
from hpcq.solver.joined import Joined
from hpcq.solver.points import Index, Real
from hpcq.solver.shot import Simulation
from hpcq.solver.signals import shot_sources


@dataclass(frozen=True, eq=False)
class Change:
    coefficients: frozenset[str]  # of the medium, that may change
    medium: Callable[[Patch], Mapping[str, Real]]  # their changes, as `Equation.medium` gives their values
    signals: Real | None = None  # of each wavelet's `source_signal`, on axes (wavelet, level)


def born(
    plan: Plan, shot: int, change: Change, team: Team = ALONE, threads: int = 1, should_stop: ShouldStop | None = None
) -> tuple[Index, dict[str, NDArray]]:
    """Collective. This rank's receivers, and the change of their traces by component."""
    names, report = Wanted(change.coefficients).names(plan), progress(should_stop, plan.clock.steps)
    program = linearised_program(plan.equation.program(), names)
    components = [replace(each, terms=tuple(map(_of_change, each.terms))) for each in plan.equation.components()]
    with Simulation(plan, shot, team, threads, program=program, components=components) as simulation:
        with team.together():
            _fill_changes(simulation, change, names)
        scale = _scale(simulation, change, names)
        for name in names:
            simulation.storage.view(change_for(name))[...] /= scale
        _add_sources(simulation, shot, change, names, scale)
        while (steps := min(simulation.steps - simulation.step, simulation.steps_per_advance)) > 0:
            simulation.run_to(simulation.step + steps)
            report(steps)
        traces = simulation.traces()
    with team.together():
        for values in traces.values():
            values *= scale
        check_finite(*traces.values())
    return simulation.receivers, traces


def _of_change(term: Term) -> Term:
    return replace(term, field=change_of(term.field))


def _fill_changes(simulation: Simulation, change: Change, names: frozenset[str]) -> None:
    subdomain, storage = simulation.subdomain, simulation.storage
    for part in Patch(simulation.plan.model, subdomain.grid, subdomain.cells).slabs() if names else ():
        for name, values in change.medium(part).items():
            if name in names:
                _fill(storage.view(change_for(name)), subdomain.local(part.window), values)


def _scale(simulation: Simulation, change: Change, names: frozenset[str]) -> float:
    """Collective. Over this, the change is about as large as the wavefield itself, where float32 keeps its digits."""
    view, source = simulation.storage.view, simulation.plan.equation.source(simulation.plan.clock.time_step)
    pairs = [(view(change_for(name)), view(Array("medium", name))) for name in sorted(names)]
    if change.signals is not None:
        shaped = linearly_shaped(change.signals, source.integrals) / simulation.interpolator.cell_volume
        pairs.append((shaped, simulation.sources.signals))
    peaks = np.array([[max(each.max(initial=0), -each.min(initial=0)) for each in pair] for pair in pairs], float)
    peaks = np.max(simulation.team.allgather(peaks), axis=0)
    size = max((changed / (value or 1) for changed, value in peaks), default=1)
    return 2.0 ** min(max(math.frexp(size)[1], -100), 100)


def _add_sources(simulation: Simulation, shot: int, change: Change, names: frozenset[str], scale: float) -> None:
    plan, parts = simulation.plan, [simulation.sources]
    place, source = (
        (simulation.subdomain, simulation.storage, simulation.interpolator),
        plan.equation.source(plan.clock.time_step),
    )
    if terms := tuple(
        replace(_of_change(t), medium=change_for(t.medium).name) for t in source.terms if t.medium in names
    ):
        parts.append(shot_sources(*place, plan.firing(shot), replace(source, terms=terms), plan.clock))
    if change.signals is not None:
        shaped = linearly_shaped(change.signals / scale, source.integrals)
        source = replace(source, terms=tuple(map(_of_change, source.terms)))
        parts.append(shot_sources(*place, plan.firing(shot), source, plan.clock, shaped))
    if len(parts) > 1:
        simulation.sources = Joined.of_parts(parts)
