"""An inversion from start to end. Rank 0 runs the optimiser, and all ranks compute the gradients that it asks for."""

import logging
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from hpcq.equations.shared.base import Ranges
from hpcq.errors import Stopped
from hpcq.inverse.data.common import with_common_source
from hpcq.inverse.data.fits import FitShot
from hpcq.inverse.data.observed import ObservedSource
from hpcq.inverse.data.residuals import UNFILTERED
from hpcq.inverse.data.screening import Fits, fitted, screened
from hpcq.inverse.files import write_arrays
from hpcq.inverse.gradient import introduce, prepared
from hpcq.inverse.guard import check_optimiser
from hpcq.inverse.misfit import ShotGradient
from hpcq.inverse.optimiser.files import inversion_contents
from hpcq.inverse.optimiser.leader import Leader
from hpcq.inverse.optimiser.trials import Changes, Trials
from hpcq.inverse.optimiser.unknowns import Unknowns
from hpcq.inverse.optimiser.verdict import report_fit
from hpcq.inverse.outcomes import Inversion
from hpcq.inverse.parameters.bounds import describe_bounds
from hpcq.inverse.parameters.names import parameter_of
from hpcq.inverse.state import State
from hpcq.job.schema import FIRST_SCHEME
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.progress import duration
from hpcq.results.provenance import starts_afresh
from hpcq.results.result import open_result
from hpcq.survey.opening import claimed
from hpcq.survey.runner import Resources

log = logging.getLogger("hpcq")


def invert_survey(
    plan: Plan,
    bounds: Ranges,
    source: ObservedSource,
    path: Path | None,
    resources: Resources,
    world: Team,
    overwrite: bool = False,
) -> Inversion | None:
    """Collective. Without a path, rank 0 gets the outcome; with one, the file does, and an earlier run is resumed."""
    start, shots, unknowns, held = time.monotonic(), plan.survey.shots, None, 0.0
    parameters = tuple(map(parameter_of, bounds))
    with world.together():
        if world.rank == 0:
            held = check_optimiser(plan)
            unknowns = Unknowns(plan, bounds)
    with ExitStack() as stack:
        preparing = prepared(plan, source, resources, world, path and path.parent, held, parameters)
        observed, runner = stack.enter_context(preparing)
        work = ShotGradient(plan, replace(observed, doubting=False), parameters=parameters)
        trials, pending, first = Trials(work, runner, world, None), list[int](), None
        # Data that are refused must not cost an earlier result, so the checks come before the file is touched.
        if not path or world.broadcast(starts_afresh(overwrite) or not path.exists()):
            first = _screened(trials, unknowns)
        if path:
            contents = inversion_contents(plan, observed, bounds)
            opening = claimed(contents, path, range(shots), overwrite, runner.layout, world)
            ledger, pending, inputs = stack.enter_context(opening)
            state = State(ledger)
            if not pending:
                state.remove()  # left by a kill at the very end
                log.info("%s is already complete; nothing to do (--overwrite starts afresh)", path)
                return None
            _store_first_fit(first, trials, unknowns, state)
            trials = Trials(replace(work, inputs=inputs), runner, world, state)
        introduce(plan, runner, f"inverting within {describe_bounds(bounds)}", parameters)
        outcome, final = None, Changes()
        with world.together():  # the ranks stay in step, since the others only do what rank 0 asks
            if unknowns:
                try:
                    outcome, final = Leader(trials, unknowns).run()
                finally:
                    trials.end()
            else:
                trials.follow()
        _finish(trials, trials.plan(world.broadcast(final)), pending, first)
        if path:
            log.info("wrote %s in %s", path, duration(time.monotonic() - start))
        return outcome


def _screened(trials: Trials, unknowns: Unknowns | None) -> Fits:
    """Collective. Checks the data against the model from which the optimiser starts."""
    plan = trials.plan(trials.world.broadcast(trials.publish(unknowns.reshaped, "start") if unknowns else {}))
    try:
        return screened(trials.work.observed, plan, plan.job.inversion.corners[0], trials.runner, trials.world)[1]
    except Stopped:
        raise Stopped("while checking the data, before any iteration; run the same command again") from None


def _store_first_fit(first: Fits | None, trials: Trials, unknowns: Unknowns | None, state: State) -> None:
    """Collective. A run that was stopped before its first iteration checks the data again."""
    world = trials.world
    if trials.work.plan.job.scheme == FIRST_SCHEME:
        return
    if not first and not world.broadcast((state.folder / "progress.npz").exists()):
        first = _screened(trials, unknowns)
    with world.together():
        if first and world.rank == 0:
            write_arrays(state.ledger, {"fit/initial_correlation": first.correlation})


def _finish(trials: Trials, plan: Plan, pending: list[int], first: Fits | None) -> None:
    """Collective. Runs the final model's shots, with those that were held out, and says how well they fit."""
    work, runner, world, state = trials.work, trials.runner, trials.world, trials.state
    if not state:
        assert first
        if work.observed.held_out.any():
            last = fitted(work.observed, plan, runner, world)
            report_fit(first.correlation, last.correlation, last.traces, work.observed.held_out)
        return
    observed = with_common_source(work.observed, plan, UNFILTERED, runner, world, derivative=False)
    done = plan.survey.shots - len(pending)
    runner.map(FitShot(plan, observed, state.ledger, work.inputs), pending, lambda _: None, done=done)
    if world.rank == 0:
        state.remove()
        with open_result(state.ledger.path) as file:
            if "fit" in file:
                names = ("initial_correlation", "correlation", "traces", "held_out")
                report_fit(*(file["fit"][name][()] for name in names))
