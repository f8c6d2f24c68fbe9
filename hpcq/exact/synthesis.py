"""Traces from a transfer function, with nothing wrapped around.

    p(t) = e^{σt}/(2π) ∫ F(ω + iσ) G(ω + iσ) e^{−iωt} dω

Sampling ω makes p(t) e^{−σt} periodic, so the damping σ removes what arrives after one period, however slowly it
decays, as the tail of a 2D wave does (Bouchon 1981). Frequencies above the record's Nyquist frequency are folded in,
so the samples are those of the continuous trace.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.fft import fft, next_fast_len

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex

if TYPE_CHECKING:
    from hpcq.job.wavelet import Wavelet

PERIODS = 4  # the period, in record lengths; the record is amplified by at most WRAPPED^(−1/PERIODS)
WRAPPED = 1e-8  # what is left of a wave that arrives one period late
NEGLIGIBLE = 1e-9  # of the wavelet's spectral peak


@dataclass(frozen=True)
class Synthesis:
    omega: Complex
    source: Complex  # F(ω), with the quadrature's weights
    growth: Values  # e^{σt} at the samples
    period: int  # in samples

    @classmethod
    def of(cls, wavelet: "Wavelet", sample_interval: float, samples: int) -> "Synthesis":
        record = max(samples, math.ceil(wavelet.end / sample_interval))
        period = next_fast_len(PERIODS * record)
        step = 1 / (period * sample_interval)
        damping = -math.log(WRAPPED) * step
        # A wavelet that starts with a jump has no last frequency. A taper keeps the cut from ringing.
        share = np.linspace(0, 1, math.ceil(8 * wavelet.band(1e-3)[1] / step) + 1)
        omega = 2 * math.pi * step * np.arange(share.size) + 1j * damping
        source = 2 * step * wavelet.spectrum(omega) * np.sin(math.pi * np.maximum(share, 0.5)) ** 2
        count = 1 + np.flatnonzero(np.abs(source) >= NEGLIGIBLE * np.abs(source).max())[-1]
        source[0] /= 2
        return cls(omega[:count], source[:count], np.exp(damping * sample_interval * np.arange(samples)), period)

    def traces(self, transfer: Complex) -> Values:
        """(trace, time) from the (trace, frequency) response to F = δ(t), given at `omega`."""
        folded = np.zeros((len(transfer), self.period), complex)
        for first in range(0, self.omega.size, self.period):
            part = transfer[:, first : first + self.period] * self.source[first : first + self.period]
            folded[:, : part.shape[1]] += part
        return fft(folded)[:, : self.growth.size].real * self.growth
