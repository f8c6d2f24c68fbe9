"""The plan: a job with its inputs opened and checked, and every automatic choice made."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any, TypeVar, cast

import numpy as np

from hpcq.acquisition.firing import Firing, SourceSet, load_sources
from hpcq.acquisition.outputs import stored_components
from hpcq.acquisition.survey import Survey, load_survey
from hpcq.acquisition.waveforms import Wavelet
from hpcq.attenuation.q_model import QModel
from hpcq.equations.select import equation_of, with_interfaces
from hpcq.equations.shared.base import Equation, Ranges, Speeds
from hpcq.inputs.model import Model, open_model
from hpcq.inputs.scan import scan_model
from hpcq.inputs.suspicions import check_scale
from hpcq.job.schema import FIRST_SCHEME, Job
from hpcq.parallel.team import ALONE, Team
from hpcq.plan import numerics
from hpcq.plan.accuracy.advice import hushed, judge
from hpcq.plan.accuracy.echoes import Layers
from hpcq.plan.accuracy.estimate import Waves
from hpcq.plan.accuracy.spacing import Grids
from hpcq.plan.accuracy.width import choose_width
from hpcq.plan.fluids import Fluids
from hpcq.plan.memory import check_memory
from hpcq.plan.q_model import choose_q_model
from hpcq.plan.rough_floor import warn_of_rough_floor
from hpcq.plan.silence import check_silence
from hpcq.plan.speeds import fastest_by_row
from hpcq.plan.stencil import Stencils
from hpcq.scheme.boundary import Absorber
from hpcq.scheme.clock import Clock
from hpcq.scheme.grid import Grid
from hpcq.scheme.relaxation import Relaxation

T = TypeVar("T")
Interfaces = Callable[[type[Equation], Model, Ranges], tuple[type[Equation], Speeds]]


@dataclass(frozen=True)
class Plan:
    job: Job
    model: Model
    ranges: Ranges
    speeds: Speeds
    survey: Survey
    sources: SourceSet
    equation: Equation
    q_error: float  # the largest relative error in Q, across the band and the model
    stability_limit: float
    relaxation: Relaxation
    clock: Clock
    expected_error: float  # relative L2, of the worst wave
    fastest_by_row: np.ndarray | None = field(default=None, compare=False)  # without it, shots step every cell

    @cached_property
    def worked_out(self) -> dict[Hashable, Any]:
        """For what follows from the plan alone and is asked for again. A plan made by `replace` starts afresh."""
        return {}

    @property
    def wavelet(self) -> Wavelet:
        """For its band and its end, which cover every source. `firing` has the wavelets that are fired."""
        return self.sources.wavelet

    @property
    def q_model(self) -> QModel:
        return self.equation.q_model

    @property
    def dtype(self) -> np.dtype:
        return self.equation.dtype

    @property
    def components(self) -> tuple[str, ...]:
        return stored_components(self.job, [component.name for component in self.equation.components()])

    @property
    def points_per_wavelength(self) -> float:
        return numerics.points_per_wavelength(self.model, self.wavelet, self.speeds)

    @property
    def sinc_radius(self) -> int:
        """The cells each way over which a point is spread. 4 are right to 0.03 % down to 5.5 points per wavelength;
        6 are right to that down to 3.5, and to 0.01 % above 4."""
        return 4 if self.points_per_wavelength >= 5.5 and self.job.numerics.tolerance >= 0.002 else 6

    @property
    def absorber(self) -> Absorber:
        frequency = self.wavelet.peak_frequency
        # The layers only delay what lies far below this frequency, and it must not come back within the record.
        if self.job.scheme > FIRST_SCHEME and self.sources.leave_a_tail(self.model):
            frequency = min(frequency, 10 / self.clock.duration)
        return Absorber.of(self.speeds.fastest, frequency, self.speeds.sponge)

    def grid(self, shot: int) -> Grid:
        return Grid.of_shot(self.job, self.model, self.survey, shot)

    def firing(self, shot: int) -> Firing:
        return self.sources.firing(self.survey, shot)

    def resolved_job(self) -> Job:
        """The job with every default filled in."""
        q_model, model, stencil = self.q_model, self.model.original or self.model, self.equation.stencil
        chosen: dict[str, dict[str, object]] = {
            "model": {"shape": model.shape, "spacing": model.spacing, "origin": model.origin},
            "attenuation": {
                "reference_frequency": q_model.reference_frequency,
                "band": q_model.band,
                "order": q_model.order,
                "mechanisms": q_model.mechanisms or 1,
                "fitted_q": q_model.fitted_q,
            },
            "source": {"delay": self.sources.common_delay} if self.job.source.delay is None else {},
            "time": {"step": self.clock.time_step},
            "boundary": {"width": self.job.boundary.cells},
            "numerics": {"space_order": stencil.order, "stencil_weights": stencil.fitted or None},
        }
        if self.job.model.resample == "auto":
            chosen["model"]["resample"] = self.model.spacing if self.model.original else None
        tables = {name: getattr(self.job, name).model_copy(update=values) for name, values in chosen.items()}
        return self.job.model_copy(update=tables)


def make_plan(job: Job, team: Team = ALONE, *, stepping: bool = True, nodes: float = 1) -> Plan:
    """Refuses a bad job on all ranks alike. Without `stepping`, the grid and the time step are not judged.

    A shot may be spread over a node like this one for each rank of the team, or over `nodes` of them if that is more.
    """
    return plan_for_model(job, model_to_run(job, team), team, stepping=stepping, nodes=nodes)


def model_to_run(job: Job, team: Team = ALONE) -> Model:
    """Collective. The job's model, on the grid that `model.resample = "auto"` chooses if the job asks for that."""
    with team.together():
        model = open_model(job)
    if job.model.resample != "auto" or min(model.shape) < 2:  # a single plane cannot be resampled
        return model
    with hushed():  # the plan will say it all again
        survey = _by_one_rank(team, lambda: load_survey(job, model))
        with team.together():
            kind, sources = equation_of(job, model), load_sources(job, survey)
        slowest = kind.speeds(job, model, scan_model(model, team), team).slowest
        check_scale(model, slowest, sources.wavelet.peak_frequency)
        stencils = Stencils.of(job, model, sources, kind.staggered(job), slowest)
        heard = _by_one_rank(team, lambda: Waves.of(job, model, survey, stencils.band, slowest))
        spacing = _by_one_rank(team, Grids(model, stencils, heard, sources.wavelet).coarsest)
        table = job.model.model_copy(update={"resample": spacing})
        with team.together():
            return open_model(job.model_copy(update={"model": table}))


def plan_for_model(
    job: Job,
    model: Model,
    team: Team = ALONE,
    *,
    stepping: bool = True,
    nodes: float = 1,
    ranges: Ranges | None = None,
    interfaces: Interfaces | None = None,
) -> Plan:
    """With `ranges`, the model has been scanned already, and the choices hold for any values within them.

    A plan for derivatives gives `interfaces`, which takes the place of `with_interfaces`.
    """
    with team.together():
        kind = equation_of(job, model)
    survey = _by_one_rank(team, lambda: load_survey(job, model))
    with team.together():
        sources = load_sources(job, survey)
        wavelet = sources.wavelet
        if stepping:  # before every cell is read; no equation holds fewer than three arrays
            shape = Grid.of_shot(job, model, survey, 0).shape
            least = 3 * np.dtype(job.numerics.precision).itemsize * prod(shape)
            check_memory(least / max(nodes, team.size), shape, "at the very least")
    ranges = ranges or scan_model(model, team)
    form, speeds = interfaces(kind, model, ranges) if interfaces else with_interfaces(kind, job, model, ranges, team)
    check_scale(model, speeds.slowest, wavelet.peak_frequency)
    with team.together():
        check_silence(job, model, survey, sources, speeds)
        if stepping and team.rank == 0:
            warn_of_rough_floor(Fluids(job, model, speeds), survey)
        q_model, q_error = choose_q_model(job, wavelet, speeds.inverse_q)
        stencils = Stencils.of(job, model, sources, kind.staggered(job), speeds.slowest)
        stencil = stencils.choose(max(model.spacing))
    q_model, stencil = team.broadcast((q_model, stencil))  # ranks on unlike processors could round a fit differently
    equation = form(job, model.spacing, stencil, q_model, speeds, sampled=not model.earth)
    stored_components(job, [component.name for component in equation.components()])
    equation, limit = _stable(equation, stencils, model, team)
    if stepping and (cells := numerics.cells_for_step(kind, equation, model, ranges, limit, team)):
        return plan_for_model(job, cells, team, nodes=nodes, ranges=ranges, interfaces=interfaces)
    relaxation, expected = Relaxation.of(q_model, job.time.sample_interval), 0.0
    waves = equation, wavelet, stencils.spectrum, stencils.band
    if stepping:
        relaxation = team.broadcast(numerics.choose_time_step(*waves, stencils.crossing, limit))
    if stepping and job.scheme > FIRST_SCHEME:  # the estimate is for today's numerics, and an older run cannot change
        heard = _by_one_rank(team, lambda: Waves.of(job, model, survey, stencils.band, speeds.slowest))
        of_time_step = numerics.time_step_error(*waves, heard.longest, relaxation)
        grids = Grids(model.original or model, stencils, heard, wavelet)
        absorber = Absorber.of(speeds.fastest, wavelet.peak_frequency, speeds.sponge)
        layers = Layers.of(equation, absorber.speed, wavelet.band(0.1)[1], heard.fastest)
        if job.boundary.width == "auto":
            width = _by_one_rank(team, lambda: choose_width(grids, survey, equation, layers))
            job = job.model_copy(update={"boundary": job.boundary.model_copy(update={"width": width})})
        expected = judge(grids, layers, job.boundary.cells, equation.stencil, of_time_step)
    clock = Clock.of(job, wavelet, relaxation.time_step)
    fastest = fastest_by_row(equation, model, relaxation, clock, team) if stepping else None
    return Plan(
        job, model, ranges, speeds, survey, sources, equation, q_error, limit, relaxation, clock, expected, fastest
    )


def _stable(equation: Equation, stencils: Stencils, model: Model, team: Team) -> tuple[Equation, float]:
    """The equation and its longest stable step. It takes Taylor's weights if they suit the job's own step better."""
    step, unrelaxed = equation.job.time.step, Relaxation.of(equation.q_model, 0.0).unrelaxed
    limit = numerics.stability_limit(equation, model, unrelaxed, team)
    if step != "auto" and step >= limit:
        other = replace(equation, stencil=team.broadcast(stencils.for_a_longer_step(max(model.spacing))))
        if (
            other.stencil != equation.stencil
            and (longer := numerics.stability_limit(other, model, unrelaxed, team)) > limit
        ):
            return other, longer
    return equation, limit


def _by_one_rank(team: Team, work: Callable[[], T]) -> T:
    """For what reads the files of positions, or could round differently on unlike processors."""
    with team.together():
        value = work() if team.rank == 0 else None
    return cast(T, team.broadcast(value))
