"""The weighting function in discrete time.

The trapezoidal rule turns Z = g − Σ (Δτ/τ)/(1 − iωτ), applied to a signal x, into one stored value w per mechanism:

    Z x = instant · x − Σ weight · w        then        w ← decay · w + x

It is stable for any τ/Δt, and its coefficients are the same in every cell.

The dispersion correction makes leapfrog exact at Ω = (2/Δt) sin(ωΔt/2), but the trapezoidal rule responds as at
(2/Δt) tan(ωΔt/2). At low Q that alone would spoil the phase, so with the correction τ and Δτ are nudged until the
discrete response matches Z(Ω) where the wavelet has its energy.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcq.attenuation.q_model import QModel

Real = NDArray[np.float64]

# The most absorption that accuracy is judged at, in nepers at the peak frequency: that of Q = 5 over 10 wavelengths.
STRONGEST_ABSORPTION = 2 * np.pi


@dataclass(frozen=True)
class Spectrum:
    """The wavelet's amplitude, on evenly spaced angular frequencies."""

    omega: Real
    amplitude: Real

    def sensitivity(self, absorption: float) -> Real:
        """The relative error of a wave per unit error in Z, by path length up to `absorption` and by frequency."""
        nepers = np.outer(absorption * 0.5 ** np.arange(4), self.omega / self.omega[self.amplitude.argmax()])
        arriving = self.amplitude * np.exp(-nepers)
        return nepers * arriving / np.linalg.norm(arriving, axis=1, keepdims=True)


@dataclass(frozen=True)
class Relaxation:
    time_step: float
    relaxed: float = 0.0  # Z(0)
    tau: tuple[float, ...] = ()
    strength: tuple[float, ...] = ()  # Δτ/τ

    @classmethod
    def of(cls, q_model: QModel, time_step: float) -> "Relaxation":
        if q_model.weights is None:
            return cls(time_step)
        tau = q_model.weights.tau_sigma
        strength = tuple(delta / t for delta, t in zip(q_model.weights.delta_tau, tau, strict=True))
        return cls(time_step, q_model.weights.g(q_model.reference_frequency) - sum(strength), tau, strength)

    @property
    def unrelaxed(self) -> float:
        """Z at the highest frequency, which decides stability."""
        return self.relaxed + sum(self.strength)

    def constants(self) -> dict[str, float]:
        e = self.time_step / (2 * np.array(self.tau))
        decay, gain = (1 - e) / (1 + e), np.array(self.strength) * e / (1 + e)
        constants = {"instant": self.unrelaxed - gain.sum()}
        for mechanism, (a, b) in enumerate(zip(decay, gain, strict=True)):
            constants |= {f"decay {mechanism}": a, f"weight {mechanism}": (1 + a) * b}
        return constants

    def matched(self, spectrum: Spectrum) -> "Relaxation":
        """Refitted for a corrected run, by damped Gauss–Newton steps in ln τ and ln(Δτ/τ). Z(0) stays."""
        weight = spectrum.sensitivity(STRONGEST_ABSORPTION).max(axis=0)
        start = np.array([self.tau, self.strength])
        shift = np.zeros(start.size)
        damping = 2 * np.linalg.norm(weight * self.mismatch(self, spectrum)) * np.eye(start.size) * 0.1
        best = self
        for _ in range(4):
            share = self._shares(best, self._warped(spectrum.omega))
            slopes = weight[:, None] * np.hstack([share * (1 - share), share]) * np.tile(best.strength, 2)
            residual = -weight * self.mismatch(best, spectrum)
            system = np.vstack([slopes.real, slopes.imag, damping])
            shift += np.linalg.lstsq(system, np.concatenate([residual.real, residual.imag, -damping @ shift]))[0]
            tau, strength = (start * np.exp(shift).reshape(start.shape)).tolist()
            best = Relaxation(self.time_step, self.relaxed, tuple(tau), tuple(strength))
        return min(self, best, key=lambda fit: self.error(fit, spectrum, STRONGEST_ABSORPTION))

    def error(self, fit: "Relaxation", spectrum: Spectrum, absorption: float) -> float:
        """The largest relative L2 error that `fit` leaves in a corrected plane wave."""
        return float(np.linalg.norm(spectrum.sensitivity(absorption) * self.mismatch(fit, spectrum), axis=1).max())

    def mismatch(self, fit: "Relaxation", spectrum: Spectrum) -> NDArray[np.complex128]:
        """The discrete Z of `fit` less this one's continuous Z."""
        discrete = self._shares(fit, self._warped(spectrum.omega)) @ fit.strength
        return discrete - self._shares(self, spectrum.omega) @ self.strength

    def _warped(self, omega: Real) -> Real:
        return omega / np.sqrt(np.maximum(1 - (omega * self.time_step / 2) ** 2, 0.01))

    @staticmethod
    def _shares(relaxation: "Relaxation", omega: Real) -> NDArray[np.complex128]:
        """Z = Z(0) + shares @ strength."""
        turn = -1j * np.outer(omega, relaxation.tau)
        return turn / (1 + turn)
