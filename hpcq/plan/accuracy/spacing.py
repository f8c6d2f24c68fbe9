"""The coarsest grid that keeps `numerics.tolerance`: for `model.resample = "auto"`, and as the cure in warnings."""

from bisect import bisect_left
from dataclasses import dataclass
from math import ceil, log

from hpcq.acquisition.waveforms import Wavelet
from hpcq.inputs.model import Model
from hpcq.plan.accuracy.estimate import NEAR_CELLS, Expected, Waves
from hpcq.plan.budget import SHARES
from hpcq.plan.stencil import Stencils

# Points per wavelength. Below the fewest, points between cells go wrong, and so do the echoes from whatever the
# estimate has not seen of a model that varies. The most is by the number of axes.
FEWEST_POINTS, FEWEST_IF_VARYING, MOST_POINTS = 3.3, 4.7, {2: 32.0, 3: 16.0}
MARGIN = 0.85  # since the estimate is rough
SLACK = 1.5  # an error that falls slowly must not ask for a far finer grid to be only this much smaller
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

    @property
    def allowed(self) -> float:
        """The error that leaves the time step and the absorbing layers their shares of the tolerance."""
        return MARGIN * (1 - SHARES["time step"] - SHARES["absorbing layers"]) * self.stencils.job.numerics.tolerance

    def keeps(self, spacing: tuple[float, ...]) -> bool:
        return self.error(spacing).error <= self.allowed

    def tried(self) -> list[tuple[float, ...]]:
        """The spacings to choose from, coarsest first."""
        wavelength = self.stencils.slowest / self.wavelet.band(0.1)[1]
        start = wavelength / (FEWEST_POINTS if self.model.is_uniform else FEWEST_IF_VARYING)
        end = min(wavelength / MOST_POINTS[len(self.model.shape)], *self.model.spacing)
        return [self._dividing(start / NOTCH**n) for n in range(1 + ceil(log(start / end, NOTCH)))]

    def coarsest(self) -> tuple[float, ...]:
        """The spacing of the coarsest grid that keeps the tolerance, or else that is nearly as good as the finest."""
        *spacings, finest = self.tried()
        least = self.error(finest).error
        aim = self.allowed if least <= self.allowed else SLACK * least
        found = [*spacings, finest][bisect_left(spacings, True, key=lambda each: self.error(each).error <= aim)]
        clear = self.waves.nearest / NEAR_CELLS
        return self._dividing(clear) if clear < max(found) <= MOST_CLEARING * clear else found

    def _dividing(self, most: float) -> tuple[float, ...]:
        """Whole cells fill the model along each axis, so that no source or receiver ends up outside it."""
        return tuple(
            step * (count - 1) / max(ceil(step * (count - 1) / most), min(count, FEWEST_CELLS) - 1, 1) or step
            for count, step in zip(self.model.shape, self.model.spacing, strict=True)
        )
