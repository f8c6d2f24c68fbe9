"""What rank 0 does: it turns the optimiser's unknowns into models, and stores and reports each iteration."""

import logging
import math
import time

import numpy as np

from hpcq.errors import Stopped
from hpcq.inverse.data.residuals import UNFILTERED, Band
from hpcq.inverse.files import write_arrays
from hpcq.inverse.optimiser.descent import FIRST_RELEASE_STEP, FIRST_STEP, Descent, Evaluation, Position
from hpcq.inverse.optimiser.files import model_datasets
from hpcq.inverse.optimiser.preconditioner import preconditioner_of, scales
from hpcq.inverse.optimiser.trials import Changes, Trials
from hpcq.inverse.optimiser.unknowns import Unknowns
from hpcq.inverse.optimiser.verdict import warn_of_little_fall, warn_of_stuck_cells
from hpcq.inverse.outcomes import Inversion, as_inversion
from hpcq.inverse.parameters.names import field_of, parameter_of
from hpcq.inverse.sums.share import Fields, Real
from hpcq.job.schema import FIRST_SCHEME
from hpcq.results.result import open_result

log = logging.getLogger("hpcq")

QUICK = 60.0  # seconds; after a gradient that took less, a line for each iteration is progress enough
_HISTORIES = ("history/misfit", "history/band_misfit")


class Leader:
    def __init__(self, trials: Trials, unknowns: Unknowns) -> None:
        state = self._state = trials.state
        self._trials, self._unknowns, self._plan = trials, unknowns, trials.work.plan
        self._table, self._quick = self._plan.job.inversion, False
        self._misfits: Real = np.full((len(self._table.corners), self._table.iterations + 1), np.nan)
        self._band_misfits = self._misfits.copy()
        step = FIRST_RELEASE_STEP if self._plan.job.scheme == FIRST_SCHEME else FIRST_STEP
        self._descent = Descent(unknowns.limits(), self._evaluate, self._scales, self._store, state, step)
        for each in unknowns.varied:
            if summary := each.setting.describe(self._plan.model.spacing):
                log.info("%s: %s", each.name, summary)
        if state and (self._descent.position.band, self._descent.position.iteration) > (0, -1):
            with open_result(state.ledger.path) as file:
                self._misfits, self._band_misfits = (file[name][()] for name in _HISTORIES)
            log.info("resuming %s after %s", state.ledger.path, self._latest())
        elif state:  # whatever an earlier run stored is of no use without its progress
            write_arrays(state.ledger, dict.fromkeys(_HISTORIES, self._misfits))
            write_arrays(state.ledger, {**model_datasets(self._plan, unknowns.start), "misfit": math.nan})

    def run(self) -> tuple[Inversion, Changes]:
        """Also gives the final model as the other ranks can read it."""
        try:
            self._descent.run(len(self._table.corners), self._table.iterations)
        except Stopped:
            raise Stopped(f"after {self._latest()}; run the same command again to resume") from None
        warn_of_little_fall(self._band_misfits)
        warn_of_stuck_cells(self._unknowns, self._descent.position.u)
        fields = self._unknowns.fields(self._descent.position.u)
        final = {parameter_of(name): np.array(values) for name, values in (self._unknowns.start | fields).items()}
        return as_inversion(final, self._misfits, self._plan.model), self._trials.publish(fields, "final")

    def _summed(self, fields: Fields, band: int, key: str, probe: bool = False) -> tuple[Real, Fields]:
        changes, start = self._trials.publish(fields, key), time.monotonic()
        total = self._trials.gradient(changes, self._table.corners[band], key, probe, self._quick)
        self._quick = time.monotonic() - start < QUICK
        return total.numbers, {field_of(name): values for name, values in total.fields.items()}

    def _evaluate(self, u: Real, band: int, key: str) -> Evaluation:
        fields = self._unknowns.fields(u)
        misfits, slopes = self._summed(fields, band, key)
        band_misfit, misfit = misfits.tolist()
        penalty, slopes = self._unknowns.penalised(fields, band_misfit, slopes)
        return Evaluation(band_misfit, misfit, self._unknowns.slope(u, slopes), penalty)

    def _scales(self, u: Real, band: int, key: str) -> Real:
        measured = preconditioner_of(self._plan) == "illumination"
        probed = self._summed(self._unknowns.fields(u), band, key, probe=True)[1] if measured else None
        return scales(self._plan, self._unknowns.varied, band, probed)

    def _store(self, position: Position, found: Evaluation) -> None:
        at = (position.band, position.iteration)
        if self._state:
            fields, ledger = self._unknowns.fields(position.u), self._state.ledger
            write_arrays(ledger, {**model_datasets(self._plan, fields), "misfit": found.misfit})
            write_arrays(ledger, {f"history/{parameter_of(name)}": values for name, values in fields.items()}, at)
            write_arrays(ledger, {"history/band_misfit": found.band_misfit, "history/misfit": found.misfit}, at)
        self._misfits[at], self._band_misfits[at] = found.misfit, found.band_misfit
        first = self._misfits[0, 0]
        share = f" ({100 * found.misfit / first:.3g} % of the initial misfit)" if any(at) and first else ""
        within = "" if self._table.corners[at[0]] == UNFILTERED else f"; {found.band_misfit:.4g} within the band"
        penalty = f"; penalties add {100 * found.penalty:.1f} %" if found.penalty >= 5e-4 else ""
        log.info("%s: misfit %.4g%s%s%s", self._name(*at), found.misfit, share, within, penalty)

    def _latest(self) -> str:
        reached = np.argwhere(~np.isnan(self._misfits))
        return self._name(*reached[-1]) if len(reached) else "no iteration"

    def _name(self, band: int, iteration: int) -> str:
        text, corners = f"iteration {iteration} of {self._table.iterations}", self._table.corners
        return text + f" in band {band + 1} of {len(corners)} ({_hertz(corners[band])})" * (corners != [UNFILTERED])


def _hertz(band: Band) -> str:
    return "unfiltered" if band == UNFILTERED else f"{band[0]:g} to {band[1]:g} Hz"
