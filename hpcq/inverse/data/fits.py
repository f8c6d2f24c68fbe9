"""Runs of every shot that need no gradient: the checks before an inversion, and the fit of its final model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcq.disk.blocks import Block
from hpcq.errors import Stopped
from hpcq.formats.records.store import Rows
from hpcq.inverse.data.comparison import compare
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.stored import Fit
from hpcq.plan.plan import Plan
from hpcq.results.input_files import Inputs
from hpcq.results.ledger import Ledger
from hpcq.solver.shot import Simulation
from hpcq.survey.crew import Crew, Outcome, ShotWork
from hpcq.survey.runner import Runner


def modelled(plan: Plan, shot: int, crew: Crew) -> tuple[Rows, dict[str, NDArray]]:
    """Collective. This rank's receivers and their traces."""
    with Simulation(plan, shot, crew.team, crew.threads) as simulation:
        while simulation.step < simulation.steps:
            if crew.should_stop(simulation.step / simulation.steps):
                raise Stopped
            simulation.advance()
        return np.asarray(simulation.receivers, np.int64), simulation.traces()


@dataclass(frozen=True)
class FitShot:
    """Gives the shot's `Fit`. With a ledger, it also stores the shot's traces and /fit, and marks it as done."""

    plan: Plan
    observed: Observed
    ledger: Ledger | None = None
    inputs: Inputs | None = None

    def __call__(self, shot: int, crew: Crew) -> Fit:
        plan, team = self.plan, crew.team
        receivers, traces = modelled(plan, shot, crew)
        with team.together():
            if self.inputs and team.rank == 0:
                self.inputs.check_unchanged()
        fit = compare(
            replace(self.observed, doubting=False), plan, shot, receivers, traces, crew, ledger=self.ledger
        ).fit
        if self.ledger:
            where = (plan.survey.trace_offsets[shot] + receivers, slice(0, plan.clock.samples))
            self.ledger.write(shot, [Block(name, where, traces[name]) for name in plan.components], team, finished=True)
        return fit


def in_turn(work: ShotWork, shots: Sequence[int], runner: Runner, take: Callable[[Any], None], quiet: bool) -> None:
    """Collective. On rank 0, `take` gets each shot's value in the order of the shots, so that sums keep their bits."""
    waiting: dict[int, Any] = {}
    due = list(reversed(shots))

    def collect(outcome: Outcome) -> None:
        if outcome.error is None:
            waiting[outcome.shot] = outcome.value
        while due and due[-1] in waiting:
            take(waiting.pop(due.pop()))

    runner.map(work, shots, collect, quiet=quiet)
