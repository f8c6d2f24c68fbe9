"""The response of flat layers at receivers: the plane waves of `radiation`, summed over `wavenumbers`."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex
from hpcq.exact.layered import wavenumbers
from hpcq.exact.layered.poles import last_poles
from hpcq.exact.layered.radiation import Harmonics, Radiation
from hpcq.exact.layers import Layers
from hpcq.exact.mechanism import Mechanism
from hpcq.exact.medium import Medium

PLANE_WAVES = 2**13  # that are solved at once, few enough to stay in the cache
LAYER_WAVES = 2**18  # the same times the layers, which bounds the memory
TABLE_VALUES = 2**20  # offsets times wavenumbers
MARGIN = 1.25  # on the distance that the fastest wave travels within the record
GROUP_RATIO = 1.25  # frequencies whose last poles are this close share their wavenumbers


@dataclass(frozen=True)
class _Level:
    """The receivers at one depth."""

    depth: float
    rows: np.ndarray
    distances: Values  # each horizontal distance from the source once, in rising order
    places: np.ndarray  # of each row, in `distances`


@dataclass(frozen=True)
class LayeredSpace:
    omega: Complex
    layers: Layers
    media: list[Medium]
    duration: float
    motion: bool  # whether to give velocities too

    def response(
        self, mechanism: Mechanism, source: Values, receivers: Values, report: Callable[[float], None]
    ) -> dict[str, Complex]:
        """Each component's (receiver, frequency) transfer function. No receiver may be on the source.

        `report` is told now and then what share of the work is done.
        """
        offsets, depths = receivers[:, :-1] - source[:-1], receivers[:, -1]
        depth, distances = float(source[-1]), np.linalg.norm(offsets, axis=1)
        levels = [
            _Level(z, rows, *np.unique(distances[rows], return_inverse=True))
            for z in np.unique(depths).tolist()
            for rows in [np.flatnonzero(depths == z)]
        ]
        period, nearest = distances.max() + self._travel, np.maximum(distances, np.abs(depths - depth)).min()
        fields: dict[str, Complex] = defaultdict(lambda: np.zeros((len(receivers), self.omega.size), complex))
        groups = list(self._groups(self.layers.holding(depth, water=mechanism.explosion), depth))
        work = np.cumsum([last_pole * columns.size for last_pole, columns in groups])
        for (last_pole, columns), done in zip(groups, work / work[-1], strict=True):
            bands = wavenumbers.bands(mechanism.ndim, period, last_pole, nearest)
            for level, sums in zip(levels, self._sums(mechanism, depth, levels, bands, columns), strict=True):
                for (name, order), values in sums.items():
                    turn = wavenumbers.angular(order, offsets[level.rows])
                    fields[name][np.ix_(level.rows, columns)] += turn[:, None] * values[level.places]
            report(done)
        strength = mechanism.strength(self.omega)
        response = {"pressure": strength * fields["pressure"]}
        if self.motion:
            rate, plus = -1j * self.omega * strength, fields["x + iy"]
            minus = fields["x - iy"] if mechanism.ndim == 3 else plus
            response |= {"velocity_x": rate / 2 * (plus + minus), "velocity_z": rate * fields["z"]}
            if mechanism.ndim == 3:
                response["velocity_y"] = rate / 2j * (plus - minus)
        return response

    @cached_property
    def _travel(self) -> float:
        """Farther than any wave goes within the record."""
        slowness = min(np.sqrt(m.density / c).real.min() for m in self.media for c in (m.c11, m.c33, m.c55) if c.all())
        return MARGIN * self.duration / slowness

    def _groups(self, host: int, depth: float) -> Iterator[tuple[float, np.ndarray]]:
        """Indices of frequencies, with a wavenumber that is beyond every pole at each of them."""
        poles = last_poles(self.media, self.layers.edges, host, depth, self.omega)
        poles = np.maximum(poles, 2 * wavenumbers.CONFINED / self._travel)  # or a window would blur the copies in
        steps = np.floor(np.log(poles.max() / poles) / math.log(GROUP_RATIO))
        for step in np.unique(steps)[::-1]:
            yield poles[steps == step].max(), np.flatnonzero(steps == step)

    def _sums(
        self,
        mechanism: Mechanism,
        depth: float,
        levels: list[_Level],
        bands: Iterator[wavenumbers.Band],
        columns: np.ndarray,
    ) -> list[dict[tuple[str, int], Complex]]:
        """For each level, the (distance, frequency) integral of each field's harmonic of each order."""
        omega, media = self.omega[columns], [medium.at(columns) for medium in self.media]
        source, host = Harmonics.of(mechanism), self.layers.holding(depth, water=mechanism.explosion)
        count = min(PLANE_WAVES, LAYER_WAVES // len(media)) // omega.size
        count = max(1, min(count, TABLE_VALUES // max(level.distances.size for level in levels)))
        sums: list[dict[tuple[str, int], Complex]] = [{} for _ in levels]
        for band in bands:
            for first in range(0, band.k.size, count):
                k, weights = band.k[first : first + count], band.weights[first : first + count, None]
                radiation = Radiation(media, self.layers.edges, source, host, depth, k[:, None], omega)
                for level, total in zip(levels, sums, strict=True):
                    near = level.distances[level.distances < band.reach]
                    if not near.size or abs(level.depth - depth) > band.reach:
                        continue
                    tables = wavenumbers.radial(source.ndim, max(source.orders) + self.motion, np.outer(near, k))
                    for name, order, values in self._integrands(radiation, source, level.depth):
                        if (name, order) not in total:
                            total[name, order] = np.zeros((level.distances.size, omega.size), complex)
                        parts = np.ascontiguousarray(weights * values).view(float)  # real and imaginary, side by side
                        total[name, order][: near.size] += (tables[abs(order)] @ parts).view(complex)
        return sums

    def _integrands(self, radiation: Radiation, source: Harmonics, depth: float) -> Iterator[tuple[str, int, Complex]]:
        """Each field's name, the order of one of its harmonics, and that harmonic as (wavenumber, frequency)."""
        wet, dry = self.layers.holding(depth, water=True), self.layers.holding(depth, water=False)
        pressure, along, across, down = radiation.at(wet, depth)
        fields = [("pressure", 0, pressure)]
        if self.motion:
            if dry != wet:  # an ocean-bottom node
                _, along, across, down = radiation.at(dry, depth)
            fields += [("z", 0, down), ("x + iy", 1, along + 1j * across)]  # u_x ± i u_y = (u_r ± i u_t) e^{±iφ}
            if source.ndim == 3:
                fields.append(("x - iy", -1, along - 1j * across))
        for name, shift, harmonics in fields:
            for order, values in zip(source.orders, harmonics, strict=True):
                yield name, order + shift, values
