"""The interfaces under a shot, and the error that each kind leaves in the waves that meet it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hpcq.equations.elastic.seams import RIVAL
from hpcq.plan.accuracy.columns import Column, Real, Wave
from hpcq.plan.accuracy.routes import STRONG_REFLECTOR, Shot
from hpcq.plan.budget import Band

Contact = Literal["speeds", "densities", "solids", "sea floor", "surface"]  # the first two are between fluids
Law = tuple[tuple[float, float, int], ...]

# Each term (a, n, m) adds a (kh)ⁿ rᵐ to the relative error of an echo, where k is the wavenumber on the slower side,
# h the spacing and r the reflection coefficient. They are fitted to runs against exact traces, or against finer runs.
FLAT: dict[Contact, Law] = {
    "speeds": ((0.004, 2, 0), (4e-5, 24, 0)),
    "densities": ((0.012, 2, 0), (0.012, 10, 0)),
    "solids": ((0.005, 2, 0), (0.004, 6, 0)),
    "sea floor": ((0.012, 2, 0), (0.03, 6, 0)),
    "surface": ((0.03, 2.7, 0),),
}
# With another within so many cells, a flat interface in a solid has too few rows on that side to be fully accurate.
CRAMPED_CELLS = 6
CRAMPED: dict[Contact, Law] = dict.fromkeys(("solids", "sea floor"), ((0.05, 2, 0), (0.004, 6, 0)))
# An interface that dips, or has another within so many cells, is only averaged.
AVERAGED_CELLS = 2.3
AVERAGED: dict[Contact, Law] = {"solids": ((0.06, 2, 0), (0.25, 1, 1)), "sea floor": ((0.6, 1.4, 0),)}
# A step between two cells of an array that is not coarsened.
STEPPED: dict[Contact, Law] = {
    "speeds": ((1 / 6, 2, 0),),
    "densities": ((1 / 6, 2, 0),),
    "solids": ((1 / 6, 2, 0), (0.25, 1, 1)),
}
STAIRCASE: Law = ((0.5, 0.6, 0),)  # a sea floor that dips in such an array
# How much a solid's free surface counts: with each type of source on it, and with a source below it.
ON_SURFACE, BURIED = {"pressure": 0.3, "force": 1.0, "moment": 4.0}, 0.3
FAINTEST = 1e-3  # reflection coefficient


@dataclass(frozen=True, eq=False)
class Interfaces:
    """Those of one kind under a shot, as one kind of wave meets them."""

    contact: Contact
    speeds: Real  # on the slower side of each
    strengths: Real  # reflection coefficients
    rooms: Real  # metres to the nearest other interface of like strength
    dipping: bool
    weight: float  # how much the wave counts
    total: float  # the root of the sum of the squared coefficients, of every kind

    def errors(self, band: Band, spacing: tuple[float, ...], *, between_cells: bool) -> Real:
        """Each one's part of the error in the echoes. An array has interfaces `between_cells` only if coarsened."""
        step = max(spacing) if self.dipping else spacing[-1]
        errors = self._by(FLAT[self.contact], band, step)
        cells = np.where(self.dipping, 0, self.rooms / step) if between_cells else np.inf
        for laws, within in (CRAMPED, CRAMPED_CELLS), (AVERAGED, AVERAGED_CELLS):
            errors = np.maximum(errors, self._by(laws.get(self.contact, ()), band, step) * (cells < within))
        return errors / max(self.total, STRONG_REFLECTOR)

    def as_steps(self, band: Band, step: float) -> float:
        """In an array of that spacing, as a share of the incident wave: the array may stand for a smoother earth."""
        law = STAIRCASE if self.contact == "sea floor" and self.dipping else STEPPED.get(self.contact, ())
        return float(np.linalg.norm(self._by(law, band, step)))

    def _by(self, law: Law, band: Band, step: float) -> Real:
        wavenumbers = np.outer(step / self.speeds, band.omega)
        errors = sum((a * wavenumbers**n * self.strengths[:, None] ** m for a, n, m in law), 0 * wavenumbers)
        return self.weight * self.strengths * np.linalg.norm(np.minimum(errors, 1.0) * band.amplitude, axis=1)


def interfaces(shot: Shot) -> Iterator[Interfaces]:
    column, model = shot.columns.at(shot.source), shot.columns.model
    step, one = model.spacing[-1], np.ones(1)
    if shot.free and column.solid[0]:
        on_it = (shot.source[-1] - model.origin[-1]) * shot.band.middle < 0.5 * column.speed["S"][0]
        weight = ON_SURFACE[shot.job.source.type] if on_it else BURIED
        yield Interfaces("surface", column.speed["S"][:1], one, np.inf * one, False, weight, 1.0)
    if model.shape[-1] < 2:
        return
    # An interface dips if it is on another row some way to the side.
    sideways = np.eye(len(model.shape))[:-1] * np.multiply(model.shape, model.spacing) / 4
    beside = [shot.columns.at(shot.source + way) for way in (*sideways, *-sideways)]
    solids, denser = column.solid[1:] & column.solid[:-1], column.density[1:] != column.density[:-1]
    fluids = ~solids & ~column.floors
    contacts: dict[Contact, np.ndarray] = {
        "speeds": fluids & ~denser,
        "densities": fluids & denser,
        "solids": solids,
        "sea floor": column.floors,
    }
    for wave, weight in shot.waves.items():
        strengths = _sharp(column, wave, shot.band.middle * step) * shot.heard("P")[1:]
        speeds = np.minimum(column.speed[wave][1:], column.speed[wave][:-1])
        for contact, where in contacts.items():
            if (rows := np.flatnonzero(where & (strengths > FAINTEST))).size:
                main = rows[strengths[rows] > RIVAL * strengths[rows].max()]
                dipping = any((other.reflectivity(wave)[main] < strengths[main] / 2).any() for other in beside)
                rooms = np.array([_room(np.append(shot.free, strengths), row + 1) for row in rows.tolist()]) * step
                if contact == "sea floor":  # it is kept exact whatever lies under it
                    rooms = np.where(shot.free, (rows + 1.0) * step, np.inf)
                total = float(np.linalg.norm(strengths))
                yield Interfaces(contact, speeds[rows], strengths[rows], rooms, dipping, weight, total)


def _sharp(column: Column, wave: Wave, turn: float) -> Real:
    """The reflectivity less that of any gradient, which a grid follows well. `turn` is ω times the rows' spacing."""
    strengths = column.reflectivity(wave)
    half = int(np.clip(np.median(column.speed[wave]) / turn, 3, 50))
    trend = np.median(sliding_window_view(np.pad(strengths, half, "reflect"), 2 * half + 1), axis=1)
    return np.where(column.floors, strengths, np.maximum(strengths - trend * (len(strengths) > 2), 0))


def _room(strengths: Real, row: int) -> float:
    """The rows from this one to the nearest rival."""
    distances = np.abs(np.flatnonzero(strengths > RIVAL * strengths[row]) - row)
    return float(distances[distances > 0].astype(float).min(initial=np.inf))
