"""From the wavelet to the source's value at each step, and from the raw record to traces.

At angular frequency ω, leapfrog solves exactly the wave equation for Ω = (2/Δt) sin(ωΔt/2). So the source is given
the wavelet's spectrum at Ω(ω), and the traces get at Ω what was recorded at ω (Stork 2013; Koene et al. 2018).
Without the correction Ω = ω, and the same transforms only resample.
"""

from functools import cache, lru_cache
from math import ceil, erfc

import numpy as np
from numpy.typing import NDArray

from hpcq.acquisition.waveforms import Step, Wavelet
from hpcq.scheme.clock import TAPER_RECORDS, Clock

Real = NDArray[np.float64]

HIGHEST_PHASE = 2.0  # ωΔt kept by the correction; up to here it stretches time less than twofold


def source_signal(wavelet: Wavelet, clock: Clock, lead: float) -> Real:
    """The source's strength at the times (level + lead) Δt, for each level of the run; `lead` is negative."""
    dt = clock.time_step
    length = _fast_length(2 * ceil(wavelet.end / dt) + 64)
    omega = 2 * np.pi * np.fft.rfftfreq(length, dt)
    true = 2 / dt * np.sin(omega * dt / 2) if clock.corrected else omega

    def sampled(spectrum: NDArray, lead: float) -> Real:
        """One period, whose last quarter lies before time 0."""
        if clock.corrected:
            spectrum = spectrum * (omega * dt <= HIGHEST_PHASE)
        return np.fft.irfft(np.conj(spectrum) * np.exp(1j * omega * lead * dt), length) / dt

    signal, kept = np.zeros(clock.steps + 1), 3 * length // 4
    if isinstance(wavelet, Step):
        # The change over a step multiplies a spectrum by -iΩΔt, which cancels the pole. Summing the changes is exact.
        rate = wavelet.rate_spectrum(true) * (1 if clock.corrected else np.sinc(omega * dt / (2 * np.pi)))
        changes = dt * sampled(rate, lead - 0.5)
        values = changes[kept:].sum() + np.cumsum(changes[:kept])
        signal[kept:] = values[-1]
    else:
        values = sampled(wavelet.spectrum(true), lead)[:kept]
    signal[1:kept] = values[1 : len(signal)]
    return signal


class Resampler:
    """The linear map from one receiver's record, whose level n is at time (n + lead) Δt, to its trace.

    With a `derivative` of 1 the trace is differentiated in time, and with −1 it is integrated from time 0.

    The record's spectrum is needed at uneven frequencies, which a Kaiser–Bessel window interpolates from an FFT of
    twice the length. Traces are done one at a time, so that none depends on which others share its rank.
    """

    WIDTH = 12  # of the window, for an error of 1e-11

    def __init__(self, clock: Clock, lead: float, derivative: int = 0) -> None:
        dt, interval, records = clock.time_step, clock.time_step * clock.stride, clock.records
        self.prediction = np.zeros((0, 1)) if clock.tapered else _prediction()[:, -records:]
        records += len(self.prediction)
        self.samples = clock.samples
        highest = min(np.pi / interval, HIGHEST_PHASE / dt) if clock.corrected else np.pi / interval
        reach = 2 / dt * np.sin(highest * dt / 2) if clock.corrected else highest
        self.thinning = ceil(reach * clock.sample_interval / np.pi * 1.001)
        fine = clock.sample_interval / self.thinning
        self.output_length = _fast_length(ceil(2 * records * interval / fine))
        true = 2 * np.pi * np.fft.rfftfreq(self.output_length, fine)
        true = true[true < reach]
        omega = 2 / dt * np.arcsin(true * dt / 2) if clock.corrected else true

        self.length, self.middle = _fast_length(2 * records), records // 2
        shape = np.pi * np.sqrt((0.75 * self.WIDTH) ** 2 - 0.8)
        root = np.sqrt(shape**2 - (np.pi * self.WIDTH * (np.arange(records) - self.middle) / self.length) ** 2)
        self.scale = root / (self.WIDTH * np.sinh(root))
        if clock.tapered:
            taper = [erfc(8 / np.sqrt(2) * (n / TAPER_RECORDS - 0.5)) / 2 for n in range(1, TAPER_RECORDS + 1)]
            self.scale[-TAPER_RECORDS:] *= taper
        bins = omega * interval * self.length / (2 * np.pi)
        nearest = np.floor(bins).astype(int) + np.arange(1 - self.WIDTH // 2, 1 + self.WIDTH // 2)[:, None]
        self.window = np.i0(shape * np.sqrt(np.maximum(1 - (2 * (nearest - bins) / self.WIDTH) ** 2, 0)))
        self.bins = nearest % self.length
        self.phase = np.exp(-1j * omega * (self.middle * interval + lead * dt)) * interval / fine
        # The mean of a period integrates to a ramp, and all else to what is periodic.
        self.ramp = clock.times / self.output_length * self.phase[0].real if derivative < 0 else None
        if derivative:
            self.phase = self.phase * np.append(0, (1j * true[1:]) ** derivative)

    def __call__(self, record: NDArray) -> Real:
        centred = np.zeros(self.length)
        predicted = (self.prediction * record[-self.prediction.shape[1] :]).sum(axis=1)
        scaled = np.concatenate([record, predicted]) * self.scale
        centred[: len(scaled) - self.middle], centred[-self.middle :] = scaled[self.middle :], scaled[: self.middle]
        spectrum = (np.fft.fft(centred).take(self.bins) * self.window).sum(axis=0)
        trace = np.fft.irfft(spectrum * self.phase, self.output_length)[:: self.thinning][: self.samples]
        return trace if self.ramp is None else trace - trace[0] + spectrum[0].real * self.ramp

    def transpose(self, trace: NDArray) -> Real:
        """The record x for which x · record = trace · self(record), whatever the record."""
        fine = np.zeros(self.output_length)
        fine[:: self.thinning][: self.samples] = trace
        if self.ramp is not None:
            fine[0] -= fine.sum()
        spectrum = np.conj(np.fft.rfft(fine)[: len(self.phase)]) * self.phase * (2 / self.output_length)
        spectrum[0] /= 2  # every other frequency stands for its negative too
        if self.ramp is not None:
            spectrum[0] = (self.ramp * trace).sum()
        real, imaginary = (
            np.bincount(self.bins.ravel(), (self.window * part).ravel(), self.length)
            for part in (spectrum.real, spectrum.imag)
        )
        centred = np.fft.fft(real + 1j * imaginary).real
        whole = np.concatenate([centred[-self.middle :], centred[: len(self.scale) - self.middle]]) * self.scale
        record, predicted = np.split(whole, [len(whole) - len(self.prediction)])
        record[-self.prediction.shape[1] :] += (self.prediction.T * predicted).sum(axis=1)
        return record


@cache
def _prediction(known: int = 16, added: int = 24) -> Real:
    """The matrix that continues a record from its last readings down to zero, with the least energy above its band.

    Readings come at twice the rate that the wavelet needs, so the band is the lower half of their frequencies.
    """
    edge, pairs = np.cos(0.55 * np.pi), known // 2
    nulls = np.arccos(edge + (1 - edge) * np.cos(np.pi * (np.arange(pairs) + 0.5) / (2 * pairs)) ** 2)
    high_pass = np.poly(np.exp(1j * np.concatenate([nulls, -nulls]))).real  # Chebyshev's
    leaks = np.array([np.convolve(unit, high_pass / np.abs(high_pass).sum())[known:] for unit in np.eye(known + added)])
    system = np.vstack([leaks[known:].T, 1e-4 * np.eye(added)])  # the damping keeps it from amplifying rounding
    return np.linalg.lstsq(system, np.vstack([-leaks[:known].T, np.zeros((added, known))]))[0]


resampler_for = lru_cache(maxsize=8)(Resampler)


def to_traces(record: NDArray, clock: Clock, lead: float, derivative: int = 0) -> NDArray:
    """Traces at the sample times, from a record of shape (receiver, record)."""
    if clock.on_samples and not lead and not derivative:
        return record[:, : clock.samples].copy()
    resample = resampler_for(clock, lead, derivative)
    traces = np.empty((len(record), clock.samples), record.dtype)
    for trace, raw in zip(traces, record, strict=True):
        trace[:] = resample(raw)
    return traces


def to_record(traces: NDArray, clock: Clock, lead: float, derivative: int = 0) -> Real:
    """The transpose of `to_traces`."""
    record = np.zeros((len(traces), clock.records))
    if clock.on_samples and not lead and not derivative:
        record[:, : clock.samples] = traces
    else:
        for raw, trace in zip(record, traces, strict=True):
            raw[:] = resampler_for(clock, lead, derivative).transpose(trace)
    return record


def _fast_length(least: int) -> int:
    """An even length of at least `least` with only small prime factors."""
    return min(odd << max(1, (-(-least // odd) - 1).bit_length()) for odd in (1, 3, 5, 9, 15, 25, 45))
