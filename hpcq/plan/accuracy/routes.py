"""The ways by which waves get from sources to receivers within the record: straight, reflected, or along a boundary.

They are found on the model as it was given, so they hold for any spacing. They are a rough sample, for estimates.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from hpcq.acquisition.survey import Survey
from hpcq.job.schema import Job
from hpcq.plan.accuracy.columns import Column, Columns, Real, Wave
from hpcq.plan.budget import Band

Guide = Literal["surface", "sea-floor"]

STRETCHES, COLUMNS = 48, 6  # along a straight route
STRONG_REFLECTOR = 0.2  # a reflection counts in full from this coefficient up
GUIDED_SPEED: dict[Guide, float] = {"surface": 0.92, "sea-floor": 0.87}  # over that of S waves
GUIDED_DECAY = 0.4  # with depth in the solid, over the wavenumber
GUIDED_STRENGTH = 3.0  # far away, such a wave is that much stronger than body waves, which spread more


@dataclass(frozen=True, eq=False)
class Route:
    """One kind of wave on its way to a few receivers."""

    wave: Wave | Guide
    speeds: Real
    times: Real  # (receiver, speed): the seconds spent at each speed
    absorption: Real  # by receiver, in nepers for each rad/s
    weights: Real  # by receiver, from 0 to 1: how much the wave counts in the trace
    cosines: Real  # of its direction, by axis
    band: Band  # before absorption

    @classmethod
    def of(cls, wave: Wave | Guide, speeds: Real, losses: Real, times: Real, cosines: Real, band: Band) -> "Route":
        """From stretches, with `times` by receiver and stretch. Those within 2 % in speed are merged."""
        _, first, group = np.unique(np.round(50 * np.log(speeds)), return_index=True, return_inverse=True)
        merged = np.array([np.bincount(group, row) for row in times], float)
        return cls(wave, speeds[first], merged, times @ losses / 2, np.ones(len(times)), cosines, band)

    def weighted(self, weights: Real | float) -> "Route":
        return replace(self, weights=self.weights * np.minimum(weights, 1.0))


@dataclass(frozen=True, eq=False)
class Shot:
    job: Job
    columns: Columns
    band: Band
    source: Real
    receivers: Real

    @classmethod
    def sample(cls, job: Job, columns: Columns, band: Band, survey: Survey) -> Iterator["Shot"]:
        """The middle shot, and the one with the longest offset among up to 16."""
        recorded = np.flatnonzero(np.diff(survey.trace_offsets))
        shots = np.unique(recorded[np.linspace(0, len(recorded) - 1, 16).astype(int)]).tolist()
        longest = max(shots, key=lambda s: np.linalg.norm(survey.receivers(s) - survey.sources(s)[0], axis=1).max())
        for shot in sorted({longest, shots[len(shots) // 2]}):
            for source in np.unique(survey.sources(shot)[[0, -1]], axis=0):
                yield cls(job, columns, band, source, survey.receivers(shot))

    @property
    def free(self) -> bool:
        return self.job.boundary.top == "free"

    @property
    def outermost(self) -> Real:
        """The first receiver, the last and the deepest."""
        return self.receivers[[0, -1, int(self.receivers[:, -1].argmax())]]

    @cached_property
    def waves(self) -> dict[Wave, float]:
        """How much each kind counts. An explosion makes S waves only at interfaces, and few reach a fluid."""
        sent = self.columns.in_solid(self.source)
        heard = any(map(self.columns.in_solid, self.outermost))
        if sent and self.job.source.type != "pressure":
            return {"P": 1.0, "S": 1.0}
        if not self.columns.at(self.source).solid.any() or (self.columns.model.is_uniform and not self.free):
            return {"P": 1.0}
        return {"P": 1.0, "S": 0.5 if sent or heard else 0.2}

    def routes(self) -> Iterator[Route]:
        offsets = np.abs(self.receivers - self.source)
        distances = np.linalg.norm(offsets, axis=1, keepdims=True)
        # Dispersion is worst along an axis, so for each axis take a receiver that is far away in nearly that direction.
        ends = self.receivers[np.unique((offsets * (offsets / np.maximum(distances, 1e-9)) ** 6).argmax(axis=0))]
        for wave, weight in self.waves.items():
            found = [*(self._straight(wave, end) for end in ends), self._reflected(wave)]
            yield from (route.weighted(weight) for route in found if route)
        for guide in GUIDED_SPEED if any(column.solid.any() for column in self.columns.read.values()) else ():
            yield from filter(None, (self._guided(guide, end) for end in ends))

    def _along(self, end: Real) -> tuple[list[Column], Real]:
        """For each stretch of a line, the nearest of a few columns, and its middle."""
        shares, line = (np.arange(STRETCHES) + 0.5) / STRETCHES, end - self.source
        few = [self.columns.at(self.source + share * line) for share in np.linspace(0, 1, COLUMNS)]
        return [few[round(share * (COLUMNS - 1))] for share in shares.tolist()], self.source + np.outer(shares, line)

    def _line(self, wave: Wave | Guide, line: Real, speeds: Real, losses: Real, band: Band) -> Route | None:
        """To the farthest receiver that the wave reaches, and to nearer ones, where Q has spared more short waves."""
        length = float(np.linalg.norm(line))
        if not length:
            return None
        stretch = length / STRETCHES
        arrivals = np.append(0, np.cumsum(stretch / speeds))
        reach = np.interp(self.job.time.duration, arrivals, stretch * np.arange(STRETCHES + 1))
        distances = np.linalg.norm((self.receivers - self.source) * (line != 0 if wave in GUIDED_SPEED else 1), axis=1)
        stops = [distances[distances <= 1.001 * reach / 2**n].max(initial=0) for n in range(4)]
        times = np.clip(np.unique(stops)[:, None] - stretch * np.arange(STRETCHES), 0, stretch) / speeds
        return Route.of(wave, speeds, losses, times, np.abs(line) / length, band)

    def _straight(self, wave: Wave, end: Real) -> Route | None:
        columns, points = self._along(end)
        found = zip(columns, self.columns.cell(points)[:, -1].tolist(), strict=True)
        speeds, losses = np.array([(column.speed[wave][row], column.loss[wave][row]) for column, row in found]).T
        grazing = self._depth(self.source) * self._depth(end) / max(float(np.linalg.norm(end - self.source)), 1e-9)
        return self._line(wave, end - self.source, speeds, losses, self._ghosted(grazing))

    def _reflected(self, wave: Wave) -> Route | None:
        """Straight down and up, from the reflectors whose echoes are strongest and latest."""
        column, step = self.columns.at(self.source), self.columns.model.spacing[-1]
        strengths = np.append(float(self.free), column.reflectivity(wave)) * self.heard(wave)
        weights = np.minimum(strengths / STRONG_REFLECTOR, 1.0)
        chosen = [row for row in np.argsort(-weights * self._echoes(wave), kind="stable")[:4] if weights[row]]
        if not chosen:
            return None
        rows = np.arange(len(weights))
        legs = sum((rows < end) != (rows < np.array(chosen)[:, None]) for end in self._rows)
        band = self._ghosted(self._depth(self.source), float(np.median(self._depth(self.receivers))))
        times, down = legs * step / column.speed[wave], np.eye(len(self.source))[-1]
        return Route.of(wave, column.speed[wave], column.loss[wave], times, down, band).weighted(weights[chosen])

    def heard(self, wave: Wave) -> np.ndarray:
        """For the top of each row under the source: whether its echo comes back within the record."""
        return self._echoes(wave) <= self.job.time.duration

    @cached_property
    def _rows(self) -> tuple[int, int]:
        return int(self.columns.cell(self.source)[-1]), int(np.median(self.columns.cell(self.receivers)[:, -1]))

    def _echoes(self, wave: Wave) -> Real:
        crossing = self.columns.model.spacing[-1] / self.columns.at(self.source).speed[wave]
        down = np.cumsum(crossing) - crossing
        return np.abs(down - down[self._rows[0]]) + np.abs(down - down[self._rows[1]])

    def _depth(self, points: Real) -> Real:
        return points[..., -1] - self.columns.model.origin[-1]

    def _ghosted(self, *depths: Real | float) -> Band:
        """The free surface of a fluid cancels the long waves of points that are just under it."""
        column = self.columns.at(self.source)
        if not self.free or column.solid[0]:
            return self.band
        phases = np.outer(np.maximum(np.array(depths), 1e-6), self.band.omega) / column.speed["P"][0]
        return self.band.filtered(np.sin(np.minimum(phases, np.pi / 2)).prod(axis=0))

    def _guided(self, guide: Guide, end: Real) -> Route | None:
        """A Rayleigh or a Scholte wave, which runs in the top third of a wavelength of the solid."""
        step, omega, found = self.columns.model.spacing[-1], self.band.omega, []
        for column in self._along(end)[0]:
            top = int(column.solid.argmax())
            if column.solid[top] and (top > 0 if guide == "sea-floor" else top == 0 and self.free):
                rows = slice(top, top + 1 + int(2 * column.speed["S"][top] / (self.band.middle * step)))
                speed = GUIDED_SPEED[guide] / np.mean(1 / column.speed["S"][rows])
                water = column.speed["P"][top - 1] if top else np.inf
                found.append((min(speed, 0.98 * water), column.loss["S"][rows].mean(), max(top - 0.5, 0) * step, water))
        if len(found) < STRETCHES / 2:
            return None
        speeds, losses, depths, water = np.array(found)[np.arange(STRETCHES) * len(found) // STRETCHES].T
        below = self._depth(np.array([self.source, end])) - depths[[0, -1]]
        rates = np.where(below < 0, np.sqrt(1 - (speeds / water)[[0, -1]] ** 2), GUIDED_DECAY) / speeds[[0, -1]]
        gain = np.exp(-np.minimum(omega * (rates * np.abs(below)).sum(), 50))
        line = np.append((end - self.source)[:-1], 0.0)
        route = self._line(guide, line, speeds, losses, self.band.filtered(gain * np.sqrt(omega)))
        return route and route.weighted(GUIDED_STRENGTH * float(np.linalg.norm(self.band.amplitude * gain)))
