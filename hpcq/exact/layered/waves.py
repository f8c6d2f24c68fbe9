"""The plane waves e^{i(kx − ωt)} that travel or decay downwards in one layer.

Their motion y obeys ∂y/∂z = −Λy, and their traction on a level plane is t = −Zy.

    P and SV in a solid:  y = (uₓ/i, u_z),  t = (σₓ_z/i, σ_zz)
    P in a fluid:         y = u_z,          t = σ_zz
    SH:                   y = u_y,          t = σ_yz

Λ is found from the sum and the product of its eigenvalues, with no eigenvectors. Those of P and SV become parallel
when k is far above ω/vs, as it is near a source, and a solution built on them would lose every digit there.

A matrix is an array (row, column, wavenumber, frequency).
"""

from dataclasses import dataclass

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex
from hpcq.exact.medium import Medium


def product(a: Complex, b: Complex) -> Complex:
    total = a[:, 0, None] * b[0]
    if len(b) == 2:
        total += a[:, 1, None] * b[1]
    return total


def determinant(a: Complex) -> Complex:
    return a[0, 0] if len(a) == 1 else a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]


def inverse(a: Complex) -> Complex:
    return 1 / a if len(a) == 1 else np.array([[a[1, 1], -a[0, 1]], [-a[1, 0], a[0, 0]]]) * (1 / determinant(a))


def mirrored(a: Complex) -> Complex:
    """The same matrix with z reversed, which turns waves that go down into waves that go up."""
    return a if len(a) == 1 else np.array([[a[0, 0], -a[0, 1]], [-a[1, 0], a[1, 1]]])


@dataclass(frozen=True)
class Waves:
    impedance: Complex  # Z
    parity: tuple[int, ...]  # the sign that each entry of y takes when z is reversed
    decay: Complex  # the eigenvalue of Λ with the smaller real part
    gap: Complex | None = None  # the other eigenvalue less `decay`
    coupling: Complex | None = None  # (Λ − decay) / gap

    def across(self, distance: float) -> Complex:
        """e^{−Λ·distance}, in which nothing grows."""
        factor = np.exp(-distance * self.decay)
        if self.gap is None or self.coupling is None:
            return factor[None, None]
        matrix = self.coupling * (factor * np.expm1(-distance * self.gap))
        matrix[0, 0] += factor
        matrix[1, 1] += factor
        return matrix


def in_plane(medium: Medium, k: Values, omega: Complex) -> Waves:
    """P and SV, or P alone in a fluid."""
    inertia = medium.density * omega**2
    c11, c13, c33, c55 = medium.c11, medium.c13, medium.c33, medium.c55
    if medium.fluid:
        decay = np.sqrt(inertia * ((c13 / c33 * k) ** 2 / (inertia - medium.plate_modulus * k**2) - 1 / c33))
        return Waves((-inertia / decay)[None, None], (-1,), decay)
    # Christoffel's equation for an eigenvalue ν of Λ is (c55 ν² − a)(c33 ν² − b) + e²ν² = 0.
    a, b, e = c11 * k**2 - inertia, c55 * k**2 - inertia, (c13 + c55) * k
    mean, both = (c55 * b + c33 * a - e**2) * (0.5 / (c33 * c55)), a * b * (1 / (c33 * c55))
    larger = mean * (1 + np.sqrt(1 - both / mean**2))
    first, second = np.sqrt(larger), np.sqrt(both / larger)
    # Λ² = (ν₁ + ν₂)Λ − ν₁ν₂ makes the equation of motion linear in Λ.
    total, a, b = first + second, a + first * second * c55, b + first * second * c33
    rate = np.array([[total * c33 * a, e * b], [-e * a, total * c55 * b]]) * (1 / (c33 * a + c55 * b))
    impedance = np.array([[c55 * rate[0, 0], c55 * (rate[0, 1] - k)], [c33 * rate[1, 0] + c13 * k, c33 * rate[1, 1]]])
    decay = np.where(first.real < second.real, first, second)
    gap = total - 2 * decay
    gap = np.where(gap == 0, 1e-16 * total, gap)
    rate[0, 0] -= decay
    rate[1, 1] -= decay
    return Waves(impedance, (1, -1), decay, gap, rate * (1 / gap))


def out_of_plane(medium: Medium, k: Values, omega: Complex) -> Waves:
    """SH, in a solid."""
    decay = np.sqrt((medium.c66 * k**2 - medium.density * omega**2) / medium.c55)
    return Waves((medium.c55 * decay)[None, None], (1,), decay)
