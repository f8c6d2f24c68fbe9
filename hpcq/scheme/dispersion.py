"""From the wavelet to the source's value at each step, and from the raw record to traces.

At angular frequency ω, leapfrog solves exactly the wave equation for Ω = (2/Δt) sin(ωΔt/2). So the source is given
the wavelet's spectrum at Ω(ω), and the traces get at Ω what was recorded at ω (Stork 2013; Koene et al. 2018).
Without the correction Ω = ω, and the same transforms only resample.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from math import ceil, erfc

import numpy as np
from numpy.typing import NDArray

from hpcq.acquisition.waveforms import Step, Wavelet
from hpcq.compiler.dense import product
from hpcq.scheme.clock import TAPER_RECORDS, Clock

Real = NDArray[np.float64]

HIGHEST_PHASE = 2.0  # ωΔt kept by the correction; up to here it stretches time less than twofold
BATCH, BATCH_RECORDS = 32, 2**16  # the most traces, and values of their records, that are resampled at a time
SMALL_MATRIX = 60_000  # records times samples, up to which a matrix is quicker than the transforms


def source_signal(wavelet: Wavelet, clock: Clock, lead: float) -> Real:
    """The source's strength at the times (level + lead) Δt, for each level of the run; `lead` is negative."""
    true, gains = _synthesis(wavelet, clock, lead)
    spectrum = wavelet.rate_spectrum(true) if isinstance(wavelet, Step) else wavelet.spectrum(true)
    period = np.fft.irfft(np.conj(spectrum) * gains)  # its last quarter lies before time 0
    signal, kept = np.zeros(clock.steps + 1), 3 * len(period) // 4
    values = period[:kept]
    if isinstance(wavelet, Step):
        values = period[kept:].sum() + np.cumsum(values)
        signal[kept:] = values[-1]
    signal[1:kept] = values[1 : len(signal)]
    return signal


def to_spectrum(slopes: Real, wavelet: Wavelet, clock: Clock, lead: float) -> tuple[Real, NDArray]:
    """The transpose of `source_signal`: frequencies Ω and weights c for which slopes · signal = Re Σ c S(Ω).

    Of a step, S is the spectrum of its rate.
    """
    true, gains = _synthesis(wavelet, clock, lead)
    period = np.zeros(2 * (len(true) - 1))
    kept = 3 * len(period) // 4
    values = period[:kept]
    values[1 : len(slopes)] = slopes[1:kept]
    if isinstance(wavelet, Step):
        values[-1] += slopes[kept:].sum()
        period[kept:] = values.sum()
        values[:] = np.cumsum(values[::-1])[::-1]
    weights = np.fft.rfft(period) * np.conj(gains) / len(period)
    weights[1:-1] *= 2  # for the negative frequencies
    return true, weights


def _synthesis(wavelet: Wavelet, clock: Clock, lead: float) -> tuple[Real, NDArray]:
    """The frequencies at which a wavelet's spectrum is taken, and the factors that make it the signal's."""
    dt, is_step = clock.time_step, isinstance(wavelet, Step)
    omega = 2 * np.pi * np.fft.rfftfreq(_fast_length(2 * ceil(wavelet.end / dt) + 64), dt)
    # The change over a step multiplies a spectrum by -iΩΔt, which cancels the pole. Summing the changes is exact.
    gains = np.exp(1j * omega * (lead - 0.5) * dt) if is_step else np.exp(1j * omega * lead * dt) / dt
    if clock.corrected:
        return 2 / dt * np.sin(omega * dt / 2), gains * (omega * dt <= HIGHEST_PHASE)
    return omega, gains * np.sinc(omega * dt / (2 * np.pi)) if is_step else gains


class Resampler:
    """The linear map from receivers' records, whose level n is at time (n + lead) Δt, to their traces.

    With a `derivative` of 1 the trace is differentiated in time, and with −1 it is integrated from time 0.

    The record's spectrum is needed at uneven frequencies, which a Kaiser–Bessel window interpolates from an FFT of
    twice the length.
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

    def __call__(self, records: NDArray) -> Real:
        """From (receiver, record) to (receiver, sample)."""
        predicted = np.einsum("pk,rk->rp", self.prediction, records[:, -self.prediction.shape[1] :])
        centred, scaled = np.zeros((len(records), self.length)), np.hstack([records, predicted]) * self.scale
        centred[:, : len(self.scale) - self.middle] = scaled[:, self.middle :]
        centred[:, -self.middle :] = scaled[:, : self.middle]
        half = np.fft.rfft(centred).T
        whole = np.concatenate([half, np.conj(half[-2:0:-1])], out=np.empty((self.length, len(records)), complex))
        spectra = np.einsum("wf,wfr->fr", self.window, whole.view(float).take(self.bins, axis=0)).view(complex).T
        shifted = np.zeros((len(records), self.output_length // 2 + 1), complex)
        np.multiply(spectra, self.phase, out=shifted[:, : len(self.phase)])
        traces = np.fft.irfft(shifted)[:, :: self.thinning][:, : self.samples]
        return traces if self.ramp is None else traces - traces[:, :1] + spectra[:, :1].real * self.ramp

    def transpose(self, traces: NDArray) -> Real:
        """The records x for which x · records = traces · self(records), whatever the records."""
        fine = np.zeros((len(traces), self.output_length))
        fine[:, :: self.thinning][:, : self.samples] = traces
        if self.ramp is not None:
            fine[:, 0] -= fine.sum(axis=1)
        spectra = np.conj(np.fft.rfft(fine)[:, : len(self.phase)]) * self.phase * (2 / self.output_length)
        spectra[:, 0] /= 2  # every other frequency stands for its negative too
        if self.ramp is not None:
            spectra[:, 0] = (self.ramp * traces).sum(axis=1)
        whole = np.empty((len(traces), self.length), complex)
        for row, spectrum in zip(whole, spectra, strict=True):
            row.real, row.imag = (
                np.bincount(self.bins.ravel(), (self.window * part).ravel(), self.length)
                for part in (spectrum.real, spectrum.imag)
            )
        centred = np.fft.fft(whole).real
        scaled = np.hstack([centred[:, -self.middle :], centred[:, : len(self.scale) - self.middle]]) * self.scale
        records, predicted = np.hsplit(scaled, [len(self.scale) - len(self.prediction)])
        records[:, -self.prediction.shape[1] :] += np.einsum("pk,rp->rk", self.prediction, predicted)
        return records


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
    if clock.records * clock.samples <= SMALL_MATRIX:
        return product(record, _matrices(clock, lead, derivative)[0]).astype(record.dtype, copy=False)
    traces = np.empty((len(record), clock.samples), record.dtype)
    return _in_batches(resampler_for(clock, lead, derivative), record, traces)


def to_record(traces: NDArray, clock: Clock, lead: float, derivative: int = 0) -> Real:
    """The transpose of `to_traces`."""
    record = np.zeros((len(traces), clock.records))
    if clock.on_samples and not lead and not derivative:
        record[:, : clock.samples] = traces
        return record
    if clock.records * clock.samples <= SMALL_MATRIX:
        return product(traces, _matrices(clock, lead, derivative)[1])
    return _in_batches(resampler_for(clock, lead, derivative).transpose, traces, record)


@lru_cache(maxsize=8)
def _matrices(clock: Clock, lead: float, derivative: int) -> tuple[Real, Real]:
    """A resampler as a matrix, and its transpose."""
    matrix = np.empty((clock.records, clock.samples))
    return _in_batches(resampler_for(clock, lead, derivative), np.eye(clock.records), matrix), matrix.T.copy()


def _in_batches(transform: Callable[[NDArray], Real], given: NDArray, result: NDArray) -> NDArray:
    """Every batch is full, so that a row takes the same path through vector code whichever rows share its rank."""
    size = min(BATCH, max(1, BATCH_RECORDS // max(given.shape[1], result.shape[1])))
    batch = np.zeros((size, given.shape[1]))
    for start in range(0, len(given), size):
        rows = given[start : start + size]
        batch[: len(rows)] = rows
        result[start : start + size] = transform(batch)[: len(rows)]
    return result


def _fast_length(least: int) -> int:
    """An even length of at least `least` with only small prime factors."""
    return min(odd << max(1, (-(-least // odd) - 1).bit_length()) for odd in (1, 3, 5, 9, 15, 25, 45))
