"""What comes back from the absorbing layers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hpcq.equations.acoustic.equation import Acoustic
from hpcq.equations.density.equation import VariableDensity
from hpcq.equations.shared.base import Equation
from hpcq.plan.accuracy.routes import Shot
from hpcq.scheme.boundary import DECADES_PER_CELL

STEPPED = 1.65  # in discrete time a layer damps more than its profile says: by 1.3 at short steps, and up to 2.3
# A side that crosses layered solids needs a sponge, which returns this over (kL)² for a thickness L and the
# wavenumber k of the slowest P waves.
SPONGE_ECHO = {"solids": 0.01, "sea floor": 0.045}
# At any angle a layer returns a (10 / width)ⁿ (points / 4.5)ᵐ, for waves of so many points per wavelength. Each law is
# (a, n, m), from runs. The steps in its damping make the first, and the shortest waves the second.
GRADED, COARSE = (1e-4, 4, 0), (8e-5, 5, -8)
# At constant density its derivative is narrower than the Laplacian, which returns long waves. Up to each space order:
NARROW = {4: (8e-4, 2, 1), 10: (4e-4, 4, 1.8), 16: (3e-4, 6, 1)}
POINTS = (2.7, 40.0)  # between which those were measured


@dataclass(frozen=True)
class Echo:
    """Of a direct wave, from one side of the model."""

    axis: int  # across that side
    across: float  # metres from the source to the side and on to the receiver
    along: float
    speed: float
    sponge: float = 0.0  # its echo, times the square of its thickness in metres

    def size(self, width: int, spacing: tuple[float, ...], tuned_for: float) -> float:
        """As a share of the direct wave. Layers are tuned for a speed, and damp in proportion to the angle's cosine."""
        across = self.across + 2 * width * spacing[self.axis]
        decades = STEPPED * DECADES_PER_CELL * width * tuned_for / self.speed * across / np.hypot(across, self.along)
        return float(min(10.0**-decades + self.sponge / (width * spacing[self.axis]) ** 2, 1.0))


@dataclass(frozen=True)
class Layers:
    """All that the absorbing layers' echo depends on, but their width and the waves' paths."""

    spacing: tuple[float, ...]
    tuned_for: float  # m/s
    laws: tuple[tuple[float, int], ...]  # each a size at 10 cells, and the power by which it falls

    @classmethod
    def of(cls, equation: Equation, tuned_for: float, frequency: float, heard: float) -> "Layers":
        """Wavelengths are at `frequency`, and the fastest waves at a source or a receiver have the speed `heard`."""
        speeds = np.array([equation.extremes.slowest, heard])
        fewest, most = np.clip(speeds / (frequency * max(equation.spacing)), *POINTS) / 4.5
        laws: list[tuple[tuple[float, int, float], float]] = [(GRADED, 1.0), (COARSE, fewest)]
        if isinstance(equation, Acoustic) and not isinstance(equation, VariableDensity):
            reach = 2 * len(equation.stencil.second(equation.dtype)[1:])
            laws.append((next((law for order, law in NARROW.items() if reach <= order), NARROW[16]), most))
        return cls(equation.spacing, tuned_for, tuple((a * points**m, n) for (a, n, m), points in laws))

    def echo(self, width: int, paths: Iterable[Echo]) -> float:
        """As a share of the wave that meets them."""
        head_on = min(sum(size * (10 / width) ** power for size, power in self.laws), 0.05)
        return float(np.linalg.norm([head_on, *(path.size(width, self.spacing, self.tuned_for) for path in paths)]))


def echoes(shot: Shot) -> Iterator[Echo]:
    """At the farthest receiver that P waves reach."""
    model, aperture = shot.columns.model, shot.job.numerics.aperture
    speed = shot.columns.p_speed(shot.source)
    distances = np.linalg.norm(shot.receivers - shot.source, axis=1)
    farthest = speed * shot.job.time.duration
    reached = distances * (distances < farthest)
    if not reached.any():
        return
    pair, spread = np.array([shot.source, shot.receivers[reached.argmax()]]), np.vstack([shot.source, shot.receivers])
    for axis, (first, count, step) in enumerate(zip(model.origin, model.shape, model.spacing, strict=True)):
        sides, vertical = [first, first + (count - 1) * step], axis == len(model.shape) - 1
        if aperture is not None and not vertical:
            sides = [max(sides[0], spread[:, axis].min() - aperture), min(sides[1], spread[:, axis].max() + aperture)]
        along = float(np.linalg.norm(np.delete(pair[1] - pair[0], axis)))
        for side in sides[vertical and shot.free :]:
            across = float(np.abs(pair[:, axis] - side).sum())
            heard = not vertical and np.abs(spread[1:, axis] - side).min() + abs(spread[0, axis] - side) < farthest
            yield Echo(axis, across, along, speed, _sponge(shot) if heard else 0.0)


def _sponge(shot: Shot) -> float:
    column = shot.columns.at(shot.source)
    layered = column.solid.any() and column.speed["S"].max() > 1.2 * column.speed["S"].min()
    size = SPONGE_ECHO["sea floor"] if column.floors.any() else SPONGE_ECHO["solids"] * layered
    return float(size * (column.speed["P"].min() / shot.band.middle) ** 2)
