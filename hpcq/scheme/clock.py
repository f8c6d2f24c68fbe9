"""The time axis of a run: its step, its record and its samples."""

from dataclasses import dataclass, replace
from math import ceil, floor, log10

import numpy as np
from numpy.typing import NDArray

from hpcq.acquisition.waveforms import Wavelet
from hpcq.job.schema import FIRST_SCHEME, Job

# A record goes on for so many readings past the last sample, so that its spectrum does not ring. The first scheme
# tapers them. Later ones need fewer, since they continue the record by prediction.
TAPER_RECORDS, SPARE_RECORDS = 24, 8


@dataclass(frozen=True)
class Clock:
    time_step: float
    corrected: bool
    duration: float
    sample_interval: float
    snapshot_interval: float | None
    stride: int  # receivers are read every this many steps
    on_samples: bool = False  # the records are the samples, with nothing to correct
    spare: int = SPARE_RECORDS  # readings past the last sample, which a trace that is resampled needs
    tapered: bool = False  # the last readings are faded out, as in the first scheme

    @classmethod
    def of(cls, job: Job, wavelet: Wavelet, time_step: float) -> "Clock":
        time, corrected = job.time, job.numerics.dispersion_correction
        # Twice the rate that the wavelet needs: that leaves room for the taper's spectrum.
        stride = max(1, floor(1 / (4 * wavelet.band(1e-3)[1] * time_step)))
        clock = cls(time_step, corrected, time.duration, time.sample_interval, job.output.snapshot_interval, stride)
        if job.scheme == FIRST_SCHEME:
            clock = replace(clock, spare=TAPER_RECORDS, tapered=True)
        ratio = time.sample_interval / time_step
        if not corrected and abs(ratio - round(ratio)) < 1e-9 and round(ratio) > 0:
            # Velocities lie half a step off the samples, and are resampled even so.
            has_velocity = not job.model.given().keys().isdisjoint({"vs", "c33"})
            spare = SPARE_RECORDS * (has_velocity and job.scheme > FIRST_SCHEME)
            return replace(clock, stride=round(ratio), on_samples=True, spare=spare)
        return clock

    @property
    def samples(self) -> int:
        return _count(self.duration, self.sample_interval)

    @property
    def times(self) -> NDArray[np.float64]:
        return np.arange(self.samples, dtype=np.float64) * self.sample_interval

    @property
    def snapshot_times(self) -> NDArray[np.float64]:
        if self.snapshot_interval is None:
            return np.empty(0)
        return np.arange(_count(self.duration, self.snapshot_interval), dtype=np.float64) * self.snapshot_interval

    @property
    def snapshot_levels(self) -> NDArray[np.float64]:
        """The snapshots' times in steps."""
        return np.round(self.snapshot_times / self.time_step, 5)

    @property
    def records(self) -> int:
        return ceil(self.duration / (self.stride * self.time_step) - 1e-9) + 1 + self.spare

    @property
    def steps(self) -> int:
        return (self.records - 1) * self.stride


def _count(duration: float, interval: float) -> int:
    """Of the times 0, interval, ... up to and including the duration."""
    return floor(duration / interval + 1e-6) + 1


def round_down(value: float, digits: int = 2) -> float:
    """To that many significant digits, so that a small change in the model leaves the time step alone."""
    exponent = floor(log10(value)) - digits + 1
    return float(f"{floor(value / 10.0**exponent + 1e-9)}e{exponent}")
