"""Traces from a transfer function, with nothing wrapped around.

    p(t) = e^{σt}/(2π) ∫ F(ω + iσ) G(ω + iσ) e^{−iωt} dω

Sampling ω makes p(t) e^{−σt} periodic, so the damping σ removes what arrives after one period, however slowly it
decays, as the tail of a 2D wave does (Bouchon 1981). Frequencies above the record's Nyquist frequency are folded in,
so the samples are those of the continuous trace.

Kolsky's modulus is not quite causal: it has a cut up the imaginary ω axis. The paper integrates along the real axis,
which is the damped line above the cut plus a loop round it.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.fft import fft, next_fast_len

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex

if TYPE_CHECKING:
    from hpcq.inputs.wavelet import Wavelet


@dataclass(frozen=True)
class Effort:
    periods: int  # the period, in record lengths; the record is amplified by at most wrapped^(−1/periods)
    wrapped: float  # what is left of a wave that arrives one period late
    negligible: float  # of the wavelet's spectral peak
    widest: float  # the last frequency, over that at which the wavelet has fallen to a thousandth


THOROUGH = Effort(4, 1e-8, 1e-9, 8.0)
THRIFTY = Effort(3, 1e-6, 1e-7, 3.0)  # for a transfer function that takes long to compute


@dataclass(frozen=True)
class Synthesis:
    omega: Complex  # evenly spaced along the damped line, and then round the loop
    source: Complex  # F(ω) along the line, with the quadrature's weights
    loop: Complex  # (frequency, time): the same round the loop, times e^{−iωt}
    growth: Values  # e^{σt} at the samples
    period: int  # in samples

    @classmethod
    def of(cls, wavelet: "Wavelet", sample_interval: float, samples: int, branch: float, effort: Effort) -> "Synthesis":
        """G may have a cut from ω = 0 to i·`branch`."""
        time = sample_interval * np.arange(samples)
        period = next_fast_len(effort.periods * max(samples, math.ceil(wavelet.end / sample_interval)))
        step = 1 / (period * sample_interval)
        damping = branch - math.log(effort.wrapped) * step
        # A wavelet that starts with a jump has no last frequency. A taper keeps the cut from ringing.
        share = np.linspace(0, 1, math.ceil(effort.widest * wavelet.band(1e-3)[1] / step) + 1)
        line = 2 * math.pi * step * np.arange(share.size) + 1j * damping
        source = 2 * step * wavelet.spectrum(line) * np.sin(math.pi * np.maximum(share, 0.5)) ** 2
        count = 1 + np.flatnonzero(np.abs(source) >= effort.negligible * np.abs(source).max())[-1]
        source[0] /= 2
        around, weights = _loop(branch) if branch > effort.negligible * step else np.empty((2, 0), complex)
        loop = (weights * wavelet.spectrum(around))[:, None] * np.exp(-1j * np.outer(around, time))
        return cls(np.concatenate([line[:count], around]), source[:count], loop, np.exp(damping * time), period)

    def traces(self, transfer: Complex) -> Values:
        """(trace, time) from the (trace, frequency) response to F = δ(t), given at `omega`."""
        along, around = np.hsplit(transfer, [self.source.size])
        folded = np.zeros((len(transfer), self.period), complex)
        for part in np.hsplit(along * self.source, range(self.period, self.source.size, self.period)):
            folded[:, : part.shape[1]] += part
        return fft(folded)[:, : self.growth.size].real * self.growth + (around @ self.loop).real


def _loop(branch: float) -> tuple[Complex, Complex]:
    """Nodes and weights of the right half of a circle from ω = 0 round the cut, crowded where G has a logarithm."""
    nodes, weights = np.polynomial.legendre.leggauss(96)
    u, radius = (nodes + 1) / 2, 0.75 * branch
    turn = np.exp(1j * math.pi * u**2)
    return 1j * radius * (1 - turn), radius * turn * u * weights
