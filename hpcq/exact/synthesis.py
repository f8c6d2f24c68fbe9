"""Traces from a transfer function, with nothing wrapped around.

    p(t) = e^{σt}/(2π) ∫ F(ω + iσ) G(ω + iσ) e^{−iωt} dω

Sampling ω makes p(t) e^{−σt} periodic, so the damping σ removes what arrives after one period, however slowly it
decays, as the tail of a 2D wave does (Bouchon 1981). Frequencies above the record's Nyquist frequency are folded in,
so the samples are those of the continuous trace.

Kolsky's modulus is not quite causal: it has a cut up the imaginary ω axis. The paper integrates along the real axis,
which is the damped line above the cut plus a loop round it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import fft, next_fast_len
from scipy.special import erfc

from hpcq.acquisition.sampled_waveform import Sampled
from hpcq.acquisition.waveforms import Step, Wavelet
from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex
from hpcq.plan.plan import Plan

BLOCK_VALUES = 2**20  # complex values that are worked on at once


@dataclass(frozen=True)
class Effort:
    periods: int  # the period, in record lengths; the record is amplified by at most wrapped^(−1/periods)
    wrapped: float  # what is left of a wave that arrives one period late
    negligible: float  # of the wavelet's spectral peak
    widest: float  # the last frequency, over that at which the wavelet has fallen to a thousandth


THOROUGH = Effort(4, 1e-8, 1e-9, 8.0)
THRIFTY = Effort(3, 1e-7, 1e-7, 3.0)  # for a transfer function that takes long to compute


@dataclass(frozen=True)
class Synthesis:
    omega: Complex  # evenly spaced along the damped line, and then round the loop
    weights: Values  # of the quadrature along the line
    loop: Complex  # (frequency, time): the same round the loop, times e^{−iωt}
    growth: Values  # e^{σt} at the samples
    period: int  # in samples

    @classmethod
    def of(cls, plan: Plan, branch: float, effort: Effort) -> "Synthesis":
        """G may have a cut from ω = 0 to i·`branch`."""
        interval, samples, wavelets = plan.job.time.sample_interval, plan.clock.samples, _earliest(plan)
        time = interval * np.arange(samples)
        period = next_fast_len(effort.periods * max(samples, math.ceil(plan.wavelet.end / interval)))
        step = 1 / (period * interval)
        damping = branch - math.log(effort.wrapped) * step
        # A wavelet that starts with a jump has no last frequency. A taper keeps the cut from ringing.
        share = np.linspace(0, 1, math.ceil(effort.widest * plan.wavelet.band(1e-3)[1] / step) + 1)
        line = 2 * math.pi * step * np.arange(share.size)
        weights = 2 * step * np.sin(math.pi * np.maximum(share, 0.5)) ** 2
        sizes = np.max([_sizes(wavelet, line) for wavelet in wavelets], axis=0)
        count = 1 + np.flatnonzero(sizes * weights >= effort.negligible * weights[0])[-1]
        weights[0] /= 2
        looped = branch > effort.negligible * step and not _has_pole(plan, wavelets, sizes[0])
        around, arcs = _loop(branch) if looped else np.empty((2, 0), complex)
        loop = arcs[:, None] * np.exp(-1j * np.outer(around, time))
        omega = np.concatenate([line[:count] + 1j * damping, around])
        return cls(omega, weights[:count], loop, np.exp(damping * time), period)

    def spectrum(self, wavelet: Wavelet) -> Complex:
        """At `omega`. Samples have a last frequency, whose ringing e^{σt} would amplify, so that edge is rounded."""
        values, pulse = wavelet.spectrum(self.omega), wavelet.pulse
        if not isinstance(pulse, Sampled):
            return values
        last = 2 * math.pi * pulse.highest
        width = min(self.omega[0].imag, last / 50)
        return values * erfc((self.omega.real - last) / width + 3.5) / 2

    def fill(self, traces: np.ndarray, spectra: Complex) -> None:
        """(trace, time) from (trace, frequency), given at `omega`."""
        block = max(1, BLOCK_VALUES // self.period)
        for first in range(0, len(traces), block):
            along, around = np.hsplit(spectra[first : first + block], [self.weights.size])
            folded = np.zeros((len(along), self.period), complex)
            for part in np.hsplit(along * self.weights, range(self.period, self.weights.size, self.period)):
                folded[:, : part.shape[1]] += part
            values = fft(folded)[:, : self.growth.size].real * self.growth
            traces[first : first + block] = values + (around @ self.loop).real


def _earliest(plan: Plan) -> list[Wavelet]:
    """Each shape of wavelet at its least delay, where most of its start is cut off and its spectrum is widest."""
    each = plan.sources.wavelets
    return [shape.at(float(each.delays[each.shape_of == index].min())) for index, shape in enumerate(each.shapes)]


def _sizes(wavelet: Wavelet, omega: Values) -> Values:
    """Of its spectrum, or of a step's rate, as fractions of the peak."""
    sizes = np.abs(wavelet.rate_spectrum(omega) if isinstance(wavelet, Step) else wavelet.spectrum(omega))
    return sizes / sizes.max()


def _has_pole(plan: Plan, wavelets: Sequence[Wavelet], size_at_zero: float) -> bool:
    """Whether a trace may keep an offset for ever. Kolsky's model has no such state, and the loop does not converge."""
    moving = "velocity_z" in plan.components and size_at_zero > 1e-3
    return moving or plan.job.output.displacement or any(isinstance(wavelet, Step) for wavelet in wavelets)


def _loop(branch: float) -> tuple[Complex, Complex]:
    """Nodes and weights of the right half of a circle from ω = 0 round the cut, crowded where G has a logarithm."""
    nodes, weights = np.polynomial.legendre.leggauss(96)
    u, radius = (nodes + 1) / 2, 0.75 * branch
    turn = np.exp(1j * math.pi * u**2)
    return 1j * radius * (1 - turn), radius * turn * u * weights
