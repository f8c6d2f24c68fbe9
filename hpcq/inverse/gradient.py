"""A whole survey's gradient, in memory or into a result file."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from hpcq.disk.blocks import Block
from hpcq.inverse.data.common import with_common_source
from hpcq.inverse.data.observed import Observed, ObservedSource, open_observed
from hpcq.inverse.data.residuals import UNFILTERED
from hpcq.inverse.derivatives.budget import Budget
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.inverse.files import gradient_contents, write_arrays
from hpcq.inverse.guard import check_node
from hpcq.inverse.misfit import ShotGradient, ready_for, wavelet_slopes
from hpcq.inverse.parameters.names import (
    FIRST_PARAMETERS,
    ISOTROPIC_FLUID,
    WAVELET,
    chosen_parameters,
    field_of,
    parameters_of,
)
from hpcq.inverse.planning import gradient_plan
from hpcq.inverse.state import State
from hpcq.inverse.sums.on_disk import DiskSum
from hpcq.job.model_table import Q_FIELDS
from hpcq.job.schema import Job
from hpcq.parallel.signals import signalled
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.plan.sizing import measured_shots
from hpcq.progress import duration
from hpcq.survey.crew import Outcome
from hpcq.survey.opening import claimed
from hpcq.survey.runner import Resources, Runner

log = logging.getLogger("hpcq")


def planned_gradient(job: Job, team: Team, parameters: Iterable[str] | None) -> tuple[Plan, tuple[str, ...]]:
    """Collective. Also gives the parameters, which are by default all the fields of the job's equation.

    In an isotropic fluid the density would double the cost that the first release had, so it must be asked for.
    """
    if parameters is None and (fields := job.model.given().keys()) <= ISOTROPIC_FLUID:
        parameters = (*FIRST_PARAMETERS, *fields & {"rho"} & set(job.inversion.parameters))
    parameters = tuple(parameters) if isinstance(parameters, Iterator) else parameters
    plan = gradient_plan(job, team, parameters)
    return plan, parameters_of(plan) if parameters is None else chosen_parameters(plan.model, parameters)


@contextmanager
def prepared(
    plan: Plan,
    source: ObservedSource,
    resources: Resources,
    world: Team,
    folder: Path | None = None,
    optimiser: float = 0,
    parameters: tuple[str, ...] = FIRST_PARAMETERS,
) -> Iterator[tuple[Observed, Runner]]:
    """Collective. Refuses a budget that the shots or the node cannot keep, and data that do not match the job.

    `folder` is that of the output, if any, and `optimiser` the bytes that it takes on this rank.
    """
    runner = Runner(plan, resources, world, folder=folder)
    with world.together():
        check_node(plan, runner, world.rank == 0, folder is not None, optimiser, parameters)
    with world.together():
        observed = open_observed(source, plan) if world.rank == 0 else None
    shared = world.broadcast(observed)
    assert shared
    with runner:
        yield shared, runner


def introduce(plan: Plan, runner: Runner, what: str, parameters: tuple[str, ...] = FIRST_PARAMETERS) -> None:
    shots, cells = plan.survey.shots, " x ".join(map(str, plan.model.shape))
    wanted = Wanted.of(plan, parameters)
    budgets = (Budget.of(plan, runner.ranks_per_shot, shot, wanted) for shot in measured_shots(plan))
    log.info(
        "%s from %d shot%s of %d steps on %s cells, on %s; %s",
        *(what, shots, "s" * (shots != 1), plan.clock.steps, cells, runner.describe()),
        max(budgets, key=lambda budget: budget.used.max()).describe(),
    )


def gradient_to_file(
    plan: Plan,
    parameters: tuple[str, ...],
    source: ObservedSource,
    path: Path,
    resources: Resources,
    world: Team,
    overwrite: bool,
) -> None:
    """Collective. Goes on from the shots that an earlier run has summed."""
    start, shots = time.monotonic(), plan.survey.shots
    with ExitStack() as stack:
        observed, runner = stack.enter_context(prepared(plan, source, resources, world, path.parent, 0, parameters))
        with world.together():
            ready, contents = ready_for(plan, parameters), gradient_contents(plan, observed, parameters)
        opening = claimed(contents, path, range(shots), overwrite, runner.layout, world)
        ledger, pending, inputs = stack.enter_context(opening)
        state = State(ledger)
        if not pending:
            state.remove()  # left by a kill at the very end
            log.info("%s is already complete; nothing to do (--overwrite starts afresh)", path)
            return
        observed = with_common_source(observed, ready, UNFILTERED, runner, world)
        total = DiskSum(ShotGradient(ready, observed, inputs=inputs, ledger=ledger, parameters=parameters), state)
        missing = total.missing(world)
        if len(missing) < shots:
            log.info("resuming %s: %d of %d shots are done", path, shots - len(missing), shots)
        if plan.q_model.order == 0 and any(field_of(name) in Q_FIELDS for name in parameters):
            log.warning("attenuation.order = 0 ignores Q, so the gradient with respect to 1/Q is zero")
        introduce(plan, runner, "computing the gradient", parameters)

        def collect(outcome: Outcome) -> None:
            if outcome.error is not None:
                ledger.record_failure(outcome.shot, str(outcome.error))
            elif outcome.shot < shots - 1:  # the last is marked with the finished gradient
                write_arrays(ledger, {"done": 1}, (outcome.shot,))

        runner.map(total, missing, collect, done=shots - len(missing))
        for block in total.finished(world, lambda: world.any(signalled())):
            blocks = [Block(f"gradient/{name}", block.window, values) for name, values in block.fields.items()]
            ledger.write(0, blocks, world)
        with world.together():
            if world.rank == 0:
                if (by_wavelet := wavelet_slopes(ready, parameters, block)) is not None:
                    write_arrays(ledger, {f"gradient/{WAVELET}": by_wavelet})
                write_arrays(ledger, {"misfit": block.numbers[0]})
                write_arrays(ledger, {"done": np.ones(shots)})
                state.remove()
                log.info("misfit %.6g; wrote %s in %s", block.numbers[0], path, duration(time.monotonic() - start))
