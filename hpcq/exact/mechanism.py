"""What a point source does to the medium, whichever way the job describes it."""

from dataclasses import dataclass

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex
from hpcq.equations.elastic.equation import moment_pairs


@dataclass(frozen=True)
class Mechanism:
    """A force, a moment tensor, or with neither a pressure source. The entries are as the job gives them."""

    ndim: int
    direction: tuple[float, ...] | None = None
    entries: tuple[float, ...] | None = None

    @property
    def explosion(self) -> bool:
        return self.direction is None and self.entries is None

    @property
    def force(self) -> Values:
        return np.array(self.direction or [0.0] * self.ndim)

    @property
    def moment(self) -> Values:
        moment = np.eye(self.ndim) * self.explosion
        for (a, b), value in zip(moment_pairs(self.ndim), self.entries or (), strict=False):
            moment[a, b] = moment[b, a] = value
        return moment

    def strength(self, omega: Complex) -> Complex:
        """The factor on both. A pressure source is added to ∂²p/∂t², so its moment is its wavelet integrated twice."""
        return -1 / omega**2 if self.explosion else np.ones_like(omega)
