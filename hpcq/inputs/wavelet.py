"""Source wavelets, known by their spectra: S(ω) = amplitude · ∫₀^∞ F(t) exp(+iωt) dt.

The solver builds its source from the spectrum, so a sampled wavelet is interpolated by sinc and cannot alias.
"""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from hpcq.errors import InputError
from hpcq.formats.files import about
from hpcq.formats.series import Series, check_length, read_series
from hpcq.inputs.timing import check_delay, check_sampling, check_times
from hpcq.job.schema import Job
from hpcq.job.source_table import WaveletTable

log = logging.getLogger("hpcq")


class Wavelet(Protocol):
    @property
    def peak_frequency(self) -> float: ...

    @property
    def delay(self) -> float:
        """The value of `source.delay`, with its default filled in."""

    @property
    def end(self) -> float:
        """Seconds after which it is negligible."""

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        """S at real or complex angular frequencies."""

    def band(self, fraction: float) -> tuple[float, float]:
        """The least and greatest frequency, in Hz and above 0, at which |S| reaches this fraction of its peak."""


@dataclass(frozen=True)
class Ricker:
    """F = (1 - 2a²τ²) exp(-a²τ²) = -g''/2a², with g = exp(-a²τ²), a = π · peak_frequency and τ = t - delay."""

    peak_frequency: float
    delay: float
    amplitude: float = 1.0

    @property
    def end(self) -> float:
        return self.delay + 1.5 / self.peak_frequency

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        a = math.pi * self.peak_frequency
        x, lead = np.asarray(omega) / (2 * a), a * self.delay
        if self.delay * self.peak_frequency > 1.499:  # what lies before t = 0 is under 1e-8
            return self.amplitude * 2 * math.sqrt(math.pi) / a * x * x * np.exp(x * (2j * lead - x))
        from scipy.special import wofz

        # Integrating g'' by parts from t = 0 leaves the transform of half a Gaussian: Faddeeva's function.
        scale = self.amplitude * math.exp(-lead * lead) / a
        return scale * (lead - 1j * x + math.sqrt(math.pi) * x * x * wofz(x - 1j * lead))

    def band(self, fraction: float) -> tuple[float, float]:
        # The two roots of u exp(1 - u) = fraction, with u = (f / peak_frequency)², each by its contracting form.
        low, high = 0.0, 2.0
        for _ in range(200):
            low, high = fraction * math.exp(low - 1), 1 + math.log(high / fraction)
        return self.peak_frequency * math.sqrt(low), self.peak_frequency * math.sqrt(high)


@dataclass(frozen=True, eq=False)
class Sampled:
    samples: np.ndarray  # times the amplitude
    interval: float
    start: float  # the time of the first sample
    delay: float
    highest: float  # Hz above which the spectrum is 0

    @property
    def end(self) -> float:
        sizes = np.abs(self.samples)
        return self.start + self.interval * (int(np.flatnonzero(sizes > 1e-8 * sizes.max())[-1]) + 1)

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        omega = np.asarray(omega)
        kept = np.abs(omega.real) <= 2 * math.pi * self.highest
        shift = np.exp(1j * self.interval * omega[kept])
        total = np.zeros_like(shift)
        for sample in self.samples[::-1]:  # Horner's rule; a matrix product could differ with the BLAS threads
            total *= shift
            total += sample
        values = np.zeros(omega.shape, complex)
        values[kept] = self.interval * total * np.exp(1j * self.start * omega[kept])
        return values

    def magnitudes(self) -> tuple[np.ndarray, np.ndarray]:
        """Finely spaced frequencies, and |S| at them as a fraction of its peak."""
        count = 1 << max(14, (8 * len(self.samples)).bit_length())
        frequencies = np.fft.rfftfreq(count, self.interval)
        sizes = np.abs(np.fft.rfft(self.samples, count))[frequencies <= self.highest]
        return frequencies[: len(sizes)], sizes / sizes.max()

    @cached_property
    def peak_frequency(self) -> float:
        frequencies, sizes = self.magnitudes()
        top = int(sizes.argmax())
        if max(sizes[0], sizes[-1]) > 0.95:  # a pulse with no peak, such as a Gaussian: take the centroid
            return float((frequencies * sizes**2).sum() / (sizes**2).sum())
        before, at, after = sizes[top - 1 : top + 2]
        return float(frequencies[top] + frequencies[1] * (before - after) / (2 * (before - 2 * at + after)))

    def band(self, fraction: float) -> tuple[float, float]:
        frequencies, sizes = self.magnitudes()
        first, last = np.flatnonzero(sizes >= fraction)[[0, -1]]
        edges = ([max(first - 1, 0), first], [min(last + 1, len(sizes) - 1), last])
        low, high = (float(np.interp(fraction, sizes[edge], frequencies[edge])) for edge in edges)
        return low or min(high / 50, self.peak_frequency / 2), high


def load_wavelet(job: Job) -> Wavelet:
    """The job's wavelet, checked against its times."""
    source = job.source
    wavelet: Wavelet
    if isinstance(source.wavelet, WaveletTable):
        with about("source.wavelet"):
            wavelet = _below_nyquist(_sampled(job, source.wavelet), 0.5 / job.time.sample_interval)
    else:
        assert source.frequency is not None
        delay = 1.5 / source.frequency if source.delay is None else source.delay
        wavelet = Ricker(source.frequency, delay, source.amplitude)
        if delay * source.frequency < 0.9:
            log.warning(f"source.delay: {delay:g} s cuts off the wavelet's start; use {1 / source.frequency:g} or more")
    check_sampling(job.time.sample_interval, wavelet.band(0.1)[1], wavelet.band(0.01)[1])
    check_delay(wavelet.delay, wavelet.peak_frequency, job.time.duration)
    check_times(job, wavelet.peak_frequency)
    return wavelet


def _sampled(job: Job, table: WaveletTable) -> Sampled:
    series = Series(np.array(table.samples), table.sample_interval)
    if table.file:
        series = read_series(table.file, table.trace, table.sample_interval)
    check_length(len(series.values))
    sizes, interval = np.abs(series.values), series.interval or job.time.sample_interval
    if not (sizes < 1e150).all():
        raise InputError(f"sample {np.argmin(sizes < 1e150)} is NaN or infinite; correct it")
    if len(sizes) < 3 or not sizes.any():
        raise InputError(f"it has {len(sizes)} samples, {np.count_nonzero(sizes)} of them not zero; give a whole pulse")
    if table.file and series.interval is None:
        log.warning(
            f"source.wavelet: {table.file.name} has no times, so its samples are taken as {interval:g} s apart, like "
            "the traces; write wavelet = { file = ..., sample_interval = ... } to be sure"
        )
    if job.source.frequency:
        log.warning("source.frequency is for a Ricker wavelet, and is ignored since a sampled one is given")
    times = series.start + interval * np.arange(len(sizes))
    onset, delay = times[np.argmax(sizes > 1e-3 * sizes.max())], job.source.delay
    if delay is None:
        delay = -series.start if onset < 0 else 0.0
        if delay:
            log.warning(f"source.wavelet starts before time 0, so source.delay is set to {delay:g} s")
    if onset + delay < -1e-6 * interval:
        raise InputError(f"it starts at {onset:g} s, before the run; set source.delay to {-series.start:g} or more")
    if onset > job.time.duration or times[sizes.argmax()] > 20 * job.time.duration:
        raise InputError(
            f"it starts at {onset:g} s and peaks at {times[sizes.argmax()]:g} s, but time.duration is "
            f'{job.time.duration:g} s; if its times are milliseconds, give seconds or head the column "time (ms)"'
        )
    if sizes[-1] > 0.05 * sizes.max():
        log.warning(f"source.wavelet ends at {sizes[-1] / sizes.max():.0%} of its peak; is it truncated? Taper it")
    first, last = np.flatnonzero((sizes > 1e-14 * sizes.max()) & (times + delay > -1e-6 * interval))[[0, -1]]
    samples = job.source.amplitude * series.values[first : last + 1]
    return Sampled(samples, interval, float(times[first] + delay), delay, 0.5 / interval)


def _below_nyquist(wavelet: Sampled, nyquist: float) -> Sampled:
    """Drop noise that the traces cannot hold, where a quiet gap parts it from the wavelet proper."""
    frequencies, sizes = wavelet.magnitudes()
    noise = sizes[frequencies > nyquist].max(initial=0)
    gap = sizes[(frequencies > 0.8 * nyquist) & (frequencies <= nyquist)].max(initial=0)
    if noise < 0.01 or gap >= 0.01 or sizes[frequencies <= nyquist].max() < 0.5:
        return wavelet
    log.warning(
        f"source.wavelet: what lies above {nyquist:g} Hz ({noise:.0%} of its peak) is removed, since it would alias; "
        "a shorter time.sample_interval would keep it"
    )
    return replace(wavelet, highest=nyquist)
