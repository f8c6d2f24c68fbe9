"""What a point source does to the medium, whichever way the job describes it."""

from dataclasses import dataclass

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex
from hpcq.equations.elastic.equation import moment_pairs


@dataclass(frozen=True, eq=False)
class Mechanism:
    ndim: int
    kind: str  # `source.type`
    entries: Values  # of the direction or of the moment, as in a job; one for a pressure source

    @property
    def explosion(self) -> bool:
        return self.kind == "pressure"

    @property
    def force(self) -> Values:
        return self.entries if self.kind == "force" else np.zeros(self.ndim)

    @property
    def moment(self) -> Values:
        moment = np.eye(self.ndim) * (self.entries[0] if self.explosion else 0)
        if self.kind == "moment":
            for (a, b), value in zip(moment_pairs(self.ndim), self.entries, strict=True):
                moment[a, b] = moment[b, a] = value
        return moment

    def strength(self, omega: Complex) -> Complex:
        """The factor on both. A pressure source is added to ∂²p/∂t², so its moment is its wavelet integrated twice."""
        return -1 / omega**2 if self.explosion else np.ones_like(omega)
