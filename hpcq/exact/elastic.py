"""Point sources in a homogeneous, isotropic, viscoelastic full space, with complex P and S velocities.

With g the solution of −∇²g − k²g = δ(x) for each wave, a unit force along j moves the medium along i by

    Gᵢⱼ = [k_S² g_S δᵢⱼ + ∂ᵢ∂ⱼ (g_S − g_P)] / (ρω²)

and a moment tensor by −Mⱼₖ ∂ₖGᵢⱼ (Aki & Richards 2002, chapter 4). A pressure source is the moment −δⱼₖ/ω². The
pressure is minus the mean normal stress. A fluid has no g_S, and may have a free surface, which adds an image source.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import hankel1

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex
from hpcq.equations.elastic.equation import velocity_components
from hpcq.exact.mechanism import Mechanism


@dataclass(frozen=True)
class ElasticSpace:
    omega: Complex
    vp: Complex  # at each ω
    vs: Complex
    density: float
    surface: float | None = None  # the z of a fluid's free surface

    def response(self, mechanism: Mechanism, source: Values, receivers: Values) -> dict[str, Complex]:
        """Each component's (receiver, frequency) transfer function. No receiver may be on the source."""
        fields = self._fields(mechanism, receivers - source)
        if self.surface is not None:
            mirrored = np.column_stack([receivers[:, :-1], 2 * self.surface - receivers[:, -1]])
            *odd, even = self._fields(mechanism, mirrored - source)
            fields = fields + np.array([*np.negative(odd), even])
        return dict(zip(["pressure", *velocity_components(len(source))], fields, strict=True))

    def _fields(self, mechanism: Mechanism, offsets: Values) -> Complex:
        """Pressure and then the velocity along each axis."""
        ndim, x = offsets.shape[1], offsets.T[:, :, None]
        p = _radial(offsets, self.omega / self.vp)
        s, shear_k2 = 0 * p, 0 * self.omega
        if self.vs.any():
            s, shear_k2 = _radial(offsets, self.omega / self.vs), (self.omega / self.vs) ** 2
        both = s - p
        if mechanism.kind == "force":
            force = mechanism.force[:, None, None]
            along = (force * x).sum(axis=0)
            motion = force * (shear_k2 * s[0] + both[1]) + x * along * both[2]
            dilatation = along * p[1]
        else:
            moment, strength = mechanism.moment, mechanism.strength(self.omega)
            turned = np.tensordot(moment, x, 1)
            along, trace = (turned * x).sum(axis=0), np.trace(moment)
            motion = -strength * (turned * (shear_k2 * s[1] + 2 * both[2]) + x * (trace * both[2] + along * both[3]))
            dilatation = -strength * (trace * p[1] + along * p[2])
        bulk_share = 1 - (2 - 2 / ndim) * (self.vs / self.vp) ** 2
        return np.array([-bulk_share * dilatation, *(-1j * motion / (self.density * self.omega))])


def _radial(offsets: Values, k: Complex) -> Complex:
    """(1/r ∂/∂r)ⁿ g for n = 0 to 3, by the recurrence that follows from Helmholtz's equation."""
    ndim, r = offsets.shape[1], np.linalg.norm(offsets, axis=1, keepdims=True)
    if ndim == 2:
        terms = [0.25j * hankel1(0, k * r), -0.25j * k / r * hankel1(1, k * r)]
    else:
        g = np.exp(1j * k * r) / (4 * math.pi * r)
        terms = [g, g * (1j * k * r - 1) / r**2]
    for n in range(2):
        terms.append(-((ndim + 2 * n) * terms[n + 1] + k**2 * terms[n]) / r**2)
    return np.array(terms)
