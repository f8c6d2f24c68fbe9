"""One shot's share in the image.

Where the source and receiver fields run the same way, their correlation varies slowly in space: that is backscatter.
Where they meet head on, its wavenumber is 2ω/v. So the image is −(v²/4) ∇² of the correlation, over the illumination.
A reflector shows as a zero-phase pulse, about as high as its reflection coefficient times cos² of the angle.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from hpcq.disk.blocks import Block
from hpcq.errors import HpcqError, Stopped
from hpcq.formats.stored import extent
from hpcq.inverse.data.comparison import Traces
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.migration.budget import Budget
from hpcq.inverse.migration.compensation import BANDS, floor_of
from hpcq.inverse.migration.correlation import Correlation
from hpcq.inverse.migration.drive import Drive
from hpcq.inverse.migration.mute import clear_around_sources
from hpcq.inverse.migration.noise import noise_over_signal
from hpcq.inverse.migration.planning import Scales, compensates, summed_fields
from hpcq.inverse.migration.recorded import Recorded
from hpcq.inverse.migration.region import aperture_taper
from hpcq.inverse.sums.share import Real, Share, shot_window
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.results.input_files import Inputs
from hpcq.results.ledger import Ledger
from hpcq.solver.acquisition import within_reach
from hpcq.solver.shot import Simulation
from hpcq.survey.crew import Crew

DARK = 0.03  # of the illumination at the farthest reflector that the record can hold; less is not balanced


@dataclass(frozen=True)
class ShotWork:
    """What migration and least squares share. The traces of the job's own model go to the ledger's file."""

    plan: Plan
    observed: Observed
    inputs: Inputs | None = None
    ledger: Ledger | None = None

    def check_inputs(self, team: Team) -> None:
        with team.together():
            if self.inputs and team.rank == 0:
                self.inputs.check_unchanged()

    def matched(self, recorded: Recorded, simulation: Simulation, traces: Callable[[], Traces]) -> Recorded:
        """Collective, once the source field has run. `traces` makes those of the simulation."""
        plan, shot, receivers = self.plan, recorded.shot, simulation.receivers
        modelled = traces() if self.ledger or plan.job.data.source == "estimate" else {}
        if self.ledger:
            where = (plan.survey.trace_offsets[shot] + receivers, slice(0, plan.clock.samples))
            self.ledger.write(shot, [Block("pressure", where, modelled["pressure"])], simulation.team)
        return recorded.matched(receivers, modelled, simulation.team)


def nothing(plan: Plan, shot: int, team: Team, names: tuple[str, ...]) -> Share:
    """The share of a shot that is held out, or has no live trace."""
    planes, *others = shot_window(plan, shot)
    start, stop = (
        planes.start + (planes.stop - planes.start) * rank // team.size for rank in (team.rank, team.rank + 1)
    )
    return Share.zeros(np.zeros(1), (slice(start, stop), *others), names)


@dataclass(frozen=True)
class ShotImage(ShotWork):
    """A `Summand`. Its number is the floor under the illumination."""

    @property
    def names(self) -> tuple[str, ...]:
        return summed_fields(self.plan)

    def __call__(self, shot: int, crew: Crew) -> Share:
        self.check_inputs(crew.team)
        if not self.observed.counts(shot):
            return nothing(self.plan, shot, crew.team, self.names)
        share = self._image(shot, crew)
        with crew.team.together():
            if not all(np.isfinite(values).all() for values in share.fields.values()):
                raise HpcqError("the image is not finite; try a shorter time.step")
        if self.ledger and self.plan.job.migration.partial == "shots":
            where = (slice(shot, shot + 1), *share.window)
            self.ledger.write(
                shot, [Block("partial/image", where, self.finish(share).fields["image"][None])], crew.team
            )
        return share

    def _image(self, shot: int, crew: Crew) -> Share:
        plan, team, scales = self.plan, crew.team, Scales.of(self.plan)
        positions, taken = plan.survey.receivers(shot), 0
        classes = _classes(plan, shot, positions)
        total = scales.count * scales.every * (1 + len(classes)) * (1 + compensates(plan))

        def report(steps: int) -> None:
            nonlocal taken
            taken += steps
            if crew.should_stop(taken / total):
                raise Stopped

        with ExitStack() as stack:
            correlation = Correlation(plan, shot, crew, Budget.of(plan, team.size, shot).room, report, stack)
            simulation, region, light = correlation.simulation, correlation.region, correlation.illuminate()
            traces = self.matched(Recorded.of(plan, self.observed, shot), simulation, correlation.traces)
            floors = _floors(traces, scales, crew)
            near = within_reach(simulation.subdomain, simulation.interpolator, positions)
            fields = {name: np.zeros(extent(region.own)) for name in self.names if name != "illumination"}
            for name, members in classes.items():
                values = correlation.curvature(Drive.of(simulation, shot, near[members[near]], traces, scales), floors)
                if plan.job.migration.mute_direct:
                    clear_around_sources(values, plan, shot, region.own)
                for each in {"image", name}:
                    fields[each] -= values
        fields["illumination"], taper = light.values, aperture_taper(plan, shot, region.own, scales.wavelength)
        for values in fields.values():
            values *= taper
        # The peak is that of a quarter of a wavelength from the source.
        spreading = min(1, scales.period / (2 * plan.clock.duration)) ** (len(region.own) - 1)
        return Share(np.array([DARK * spreading * light.peak]), region.own, fields)

    def finish(self, total: Share) -> Share:
        light = total.fields["illumination"] + total.numbers[0]
        balance = np.square(self.plan.model.read("vp", total.window)) / 4
        balance = np.divide(balance, light, out=np.zeros_like(light), where=light > 0)
        fields = {name: total.fields[name] * balance for name in self.names if name != "illumination"}
        return Share(total.numbers, total.window, fields)


def _floors(recorded: Recorded, scales: Scales, crew: Crew) -> Real:
    """Collective. The ε of each band, from the gain limit or from the noise."""
    limit = recorded.plan.job.migration.gain_limit
    if not compensates(recorded.plan):
        return np.ones(BANDS)
    with crew.team.together():
        floors = np.clip(noise_over_signal(recorded, scales), floor_of(limit), 1)
    at_peak = floors[min(BANDS - 1, round((BANDS - 1) / (scales.period * scales.highest)))]
    most = 20 * math.log10((1 + at_peak) / (2 * math.sqrt(at_peak)))
    if most < limit - 1 and recorded.shot == 0 and crew.team.rank == 0:
        crew.note(f"the noise in shot 0 lowers its gain limit to {most:.0f} dB at the peak frequency")
    return floors


def _classes(plan: Plan, shot: int, positions: Real) -> dict[str, np.ndarray]:
    """Which receivers go into each field, if any do. Those of no class go into the image alone."""
    offsets = np.linalg.norm((positions - plan.survey.source_positions[shot])[:, :-1], axis=1)
    classes = plan.job.migration.classes
    members = {f"class {n}": (offsets >= near) & (offsets < far) for n, (near, far) in enumerate(classes)}
    members["image"] = ~np.any([np.zeros(len(offsets), bool), *members.values()], axis=0)
    return {name: chosen for name, chosen in members.items() if chosen.any()}
