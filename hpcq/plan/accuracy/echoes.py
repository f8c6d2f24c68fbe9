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
# At any angle a layer returns a (10 / width)ⁿ. Each is (a, n), from runs: for the steps in its damping; for waves of
# 3.5 points per wavelength; and for the narrow derivative in constant-density layers, up to order 4 and above it.
GRADED, COARSE, MISMATCH = (1e-4, 4), (6e-4, 5), {False: (2e-3, 2), True: (4e-4, 4)}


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
    points: float  # per wavelength
    mismatch: tuple[float, int]  # see MISMATCH

    @classmethod
    def of(cls, equation: Equation, tuned_for: float, points: float) -> "Layers":
        stencil, plain = equation.stencil, isinstance(equation, Acoustic) and not isinstance(equation, VariableDensity)
        narrow = plain and len(stencil.first_in_layers()) < 3
        return cls(equation.spacing, tuned_for, points, MISMATCH[stencil.order > 4] if narrow else (0.0, 0))

    def echo(self, width: int, paths: Iterable[Echo]) -> float:
        """As a share of the wave that meets them."""
        coarse = COARSE[0] * min(3.5 / self.points, 1.3) ** 8, COARSE[1]
        head_on = min(sum(size * (10 / width) ** power for size, power in (GRADED, coarse, self.mismatch)), 0.1)
        return float(np.linalg.norm([head_on, *(path.size(width, self.spacing, self.tuned_for) for path in paths)]))


def echoes(shot: Shot) -> Iterator[Echo]:
    """At the farthest receiver that P waves reach."""
    model, aperture = shot.columns.model, shot.job.numerics.aperture
    speed = float(shot.columns.at(shot.source).speed["P"][shot.columns.cell(shot.source)[-1]])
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
