"""The plan of a migration, and the scales in time and space at which it looks at the wavefields."""

import math
from dataclasses import dataclass, replace

from hpcq.errors import InputError
from hpcq.inverse.planning import gradient_plan
from hpcq.job.model_table import STIFFNESSES
from hpcq.job.schema import Job
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan, make_plan
from hpcq.plan.speeds import speeds_by_row
from hpcq.scheme.relaxation import Relaxation

FAINTEST = 0.02  # of the wavelet's peak amplitude; weaker frequencies are not imaged


def migration_plan(job: Job, team: Team) -> Plan:
    """Collective."""
    if solid := sorted(job.model.given().keys() & {"vs", "qs", *STIFFNESSES}):
        raise InputError(
            f"model.{solid[0]} selects an elastic wave equation, and migration is acoustic. Leave out "
            f"{', '.join(solid)}, and describe the P waves by vp and q, with rho, epsilon and delta if you have them"
        )
    if job.migration.iterations:
        if job.data.misfit != "l2":
            raise InputError(f'least squares minimises data.misfit = "l2", not "{job.data.misfit}"; leave that key out')
        return gradient_plan(job, team, ("vp",))
    plan = make_plan(job, team, nodes=math.inf)  # the budget comes later
    # Even where a run would step every cell, so that the balance of an image does not depend on the job's size.
    fastest = speeds_by_row(plan.equation, plan.model, plan.relaxation, team)
    return replace(plan, clock=replace(plan.clock, snapshot_interval=None), fastest_by_row=fastest)


def compensates(plan: Plan) -> bool:
    return plan.job.migration.compensate and plan.q_model.order > 0 and plan.speeds.inverse_q[1] > 0


def summed_fields(plan: Plan) -> tuple[str, ...]:
    """The names of what each shot adds to."""
    return "image", "illumination", *(f"class {number}" for number in range(len(plan.job.migration.classes)))


def without_loss(plan: Plan) -> Plan:
    """The same grid and clock, with the velocities of the reference frequency. They are slower, and so stable."""
    q_model = replace(plan.q_model, order=0, weights=None)
    relaxation = Relaxation.of(q_model, plan.clock.time_step)
    return replace(plan, equation=replace(plan.equation, q_model=q_model), relaxation=relaxation, fastest_by_row=None)


@dataclass(frozen=True)
class Scales:
    lowest: float  # frequency that is imaged, in Hz
    highest: float
    period: float  # of the peak frequency, in seconds
    wavelength: float  # of the slowest waves at the peak frequency, in metres
    every: int  # steps between snapshots
    interval: float  # seconds between them
    count: int  # of snapshots, with that at time 0
    passage: int  # snapshots on either side of its peak, within which a wave has passed

    @classmethod
    def of(cls, plan: Plan) -> "Scales":
        """The sum over time of a product of two fields is exact at their Nyquist rate."""
        (lowest, highest), period, clock = plan.wavelet.band(FAINTEST), 1 / plan.wavelet.peak_frequency, plan.clock
        every = min(clock.steps, max(1, math.floor(1 / (2 * highest * clock.time_step))))
        interval, count = every * clock.time_step, clock.steps // every + 1
        passage = min(count, math.ceil((max(plan.wavelet.pulse.end, 3 * period) + period / 2) / interval))
        return cls(lowest, highest, period, plan.speeds.slowest * period, every, interval, count, passage)

    @property
    def steps(self) -> int:
        """Of a run that ends on the last snapshot."""
        return (self.count - 1) * self.every

    @property
    def ramp(self) -> int:
        """The snapshots over which a field is faded out before its spectrum is taken."""
        return math.ceil(self.period / self.interval)
