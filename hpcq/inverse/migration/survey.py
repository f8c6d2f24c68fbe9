"""A whole survey's migration, in memory or into a result file."""

import logging
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hpcq.disk.blocks import Block
from hpcq.inverse.data.common import with_common_source
from hpcq.inverse.data.observed import Observed, ObservedSource, open_observed
from hpcq.inverse.data.residuals import UNFILTERED
from hpcq.inverse.files import write_arrays
from hpcq.inverse.gradient import introduce
from hpcq.inverse.migration.budget import budgets_of, check_node
from hpcq.inverse.migration.files import Image, as_image, migration_contents
from hpcq.inverse.migration.least_squares import LeastSquares
from hpcq.inverse.migration.planning import compensates
from hpcq.inverse.migration.products import PARAMETERS, ShotProduct
from hpcq.inverse.migration.shot import ShotImage
from hpcq.inverse.state import State
from hpcq.inverse.sums.in_memory import sum_in_memory
from hpcq.inverse.sums.on_disk import DiskSum
from hpcq.inverse.sums.share import Share
from hpcq.parallel.signals import signalled
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.progress import duration
from hpcq.results.input_files import Inputs
from hpcq.survey.crew import Outcome
from hpcq.survey.opening import claimed
from hpcq.survey.runner import Resources, Runner

log = logging.getLogger("hpcq")


def migrate_survey(
    plan: Plan, source: ObservedSource, path: Path | None, resources: Resources, world: Team, overwrite: bool = False
) -> Image | None:
    """Collective. Without a path, rank 0 gets the image; with one, the file does, and an earlier run is resumed."""
    start, shots = time.monotonic(), plan.survey.shots
    runner = Runner(plan, resources, world, folder=path.parent if path else None)
    with world.together():
        check_node(plan, runner, world.rank == 0, path is not None)
    with world.together():
        opened = open_observed(source, plan) if world.rank == 0 else None
        if opened and opened.blank:
            log.warning("the observed data are all zero, and so is their image")
    observed = world.broadcast(opened)
    assert observed
    with runner, ExitStack() as stack:
        if not path:
            return _migrate(plan, observed, runner, world)
        opening = claimed(migration_contents(plan, observed), path, range(shots), overwrite, runner.layout, world)
        ledger, pending, inputs = stack.enter_context(opening)
        state = State(ledger)
        if pending:
            _migrate(plan, observed, runner, world, state, inputs)
        with world.together():
            if world.rank == 0 and pending:
                write_arrays(ledger, {"done": np.ones(shots)})
                log.info("wrote %s in %s", path, duration(time.monotonic() - start))
            elif world.rank == 0:
                log.info("%s is already complete; nothing to do (--overwrite starts afresh)", path)
            if world.rank == 0:
                state.remove()
    return None


def _migrate(
    plan: Plan,
    observed: Observed,
    runner: Runner,
    world: Team,
    state: State | None = None,
    inputs: Inputs | None = None,
) -> Image | None:
    table, ledger = plan.job.migration, state.ledger if state else None
    if table.iterations:
        introduce(
            plan, runner, f"migrating by least squares{' with no preconditioner' * (not table.compensate)}", PARAMETERS
        )
    else:
        _introduce(plan, runner)
    observed = with_common_source(observed, plan, UNFILTERED, runner, world, derivative=False)
    if table.iterations:
        return LeastSquares(ShotProduct(plan, observed, inputs, ledger), runner, world, state).run()
    work = ShotImage(plan, observed, inputs, ledger)
    if not state:
        return _in_memory(work, runner, world)
    _into_file(work, state, runner, world)
    return None


def _introduce(plan: Plan, runner: Runner) -> None:
    table, shots = plan.job.migration, plan.survey.shots
    how = "with no Q" if plan.q_model.order == 0 or not plan.speeds.inverse_q[1] else "with no compensation for Q"
    log.info(
        "migrating %d shot%s of %d steps on %s cells %s, on %s; %s",
        *(shots, "s" * (shots != 1), plan.clock.steps, " x ".join(map(str, plan.model.shape))),
        f"with compensation for Q of up to {table.gain_limit:g} dB" if compensates(plan) else how,
        *(runner.describe(), budgets_of(plan, runner.ranks_per_shot)[-1].describe()),
    )


def _in_memory(work: ShotImage, runner: Runner, world: Team) -> Image | None:
    plan, by_shot = work.plan, work.plan.job.migration.partial == "shots"
    partial = np.zeros((plan.survey.shots, *plan.model.shape)) if by_shot and world.rank == 0 else None

    def keep(shot: int, share: Share) -> None:
        if partial is not None:
            partial[shot][share.window] = work.finish(share).fields["image"]

    if not (total := sum_in_memory(work, runner, world, each=keep)):
        return None
    image, *classes = total.fields.values()
    return as_image(plan, image=image, partial=np.stack(classes) if classes else partial)


def _into_file(work: ShotImage, state: State, runner: Runner, world: Team) -> None:
    total, ledger, shots = DiskSum(work, state), state.ledger, work.plan.survey.shots
    missing = total.missing(world)
    if len(missing) < shots:
        log.info("resuming %s: %d of %d shots are done", ledger.path, shots - len(missing), shots)

    def collect(outcome: Outcome) -> None:
        if outcome.error is not None:
            ledger.record_failure(outcome.shot, str(outcome.error))
        elif outcome.shot < shots - 1:  # the last is marked with the finished image
            write_arrays(ledger, {"done": 1}, (outcome.shot,))

    runner.map(total, missing, collect, done=shots - len(missing))
    for block in total.finished(world, lambda: world.any(signalled())):
        image, *classes = block.fields.values()
        parts = [Block("partial/image", (slice(n, n + 1), *block.window), part[None]) for n, part in enumerate(classes)]
        ledger.write(0, [Block("image", block.window, image), *parts], world)
