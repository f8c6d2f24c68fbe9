"""The checks before an inversion, from one run of every shot in the starting model."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hpcq.errors import InputError
from hpcq.inverse.data.agreement import Agreement, doubts
from hpcq.inverse.data.common import with_common_source
from hpcq.inverse.data.comparison import compare
from hpcq.inverse.data.fits import FitShot, in_turn, modelled
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.residuals import UNFILTERED, Band
from hpcq.inverse.data.stored import Fit
from hpcq.inverse.sums.share import Real
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.survey.crew import Crew
from hpcq.survey.runner import Runner

log = logging.getLogger("hpcq")
MOST_SKIPPED = 0.25  # of the traces


@dataclass(frozen=True, eq=False)
class Fits:
    """The fields of `Fit`, by shot."""

    misfit: Real
    energy: Real
    correlation: Real
    traces: Real

    @classmethod
    def of(cls, fits: list[Fit]) -> "Fits":
        return cls(*np.array([(fit.misfit, fit.energy, fit.correlation, fit.traces) for fit in fits]).T)


def fitted(observed: Observed, plan: Plan, runner: Runner, world: Team) -> Fits:
    """Collective. The fit of the plan's model, with no checks."""
    fits: list[Fit] = []
    work = FitShot(plan, with_common_source(observed, plan, UNFILTERED, runner, world, derivative=False))
    in_turn(work, range(plan.survey.shots), runner, fits.append, quiet=True)
    return Fits.of(world.broadcast(fits))


def screened(observed: Observed, plan: Plan, band: Band, runner: Runner, world: Team) -> tuple[Observed, Fits]:
    """Collective. Refuses data that the job cannot match, and warns if it is likely to skip cycles within the band."""
    observed, found = replace(observed, doubting=False), list[tuple[Fit, Agreement]]()
    if not observed.blank:
        work = _Screen(plan, with_common_source(observed, plan, band, runner, world, derivative=False), band)
        in_turn(work, range(plan.survey.shots), runner, found.append, quiet=False)
    with world.together():
        if world.rank == 0:
            total = sum((each for shot, (_, each) in enumerate(found) if observed.counts(shot)), Agreement())
            _judge(total, observed, band)
    return observed, Fits.of(world.broadcast([fit for fit, _ in found]))


def _judge(total: Agreement, observed: Observed, band: Band) -> None:
    faults = doubts(total, observed)
    for hopeless, message in sorted(faults, reverse=True):
        if hopeless and not observed.wanted.first_release:
            raise InputError(f"observed: {message}")
        log.warning(message)
    if not faults and total.skipped > MOST_SKIPPED * total.traces and observed.wanted.table.misfit != "envelope":
        share = 100 * total.skipped / total.traces
        where = "" if band == UNFILTERED else f" within the first band, up to {band[1]:g} Hz,"
        log.warning(
            f"cycle skipping is likely: {share:.0f} % of the starting model's traces{where} "
            "are more than half a period from the data. Start inversion.bands at a lower frequency, begin with "
            'shorter data.offsets or data.misfit = "envelope", or improve the starting model'
        )


@dataclass(frozen=True)
class _Screen:
    plan: Plan
    observed: Observed
    band: Band

    def __call__(self, shot: int, crew: Crew) -> tuple[Fit, Agreement]:
        receivers, traces = modelled(self.plan, shot, crew)
        compared = compare(self.observed, self.plan, shot, receivers, traces, crew)
        return compared.fit, Agreement.of(compared.gather, traces, crew.team, self.band)
