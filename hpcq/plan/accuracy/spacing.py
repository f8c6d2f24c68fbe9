"""The coarsest grid that keeps `numerics.tolerance`: for `model.resample = "auto"`, and as the cure in warnings."""

from bisect import bisect_left
from dataclasses import dataclass
from math import ceil, log

from hpcq.inputs.model import Model
from hpcq.inputs.waveforms import Wavelet
from hpcq.plan.accuracy.estimate import NEAR_CELLS, Expected, Waves
from hpcq.plan.budget import SHARES
from hpcq.plan.stencil import Stencils

# Points per wavelength. Below the fewest, sources and receivers between cells go wrong. The most is by the number of
# axes; it keeps an error that falls slowly from asking for a grid that nobody would wait for.
FEWEST_POINTS, MOST_POINTS = 3.3, {2: 32.0, 3: 16.0}
FEWEST_CELLS = 8  # along an axis that had as many
MOST_CLEARING = 2.0  # by how much a grid is refined to get the nearest receiver clear of its source
NOTCH = 1.03  # between the spacings that are tried


@dataclass(frozen=True)
class Grids:
    """The grids that a job could run on."""

    model: Model  # as it was given
    stencils: Stencils
    waves: Waves
    wavelet: Wavelet

    def error(self, spacing: tuple[float, ...]) -> Expected:
        return self.waves.error(spacing, self.stencils.choose(max(spacing)))

    def keeps(self, spacing: tuple[float, ...]) -> bool:
        """Whether that grid leaves the time step its share of the tolerance."""
        return self.error(spacing).error <= (1 - SHARES["time step"]) * self.stencils.job.numerics.tolerance

    def coarsest(self) -> tuple[float, ...]:
        """The spacing of the coarsest grid that keeps the tolerance, or else of the finest that is tried."""
        wavelength = self.stencils.slowest / self.wavelet.band(0.1)[1]
        start, end = (
            wavelength / FEWEST_POINTS,
            min(wavelength / MOST_POINTS[len(self.model.shape)], *self.model.spacing),
        )
        spacings = [self._dividing(start / NOTCH**n) for n in range(1 + ceil(log(start / end, NOTCH)))]
        found = spacings[bisect_left(spacings, True, hi=len(spacings) - 1, key=self.keeps)]
        clear = self.waves.nearest / NEAR_CELLS
        return self._dividing(clear) if clear < max(found) <= MOST_CLEARING * clear else found

    def _dividing(self, most: float) -> tuple[float, ...]:
        """Whole cells fill the model along each axis, so that no source or receiver ends up outside it."""
        return tuple(
            step * (count - 1) / max(ceil(step * (count - 1) / most), min(count, FEWEST_CELLS) - 1)
            for count, step in zip(self.model.shape, self.model.spacing, strict=True)
        )
