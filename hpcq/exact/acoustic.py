"""The pressure of a point source in a homogeneous viscoacoustic medium: −ω²P = v²∇²P + δ(x), with v² = M(ω)/ρ.

    3D:  P = e^{iωr/v} / (4π v² r)          2D:  P = (i/4) H₀⁽¹⁾(ωr/v) / v²

A free surface adds each source's mirror image, with the opposite sign.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import hankel1

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex
from hpcq.exact.mechanism import Mechanism


@dataclass(frozen=True)
class AcousticSpace:
    omega: Complex
    velocity: Complex  # at each ω
    surface: float | None = None  # the z of a free surface

    def response(self, mechanism: Mechanism, source: Values, receivers: Values) -> dict[str, Complex]:
        """Each component's (receiver, frequency) transfer function. No receiver may be on the source."""
        pressure = self._green(receivers - source)
        if self.surface is not None:
            pressure -= self._green(receivers - [*source[:-1], 2 * self.surface - source[-1]])
        return {"pressure": mechanism.entries[0] * pressure}

    def _green(self, offsets: Values) -> Complex:
        distance = np.linalg.norm(offsets, axis=1, keepdims=True)
        phase = distance * (self.omega / self.velocity)
        if offsets.shape[1] == 2:
            return 0.25j * hankel1(0, phase) / self.velocity**2
        return np.exp(1j * phase) / (4 * math.pi * distance * self.velocity**2)
