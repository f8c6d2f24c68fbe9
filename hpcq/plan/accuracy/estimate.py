"""The L2 error to expect in the worst of a job's recorded waves, on any grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcq.inputs.model import Model
from hpcq.inputs.survey import Survey
from hpcq.job.schema import Job
from hpcq.plan.accuracy.columns import Columns, Real
from hpcq.plan.accuracy.echoes import Echo, echoes
from hpcq.plan.accuracy.routes import STRONG_REFLECTOR, Route, Shot
from hpcq.plan.budget import Band
from hpcq.scheme.stencils import Stencil

Contact = Literal["fluids", "solids", "sea floor"]

# Each law is (a, n), for an error of a (kh)ⁿ at a wavenumber k and a spacing h.
# That of a guided wave's speed, besides the stencil's:
GUIDED_LAWS = {"surface": (0.004, 4.0), "sea-floor": (0.01, 2.0)}
# That of a reflected wave, from a flat interface and from a dipping one:
LAWS: dict[Contact, tuple[tuple[float, float], tuple[float, float]]] = {
    "fluids": ((0.01, 5.0), (0.01, 5.0)),
    "solids": ((0.06, 2.0), (0.1, 2.0)),
    "sea floor": ((0.1, 2.0), (0.2, 1.0)),
}
STEP_LAW = (1 / 6, 2.0)  # from a step between two cells of an array
NEAR_CELLS = 7  # a source is spread over so many cells, and the estimate does not hold among them
UNSEEN_PERIODS, UNSEEN_WEIGHT = 2, 0.3  # of a wave in the model's slowest part, wherever that may be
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
        worst = max(self, other)
        return Expected(float(np.hypot(self.error, other.error)), worst.waves, worst.speed, worst.seconds)


@dataclass(frozen=True, eq=False)
class Interfaces:
    """Those of one kind under a shot, as one kind of wave meets them."""

    contact: Contact
    speeds: Real  # on the slower side
    strengths: Real  # reflection coefficients, times how much the wave counts
    steps: Real  # the part of each that stands out from its neighbours
    total: float  # the root of the sum of the squared coefficients, of every kind
    dipping: bool


@dataclass(frozen=True, eq=False)
class Waves:
    """What the receivers of a job hear."""

    band: Band
    routes: tuple[Route, ...]
    interfaces: tuple[Interfaces, ...]
    echoes: tuple[tuple[Echo, ...], ...]  # by shot
    cells: tuple[float, ...] | None  # the spacing of the model's arrays, if it has any
    nearest: float  # metres from a source to a receiver that is not on it

    @classmethod
    def of(cls, job: Job, model: Model, survey: Survey, band: Band, slowest: float) -> "Waves":
        model = model.original or model
        shots = list(Shot.sample(job, Columns(model, lossy=job.attenuation.order != 0), band, survey))
        routes = [route for shot in shots for route in shot.routes()]
        if not model.is_uniform or job.boundary.width == 0:  # between walls, waves never leave
            times = np.array(
                [[job.time.duration if job.boundary.width == 0 else UNSEEN_PERIODS * 2 * np.pi / band.middle]]
            )
            along = np.eye(len(model.shape))[np.argmax(model.spacing)]
            route = Route.of("P", np.array([slowest]), np.zeros(1), times, along, band)
            routes.append(route.weighted(1.0 if job.boundary.width == 0 else UNSEEN_WEIGHT))
        arrays = any(field.file or isinstance(field.value, np.ndarray) for field in job.model.given().values())
        interfaces = tuple(found for shot in shots for found in _interfaces(shot))
        distances = np.concatenate([np.linalg.norm(shot.receivers - shot.source, axis=1) for shot in shots])
        nearest = float(distances[distances > 1e-3 * min(model.spacing)].min(initial=np.inf))
        sides = tuple(tuple(echoes(shot)) for shot in shots)
        return cls(band, tuple(routes), interfaces, sides, model.spacing if arrays else None, nearest)

    @property
    def longest(self) -> float:
        """Seconds."""
        return max((float(route.times.sum(axis=1).max()) for route in self.routes), default=0.0)

    def error(self, spacing: tuple[float, ...], stencil: Stencil) -> Expected:
        """What the grid and the stencil add, without the time step."""
        table = stencil.velocity_error(2 * np.pi / _WAVENUMBERS)
        travel = max((_on_route(route, spacing, table) for route in self.routes), default=Expected())
        return travel + max((self._at(found, spacing) for found in self.interfaces), default=Expected())

    def error_of_steps(self, spacing: tuple[float, ...]) -> float:
        """What sharp steps in an array add, unless it is coarsened. No finer grid lessens it.

        It is a share of the incident wave, not of the echo, since the array may be samples of a smoother earth.
        """
        if not self.cells or spacing[-1] > self.cells[-1]:
            return 0.0
        errors = (found.steps * self._by_law(STEP_LAW, self.cells[-1] / found.speeds) for found in self.interfaces)
        return max((float(np.linalg.norm(each)) for each in errors), default=0.0)

    def error_of_sides(self, width: int, spacing: tuple[float, ...], tuned_for: float) -> float:
        """What absorbing layers of that many cells add. Without any, the sides are meant to reflect."""
        sizes = ([echo.size(width, spacing, tuned_for) for echo in shot] for shot in self.echoes)
        return max(float(np.linalg.norm(shot)) for shot in sizes) if width else 0.0

    def _at(self, found: Interfaces, spacing: tuple[float, ...]) -> Expected:
        law, step = LAWS[found.contact][found.dipping], max(spacing) if found.dipping else spacing[-1]
        each = found.strengths * self._by_law(law, step / found.speeds) / max(found.total, STRONG_REFLECTOR)
        place = "the sea floor" if found.contact == "sea floor" else "interfaces"
        return Expected(float(np.linalg.norm(each)), f"waves that meet {place}", found.speeds[each.argmax()])

    def _by_law(self, law: tuple[float, float], crossings: Real) -> Real:
        """The L2 error of waves that take these times to cross a cell."""
        errors = law[0] * np.outer(crossings, self.band.omega) ** law[1]
        return np.linalg.norm(np.minimum(errors, 1.0) * self.band.amplitude, axis=1)


def _on_route(route: Route, spacing: tuple[float, ...], table: Real) -> Expected:
    omega = route.band.omega
    wavenumbers = np.outer(1 / route.speeds, omega)
    axes = zip(route.cosines, spacing, strict=True)
    slower = np.abs(sum(c * c * np.interp(wavenumbers * c * step, _WAVENUMBERS, table) for c, step in axes if c))
    if route.wave in GUIDED_LAWS:
        factor, power = GUIDED_LAWS[route.wave]
        slower = slower + factor * (wavenumbers * spacing[-1]) ** power
    errors = [
        weight * route.band.filtered(np.exp(-np.minimum(absorption * omega, 200))).misfit(omega * (times @ slower))
        for times, absorption, weight in zip(route.times, route.absorption, route.weights, strict=True)
    ]
    times = route.times[np.argmax(errors)]
    name = "waves" if route.wave == "P" else f"{route.wave} waves"
    return Expected(float(max(errors)), name, route.speeds[times > 0].min(initial=np.inf), float(times.sum()))


def _interfaces(shot: Shot) -> Iterator[Interfaces]:
    column, model = shot.columns.at(shot.source), shot.columns.model
    # An interface dips if it is on another row some way to the side.
    steps = np.eye(len(model.shape))[:-1] * np.multiply(model.shape, model.spacing) / 4
    beside = [shot.columns.at(shot.source + step) for step in (*steps, *-steps)]
    solids = column.solid[1:] & column.solid[:-1]
    contacts: dict[Contact, np.ndarray] = {
        "fluids": ~solids & ~column.floors,
        "solids": solids,
        "sea floor": column.floors,
    }
    for wave, weight in shot.waves.items() if model.shape[-1] > 1 else ():
        strengths = column.reflectivity(wave) * shot.heard("P")[1:]
        steps = np.maximum(strengths - np.convolve(strengths, [0.5, 0, 0.5])[1:-1], 0)
        speeds = np.minimum(column.speed[wave][1:], column.speed[wave][:-1])
        for contact, where in contacts.items():
            if (rows := np.flatnonzero(where & (strengths > 1e-3))).size:
                sharp = rows[strengths[rows] > 0.3 * strengths[rows].max()]
                dipping = any((other.reflectivity(wave)[sharp] < strengths[sharp] / 2).any() for other in beside)
                total = float(np.linalg.norm(strengths))
                yield Interfaces(contact, speeds[rows], weight * strengths[rows], weight * steps[rows], total, dipping)
