"""An inversion from start to end. Rank 0 runs the optimiser, and all ranks compute the gradients that it asks for."""

import logging
import math
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hpcq.equations.shared.base import Ranges
from hpcq.errors import Stopped
from hpcq.inverse.data.observed import ObservedSource
from hpcq.inverse.data.residuals import UNFILTERED, Band
from hpcq.inverse.files import DATASETS, inversion_contents, write_arrays
from hpcq.inverse.gradient import introduce, prepared
from hpcq.inverse.guard import check_optimiser
from hpcq.inverse.misfit import ShotGradient
from hpcq.inverse.optimiser.descent import Descent, Evaluation, Position
from hpcq.inverse.optimiser.trials import Changes, Trials
from hpcq.inverse.optimiser.unknowns import Unknowns
from hpcq.inverse.outcomes import Inversion, as_gradient, as_inversion
from hpcq.inverse.planning import describe_bounds
from hpcq.inverse.state import State
from hpcq.inverse.sums.share import Real
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.progress import duration
from hpcq.results.result import open_result
from hpcq.survey.opening import claimed
from hpcq.survey.runner import Resources
from hpcq.survey.shot import RecordShot

log = logging.getLogger("hpcq")

QUICK = 60.0  # seconds; after a gradient that took less, a line for each iteration is progress enough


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
    with world.together():
        if world.rank == 0:
            held = check_optimiser(plan)
            unknowns = Unknowns(plan, bounds)
    with ExitStack() as stack:
        observed, runner = stack.enter_context(prepared(plan, source, resources, world, path and path.parent, held))
        state, inputs, pending = None, None, list[int]()
        if path:
            opening = claimed(inversion_contents(plan, observed), path, range(shots), overwrite, runner.layout, world)
            ledger, pending, inputs = stack.enter_context(opening)
            state = State(ledger)
            if not pending:
                state.remove()  # left by a kill at the very end
                log.info("%s is already complete; nothing to do (--overwrite starts afresh)", path)
                return None
        introduce(plan, runner, f"inverting within {describe_bounds(bounds)}")
        trials = Trials(ShotGradient(plan, observed, inputs=inputs), runner, world, state)
        outcome, final = None, Changes()
        with world.together():  # the ranks stay in step, since the others only do what rank 0 asks
            if unknowns:
                try:
                    outcome, final = _Leader(trials, unknowns).run()
                finally:
                    trials.end()
            else:
                trials.follow()
        if inputs and state:
            work = RecordShot(trials.plan(world.broadcast(final)), state.ledger, inputs)
            runner.map(work, pending, lambda _: None, done=shots - len(pending))
            if world.rank == 0:
                state.remove()
            log.info("wrote %s in %s", path, duration(time.monotonic() - start))
        return outcome


class _Leader:
    def __init__(self, trials: Trials, unknowns: Unknowns) -> None:
        state = self._state = trials.state
        self._trials, self._unknowns, self._model = trials, unknowns, trials.work.plan.model
        self._table, self._quick = trials.work.plan.job.inversion, False
        self._misfits = np.full((len(self._table.corners), self._table.iterations + 1), np.nan)
        self._descent = Descent(unknowns.limits(), self._evaluate, self._store, state)
        if state and (self._descent.position.band, self._descent.position.iteration) > (0, -1):
            with open_result(state.ledger.path) as file:
                self._misfits = file["history/misfit"][()]
            log.info("resuming %s after %s", state.ledger.path, self._latest())
        elif state:  # whatever an earlier run stored is of no use without its progress
            write_arrays(state.ledger, dict.fromkeys(("history/misfit", "history/band_misfit"), self._misfits))
            self._write_model(unknowns.start, math.nan)

    def run(self) -> tuple[Inversion, Changes]:
        """Also gives the final model as the other ranks can read it."""
        try:
            self._descent.run(len(self._table.corners), self._table.iterations)
        except Stopped:
            raise Stopped(f"after {self._latest()}; run the same command again to resume") from None
        fields = self._unknowns.fields(self._descent.position.u)
        final = self._unknowns.start | fields
        return as_inversion(final, self._misfits, self._model), self._trials.publish(fields, "final")

    def _evaluate(self, u: Real, band: int, key: str) -> Evaluation:
        changes, start = self._trials.publish(self._unknowns.fields(u), key), time.monotonic()
        total = self._trials.gradient(changes, self._table.corners[band], key, self._quick)
        self._quick = time.monotonic() - start < QUICK
        band_misfit, misfit = total.numbers.tolist()
        return Evaluation(band_misfit, misfit, self._unknowns.slope(u, as_gradient(total, self._model)))

    def _store(self, position: Position, found: Evaluation) -> None:
        at = (position.band, position.iteration)
        if self._state:
            fields = self._unknowns.fields(position.u)
            self._write_model(self._unknowns.start | fields, found.misfit)
            write_arrays(self._state.ledger, {f"history/{DATASETS[name]}": fields[name] for name in fields}, at)
            misfits = {"history/band_misfit": found.band_misfit, "history/misfit": found.misfit}
            write_arrays(self._state.ledger, misfits, at)
        self._misfits[at] = found.misfit
        first = self._misfits[0, 0]
        share = f" ({100 * found.misfit / first:.3g} % of the initial misfit)" if any(at) and first else ""
        within = "" if self._table.corners[at[0]] == UNFILTERED else f"; {found.band_misfit:.4g} within the band"
        log.info("%s: misfit %.4g%s%s", self._name(*at), found.misfit, share, within)

    def _write_model(self, fields: dict[str, Real], misfit: float) -> None:
        assert self._state
        with np.errstate(divide="ignore", over="ignore"):
            arrays = {"vp": fields["vp"], "inverse_q": fields["q"], "q": 1 / fields["q"]}
        write_arrays(self._state.ledger, {**arrays, "misfit": misfit})

    def _latest(self) -> str:
        reached = np.argwhere(~np.isnan(self._misfits))
        return self._name(*reached[-1]) if len(reached) else "no iteration"

    def _name(self, band: int, iteration: int) -> str:
        text, corners = f"iteration {iteration} of {self._table.iterations}", self._table.corners
        return text + f" in band {band + 1} of {len(corners)} ({_hertz(corners[band])})" * (corners != [UNFILTERED])


def _hertz(band: Band) -> str:
    return "unfiltered" if band == UNFILTERED else f"{band[0]:g} to {band[1]:g} Hz"
