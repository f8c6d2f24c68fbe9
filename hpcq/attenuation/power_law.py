"""Minimax weights for Q(f) = Q₀ (f/f₀)^α: the smallest largest |W_I (f/f₀)^α − 1| across a band.

The best fit touches its largest error 2L + 1 times with alternating signs. Newton's method solves for that ripple
(the Remez exchange) in ln τ_σ and ln Δτ, which keeps both positive, while α moves away from 0 in small steps, starting
at Zolotarev's closed form.
"""

import math
from numbers import Real
from typing import Any

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.minimax import minimax_weights, ripple_omegas
from hpcq.attenuation.weights import Band, Weights, band_omegas, positive
from hpcq.errors import InputError

LARGEST_EXPONENT = 0.95  # a relaxation mechanism's own Q goes as 1/f below its peak and as f above


def checked_exponent(exponent: Any) -> float:
    if not isinstance(exponent, Real) or not abs(float(exponent)) <= LARGEST_EXPONENT:
        raise InputError(f"the exponent is {exponent!r}; give α between {-LARGEST_EXPONENT} and {LARGEST_EXPONENT}")
    return float(exponent)


def power_law_weights(band: Band, mechanisms: int, exponent: float, reference_frequency: float) -> Weights:
    """The weights whose W_I stays closest, relatively, to (f / reference_frequency)^−exponent across `band` (Hz)."""
    weights = minimax_weights(band, mechanisms)
    if checked_exponent(exponent) == 0:
        return weights
    centre = math.sqrt(band[0] * band[1])
    unit = 2 * math.pi * centre
    tau = np.array(weights.tau_sigma)
    unknowns = np.concatenate([np.log(tau * unit), np.log(weights.delta_tau / tau), [0.0]])
    ripples = np.log(ripple_omegas(band, mechanisms) / unit)
    # The end poles run away as ln(1 − |α|), so even steps in artanh α move them evenly.
    steps = math.ceil(abs(math.atanh(exponent)) / 0.08)
    for alpha in [*np.tanh(np.linspace(0, math.atanh(exponent), steps + 1)[1:]), exponent, exponent]:
        for _ in range(3):
            unknowns = _level(unknowns, ripples, alpha)
        ripples = _move_to_extremes(unknowns, ripples, alpha)
    tau, strength = np.exp(unknowns[:-1]).reshape(2, -1)
    return renormalised(Weights(tuple(tau / unit), tuple(strength * tau / unit)), exponent, centre, reference_frequency)


def renormalised(weights: Weights, exponent: float, old_frequency: float, new_frequency: float) -> Weights:
    """The same power law, with W_I ≈ 1 at another reference frequency."""
    factor = (positive("the reference frequency", new_frequency) / old_frequency) ** exponent
    return Weights(weights.tau_sigma, tuple(factor * delta for delta in weights.delta_tau))


def weights_error(weights: Weights, band: Band, exponent: float = 0.0, reference_frequency: float = 1.0) -> float:
    """The largest |W_I (f / reference_frequency)^exponent − 1| across the band."""
    omega = band_omegas(band, 4097)
    return float(np.abs(weights.imaginary(omega) * (omega / (2 * math.pi * reference_frequency)) ** exponent - 1).max())


def _terms(unknowns: Values, log_omega: Values, alpha: float) -> tuple[Values, Values]:
    """Each mechanism's share of W_I ω^α at each frequency, and tanh ln(ωτ_σ)."""
    log_tau, log_strength = unknowns[:-1].reshape(2, -1)
    phase = log_omega[:, None] + log_tau
    return np.exp(log_strength + alpha * log_omega[:, None]) / (2 * np.cosh(phase)), np.tanh(phase)


def _level(unknowns: Values, ripples: Values, alpha: float) -> Values:
    """One Newton step towards errors of equal size and alternating sign."""
    terms, slope = _terms(unknowns, ripples, alpha)
    signs = (-1.0) ** np.arange(ripples.size)
    jacobian = np.column_stack([-terms * slope, terms, signs])
    # With more mechanisms than the band needs, some directions change nothing: leave those alone.
    step = np.linalg.lstsq(jacobian, 1 - terms.sum(axis=1) - signs * unknowns[-1], rcond=1e-9)[0]
    return unknowns + step / max(1.0, 2 * np.abs(step).max())


def _move_to_extremes(unknowns: Values, ripples: Values, alpha: float) -> Values:
    """One Newton step of the inner frequencies towards the error's turning points."""
    if unknowns[-1] < 1e-9:  # the ripple is lost in rounding
        return ripples
    terms, slope = _terms(unknowns, ripples[1:-1], alpha)
    first = (terms * (alpha - slope)).sum(axis=1)
    second = (terms * ((alpha - slope) ** 2 + slope**2 - 1)).sum(axis=1)
    gaps = np.diff(ripples)
    return ripples + np.pad(np.clip(-first / second, -gaps[:-1] / 3, gaps[1:] / 3), 1)
