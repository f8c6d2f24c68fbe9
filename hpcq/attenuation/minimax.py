"""The weights with the smallest largest |W_I − 1| across a band, in closed form.

W_I is an odd rational function of ω, so this is Zolotarev's approximation of the sign function. With
k = ω_low/ω_high, x = ω/ω_low and s_j = sc(j K′/(2L), k′):

    W_I ∝ x Π_{j even} (x² + s_j²) / Π_{j odd} (x² + s_j²),      j = 1 … 2L − 1

The elliptic functions are written out because importing scipy.special would delay the start of every run.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hpcq.attenuation.weights import Band, Weights, checked_band, checked_mechanisms


def minimax_weights(band: Band, mechanisms: int) -> Weights:
    """The weights whose W_I stays closest to 1 across `band` (Hz)."""
    band, mechanisms = checked_band(band), checked_mechanisms(mechanisms)
    roots = _sc(band[0] / band[1], 2 * mechanisms)
    poles, zeros = roots[0::2], roots[1::2]
    residues = [np.prod((zeros**2 - pole**2) / (np.delete(poles, i) ** 2 - pole**2)) for i, pole in enumerate(poles)]
    tau_sigma = 1 / (2 * math.pi * band[0] * poles)
    delta_tau = tau_sigma * residues / poles
    trough_and_crest = ripple_omegas(band, mechanisms)[:2]
    level = Weights(tuple(tau_sigma), tuple(delta_tau)).imaginary(trough_and_crest).mean()
    return Weights(tuple(tau_sigma), tuple(delta_tau / level))


def ripple_omegas(band: Band, mechanisms: int) -> NDArray[np.float64]:
    """The 2L + 1 angular frequencies, ends included, at which the minimax error is largest: x = 1/dn."""
    k = band[0] / band[1]
    sc = _sc(k, 2 * mechanisms)
    return 2 * math.pi * band[0] * np.concatenate([[1], np.sqrt((1 + sc**2) / (1 + (k * sc) ** 2)), [1 / k]])


def _sc(k: float, parts: int) -> NDArray[np.float64]:
    """sc(j K′/parts, k′) for j = 1 … parts − 1, with `parts` even, by Landen's descent from k to 0."""
    arithmetic, geometric = 1.0, k
    for _ in range(12):
        arithmetic, geometric = (arithmetic + geometric) / 2, math.sqrt(arithmetic * geometric)
    u = np.arange(1, parts // 2 + 1) * math.pi / (2 * arithmetic * parts)
    moduli, modulus = [], k
    for _ in range(12):
        modulus = (modulus / (1 + math.sqrt((1 - modulus) * (1 + modulus)))) ** 2
        moduli.append(modulus)
    sc = np.sinh(u / math.prod(1 + modulus for modulus in moduli))
    for modulus in reversed(moduli):
        sc = (1 + modulus) * sc / (1 - modulus * sc**2)
    return np.concatenate([sc, 1 / (k * sc[-2::-1])])  # sc(K′ − u) = 1/(k sc(u)) avoids the pole at K′
