"""Fit the two filters of `hpcq.media.filters`, and print their coefficients. Takes a few seconds.

They minimise the error of a plane wave's reflection from a step, for a Ricker wavelet at 6 points per wavelength, over
ordinary contrasts, both directions, two angles and four places of the step between cells. Each reflection comes from a
1D solution in the frequency domain, and its derivative from reciprocity.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from hpcq.media.filters import COMPLIANCE, DENSITY, REACH, SHIFTS, spline_steps
from hpcq.scheme.stencils import staggered_weights

# Velocity and density above and below, in km/s and g/cm³.
CONTRASTS = [
    (2, 1, 3, 1), (1.5, 1, 3, 1), (2, 2, 3, 2.4), (1.5, 1, 2.5, 2.1),
    (2, 1, 2, 2.5), (1.5, 1, 1.8, 1.9), (2, 2.3, 3, 2), (2, 2, 2.3, 2.1),
]  # fmt: skip
FREQUENCIES = np.array([0.45, 0.8, 1.15, 1.5, 1.85, 2.2, 2.6])  # over the wavelet's peak frequency
CELLS, LAYER, SOURCE, STEP = 96, 28, 36, 50
Z = np.arange(CELLS)
DIFFERENCE = sum(w * (np.eye(CELLS, k=1 + k) - np.eye(CELLS, k=-k)) for k, w in enumerate(staggered_weights(16)))


@dataclass
class Case:
    media: tuple[float, ...]
    sine: float  # of the angle in the faster medium
    place: float  # of the step, in cells past STEP

    def field(self, compliance: NDArray, density: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The pressure at each frequency, and its change at the source for a change in either coefficient."""
        omega, wavenumber = self.omega[:, None], self.omega[:, None] * self.vertical(0)
        depths = (np.maximum(np.abs(z - (CELLS - 1) / 2) - (CELLS - 1) / 2 + LAYER, 0) / LAYER for z in (Z, Z + 0.5))
        whole, half = (1 + 1.3j / wavenumber * depth**4 for depth in depths)
        matrix = (np.transpose(DIFFERENCE) / (density * half)[:, None]) @ DIFFERENCE
        matrix[:, Z, Z] -= omega**2 * compliance * whole
        p = np.linalg.solve(matrix, (Z == SOURCE) * 1.0)
        return p[:, SOURCE], omega**2 * p**2 * whole, (p @ np.transpose(DIFFERENCE) / density) ** 2 / half

    @property
    def omega(self) -> NDArray:
        return 2 * np.pi * min(self.media[::2]) / 6 * FREQUENCIES / 2.2

    def vertical(self, side: int) -> float:
        return np.sqrt(self.media[2 * side] ** -2 - (self.sine / max(self.media[::2])) ** 2)

    def error(self, first: NDArray, second: NDArray) -> tuple[NDArray, NDArray]:
        """The weighted relative error at each frequency, and its derivatives."""
        speed, rho, x = np.array(self.media[::2]), np.array(self.media[1::2]), Z - STEP - self.place
        (c, dc), (b, db) = _ramp(1 / (rho * speed**2), x), _ramp(1 / rho, x)
        r, dr = _ramp(rho, x + 0.5)
        slowness2, (q1, q2) = (self.sine / speed.max()) ** 2, (self.vertical(0), self.vertical(1))
        c, dc, k = c - slowness2 * b, dc - slowness2 * db, self.omega * q1
        direct = self.field(np.full(CELLS, q1**2 / rho[0]), np.full(CELLS, rho[0]))[0]
        total, by_compliance, by_density = self.field(c + dc @ first, r + dr @ second)
        reflection = (rho[1] * q1 - rho[0] * q2) / (rho[1] * q1 + rho[0] * q2)
        exact = 0.5j * rho[0] / k * reflection * np.exp(2j * k * (STEP + self.place - SOURCE))
        spectrum = FREQUENCIES**2 * np.exp(-(FREQUENCIES**2))
        weight = spectrum / np.linalg.norm(spectrum) / exact * (2 if rho[0] == rho[1] else 1)
        return (total - direct - exact) * weight, np.hstack([by_compliance @ dc, by_density @ dr]) * weight[:, None]


def _ramp(sides: NDArray, x: NDArray) -> tuple[float, NDArray]:
    return sides.min(), np.ptp(sides) * spline_steps(x if sides[1] > sides[0] else -x)


def main() -> None:
    both_ways = [*CONTRASTS, *((*media[2:], *media[:2]) for media in CONTRASTS)]
    choices = product(both_ways, (0.0, 0.4), (0.0, 0.25, 0.5, 0.75))
    cases = [Case(*choice) for choice in choices if choice[0][1] != choice[0][3] or not choice[1]]
    tail, moments = spline_steps(np.linspace(-REACH, 0, 97)), np.array([SHIFTS**0, SHIFTS])
    fit = np.tile(SHIFTS == 0, 2) * 1.0
    for share in [0.6] * 12 + [1.0] * 3:
        errors, slopes = map(np.concatenate, zip(*(case.error(*np.split(fit, 2)) for case in cases), strict=True))
        rows, wanted = [slopes.real, slopes.imag, 0.006 * np.eye(len(fit))], [-errors.real, -errors.imag, -0.006 * fit]
        for part, limit in zip(np.split(np.eye(len(fit)), 2), (COMPLIANCE.undershoot, DENSITY.undershoot), strict=True):
            low = tail[tail @ part @ fit < -limit] @ part
            rows += [3 * low, 1e4 * moments @ part]
            wanted += [-3 * (low @ fit + limit), 1e4 * ([1, 0] - moments @ part @ fit)]
        fit += share * np.linalg.lstsq(np.vstack(rows), np.concatenate(wanted))[0]
    for name, values in zip(("COMPLIANCE", "DENSITY"), np.split(fit, 2), strict=True):
        print(name, values.round(6).tolist())
    worst = max(np.linalg.norm(case.error(*np.split(fit, 2))[0]) for case in cases)
    print(f"The worst error is {worst:.2%}, counting those at constant density twice.")


if __name__ == "__main__":
    main()
