"""The L2 error to expect in the worst of a job's recorded waves, on any grid. `tools/expected_error.py` tries it."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from hpcq.acquisition.survey import Survey
from hpcq.inputs.model import Model, open_model
from hpcq.job.schema import Job
from hpcq.plan.accuracy.columns import Columns, Real
from hpcq.plan.accuracy.echoes import Echo, Layers, echoes
from hpcq.plan.accuracy.interfaces import Interfaces, interfaces
from hpcq.plan.accuracy.routes import GUIDED_SPEED, Route, Shot
from hpcq.plan.budget import Band
from hpcq.scheme.stencils import Stencil

GUIDED_LAW = (1.25e-4, 5)  # (a, n): the rows at a surface or a sea floor put a (kh)ⁿ of error in a guided wave's speed
NEAR_CELLS = 7  # a source is spread over so many cells, and the estimate does not hold among them
UNSEEN_PERIODS, UNSEEN_WEIGHT = 2, 0.3  # of a wave in the model's slowest part, wherever that may be
ROWS_PER_RADIAN, MOST_ROWS = 24, 4000  # at which layers are looked at
_PLACES = {"surface": "the free surface", "sea floor": "the sea floor"}
_WAVENUMBERS = np.linspace(1e-6, np.pi, 400)


@dataclass(frozen=True)
class Expected:
    """An error, and the waves that have most of it."""

    error: float = 0.0
    waves: str = "waves"
    speed: float = np.inf  # their least
    seconds: float = 0.0  # that they travel for; 0 if the error is an interface's

    def __lt__(self, other: "Expected") -> bool:
        return self.error < other.error

    def __add__(self, other: "Expected") -> "Expected":
        return replace(max(self, other), error=float(np.hypot(self.error, other.error)))


@dataclass(frozen=True, eq=False)
class Waves:
    """What the receivers of a job hear."""

    band: Band
    routes: tuple[Route, ...]
    interfaces: tuple[Interfaces, ...]
    echoes: tuple[tuple[Echo, ...], ...]  # by shot
    cells: tuple[float, ...] | None  # the spacing of the model's arrays, if it has any
    nearest: float  # metres from a source to a receiver that is not on it
    fastest: float  # of P waves at the sources and receivers

    @classmethod
    def of(cls, job: Job, model: Model, survey: Survey, band: Band, slowest: float) -> "Waves":
        model = model.original or model
        arrays = any(field.file or isinstance(field.value, np.ndarray) for field in job.model.given().values())
        seen = model if arrays else _with_more_rows(job, model, slowest / (band.middle * ROWS_PER_RADIAN))
        shots = list(Shot.sample(job, Columns(seen, lossy=job.attenuation.order != 0), band, survey))
        routes = [route for shot in shots for route in shot.routes()]
        walled = job.boundary.width == 0  # so that waves never leave
        if walled or not model.is_uniform:
            times = np.array([[job.time.duration if walled else UNSEEN_PERIODS * 2 * np.pi / band.middle]])
            along = np.eye(len(model.shape))[np.argmax(model.spacing)]
            route = Route.of("P", np.array([slowest]), np.zeros(1), times, along, band)
            routes.append(route.weighted(1.0 if walled else UNSEEN_WEIGHT))
        distances = np.concatenate([np.linalg.norm(shot.receivers - shot.source, axis=1) for shot in shots])
        return cls(
            band,
            tuple(routes),
            tuple(found for shot in shots for found in interfaces(shot)),
            tuple(tuple(echoes(shot)) for shot in shots),
            model.spacing if arrays else None,
            float(distances[distances > 1e-3 * min(model.spacing)].min(initial=np.inf)),
            max(shot.columns.p_speed(point) for shot in shots for point in (shot.source, *shot.outermost)),
        )

    @property
    def longest(self) -> float:
        """Seconds."""
        return max((float(route.times.sum(axis=1).max()) for route in self.routes), default=0.0)

    def error(self, spacing: tuple[float, ...], stencil: Stencil) -> Expected:
        """What the grid and the stencil add."""
        table = stencil.velocity_error(2 * np.pi / _WAVENUMBERS)
        travel = max((_on_route(route, spacing, table) for route in self.routes), default=Expected())
        return travel + max((self._at(found, spacing) for found in self.interfaces), default=Expected())

    def error_of_steps(self, spacing: tuple[float, ...]) -> float:
        """What sharp steps in an array add, unless it is coarsened. No finer grid lessens it."""
        if not self.cells or self._between_cells(spacing):
            return 0.0
        return max((found.as_steps(self.band, self.cells[-1]) for found in self.interfaces), default=0.0)

    def error_of_sides(self, width: int, layers: Layers) -> float:
        """What absorbing layers of that many cells add. Without any, the sides are meant to reflect."""
        return max(layers.echo(width, shot) for shot in self.echoes) if width else 0.0

    def _between_cells(self, spacing: tuple[float, ...]) -> bool:
        return not self.cells or spacing[-1] > self.cells[-1]

    def _at(self, found: Interfaces, spacing: tuple[float, ...]) -> Expected:
        each = found.errors(self.band, spacing, between_cells=self._between_cells(spacing))
        waves = f"waves that meet {_PLACES.get(found.contact, 'interfaces')}"
        return Expected(float(np.linalg.norm(each)), waves, found.speeds[each.argmax()])


def _with_more_rows(job: Job, model: Model, step: float) -> Model:
    """A model of formulas on rows about that far apart, which show the layers that lie between its own."""
    times = min(ceil(model.spacing[-1] / step), MOST_ROWS // model.shape[-1])
    if times < 2 or model.is_uniform or min(model.shape) < 2:
        return model
    table = job.model.model_copy(update={"resample": (*model.spacing[:-1], model.spacing[-1] / times)})
    return open_model(job.model_copy(update={"model": table}))


def _on_route(route: Route, spacing: tuple[float, ...], table: Real) -> Expected:
    omega = route.band.omega
    wavenumbers = np.outer(1 / route.speeds, omega)
    axes = zip(route.cosines, spacing, strict=True)
    slower = np.abs(sum(c * c * np.interp(wavenumbers * c * step, _WAVENUMBERS, table) for c, step in axes if c))
    if route.wave in GUIDED_SPEED:
        slower = slower + GUIDED_LAW[0] * (wavenumbers * spacing[-1]) ** GUIDED_LAW[1]
    errors = [
        weight * route.band.filtered(np.exp(-np.minimum(absorption * omega, 200))).misfit(omega * (times @ slower))
        for times, absorption, weight in zip(route.times, route.absorption, route.weights, strict=True)
    ]
    times = route.times[np.argmax(errors)]
    name = "waves" if route.wave == "P" else f"{route.wave} waves"
    return Expected(float(max(errors)), name, route.speeds[times > 0].min(initial=np.inf), float(times.sum()))
