"""Wavelets given as samples, in the job or in files: read, checked, and told apart as pulses or steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcq.acquisition.sampled_waveform import Sampled
from hpcq.acquisition.waveforms import Step
from hpcq.errors import InputError
from hpcq.formats.series import Series, check_length, read_series, read_several
from hpcq.job.schema import FIRST_SCHEME, Job
from hpcq.job.source_table import WaveletTable

Notes = dict[str, str]  # warnings by their kind, so that a thousand wavelets with one fault give one line


@dataclass(frozen=True, eq=False)
class Recording:
    """A sampled wavelet, before its delay and amplitude are applied."""

    values: np.ndarray
    interval: float
    start: float
    held: bool  # the last value stays for ever
    highest: float

    @property
    def times(self) -> np.ndarray:
        return self.start + self.interval * np.arange(len(self.values))

    @cached_property
    def onset(self) -> float:
        sizes = np.abs(self.values)
        return float(self.times[np.argmax(sizes > 1e-3 * sizes.max())])

    @property
    def default_delay(self) -> float:
        return -self.start if self.onset < 0 else 0.0

    def lead(self) -> float:
        """Seconds from its onset to the time that `source.delay` sets."""
        return -self.onset

    def at(self, delay: float, amplitude: float = 1.0) -> Sampled | Step:
        skipped = int(np.argmax(self.times + delay > -1e-6 * self.interval))
        values, times = self.values[skipped:], self.times[skipped:]
        if self.held:
            values, times = np.diff(values, prepend=0.0) / self.interval, times - self.interval / 2
        first, last = np.flatnonzero(np.abs(values) > 1e-14 * np.abs(values).max())[[0, -1]]
        samples = amplitude * values[first : last + 1]
        wavelet = Sampled(samples, self.interval, float(times[first] + delay), delay, self.highest)
        return Step(wavelet) if self.held else wavelet


def read_wavelets(job: Job, table: WaveletTable, count: int | None, notes: Notes) -> list[Recording | None]:
    """One wavelet; or, from a file of several, one for each of `count` positions, with None where it is all zero."""
    if table.file is None:
        return [_recording(job, Series(np.array(table.samples), table.sample_interval), notes)]
    try:
        found = [read_series(table.file, table.trace, table.sample_interval, job.scheme == FIRST_SCHEME)]
    except InputError as error:
        found = read_several(table.file, table.sample_interval, count) if count != 1 and table.trace is None else []
        if len(found) < 2 or count not in (None, len(found)):
            hint = f". For a wavelet at each position it must hold {count:,}, not {len(found):,}" if found[1:] else ""
            raise InputError(f"{error}{hint}") from None
    if len(columns := found[0].columns) == count != 1:
        notes["columns"] = (
            f"source.wavelet: {table.file.name} has a column for each position, but all fire the one headed "
            f"{columns[0]}, since that name stands for the amplitude; to give each its own, head them w1, w2 and so on"
        )
    if found[0].interval is None:
        notes["interval"] = (
            f"source.wavelet: {table.file.name} has no times, so its samples are taken as "
            f"{job.time.sample_interval:g} s apart, like the traces; write wavelet = "
            "{ file = ..., sample_interval = ... } to be sure"
        )
    return [_recording(job, series, notes) for series in found]


def _recording(job: Job, series: Series, notes: Notes) -> Recording | None:
    check_length(len(series.values))
    values, interval = series.values.astype(float), series.interval or job.time.sample_interval
    sizes = np.abs(values)
    if not (sizes < 1e150).all():
        raise InputError(f"sample {np.argmin(sizes < 1e150)} is NaN or infinite; correct it")
    if len(sizes) < 3:
        raise InputError(f"it has {len(sizes)} samples, {np.count_nonzero(sizes)} of them not zero; give a whole pulse")
    if not sizes.any():
        return None
    held = job.scheme > FIRST_SCHEME and _ends_as_a_step(values, notes)
    recording = Recording(values, interval, series.start, held, 0.5 / interval)
    peak = recording.times[np.abs(np.diff(values, prepend=0.0) if held else values).argmax()]
    if recording.onset > job.time.duration or peak > 20 * job.time.duration:
        raise InputError(
            f"it starts at {recording.onset:g} s and peaks at {peak:g} s, but time.duration is "
            f'{job.time.duration:g} s; if its times are milliseconds, give seconds or head the column "time (ms)"'
        )
    if not held and sizes[-1] > 0.05 * sizes.max():
        notes["end"] = (
            f"source.wavelet ends at {sizes[-1] / sizes.max():.0%} of its peak; is it truncated? Taper it to 0, or, "
            "if its last value is to stay, repeat that value for a fifth of its length"
        )
    return _below_nyquist(recording, 0.5 / job.time.sample_interval, notes)


def _ends_as_a_step(values: np.ndarray, notes: Notes) -> bool:
    """It ends on a plateau away from where it began, or it has only risen."""
    peak, last = np.abs(values).max(), values[-1]
    tail = values[-max(3, len(values) // 10) :]
    if min(abs(last), abs(last - values[0])) > 0.01 * peak and np.ptp(tail) <= 0.05 * abs(last):
        return True
    if abs(last) < 0.95 * peak or (values * np.sign(last)).min() < -0.05 * peak:
        return False
    if abs(last - values[-2]) > 0.05 * np.abs(np.diff(values)).max():
        notes["held"] = (
            "source.wavelet is still rising at its last sample, and keeps that value from then on; "
            "if it should fall back to 0, give the whole pulse"
        )
    return True


def _below_nyquist(recording: Recording, nyquist: float, notes: Notes) -> Recording:
    """Drop noise that the traces cannot hold, where a quiet gap parts it from the wavelet proper."""
    if recording.highest <= nyquist:
        return recording
    pulse = recording.at(recording.default_delay).pulse
    assert isinstance(pulse, Sampled)
    frequencies, sizes = pulse.magnitudes()
    noise = sizes[frequencies > nyquist].max(initial=0)
    gap = sizes[(frequencies > 0.8 * nyquist) & (frequencies <= nyquist)].max(initial=0)
    if noise < 0.01 or gap >= 0.01 or sizes[frequencies <= nyquist].max() < 0.5:
        return recording
    notes["noise"] = (
        f"source.wavelet: what lies above {nyquist:g} Hz ({noise:.0%} of its peak) is removed, since it would alias; "
        "a shorter time.sample_interval would keep it"
    )
    return replace(recording, highest=nyquist)
