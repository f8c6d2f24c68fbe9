"""From a recorded trace's samples to those of the job."""

import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hpcq.formats.records.store import Recorded
from hpcq.inverse.data.reading.wanted import Wanted
from hpcq.inverse.sums.share import Real

# A Kaiser-windowed sinc with this many lobes each way is flat to 1e-5 up to 85 % of the lower Nyquist frequency.
LOBES, BETA = 24, 11.0


@dataclass(frozen=True)
class Timing:
    length: int
    interval: float
    start: float  # the job's time at the first sample
    samples: int  # of the job
    step: float  # the job's sample interval

    @classmethod
    def of(cls, trace: Recorded, shot: int, wanted: Wanted) -> Self:
        table, step = wanted.table, wanted.interval
        interval = table.sample_interval or trace.interval or step
        start = table.start[shot] if isinstance(table.start, tuple) else table.start
        same = abs(interval - step) <= 1e-6 * step
        return cls(
            len(trace.values), step if same else interval, trace.start if start is None else start, wanted.samples, step
        )

    @property
    def end(self) -> float:
        return self.start + (self.length - 1) * self.interval

    @property
    def covered(self) -> range:
        """The job's samples that the trace spans."""
        first, last = math.ceil(self.start / self.step - 1e-6), math.floor(self.end / self.step + 1e-6)
        return range(max(first, 0), min(last + 1, self.samples))

    @property
    def as_the_job(self) -> bool:
        return (self.length, self.interval, self.start) == (self.samples, self.step, 0)

    def resampled(self, values: np.ndarray) -> Real:
        """Zero outside `covered`."""
        trace, covered, shift = np.zeros(self.samples), self.covered, self.start / self.step
        if self.interval == self.step and abs(shift - round(shift)) < 1e-6:
            trace[covered.start : covered.stop] = values[covered.start - round(shift) : covered.stop - round(shift)]
        else:
            matrix, margin = _interpolation(self)
            # Mirrored through its end points, the trace goes on without a step or a kink.
            longer = np.pad(values.astype(float), margin, "reflect", reflect_type="odd")
            trace[covered.start : covered.stop] = matrix @ longer
        return trace

    def describe(self) -> str:
        return f"the data run from {self.start:.6g} to {self.end:.6g} s of the job's time, every {self.interval:g} s"

    def apart(self, name: str, shot: int) -> str:
        return (
            f"in {name}, shot {shot} runs from {self.start:g} to {self.end:g} s, but the job's record is from 0 to "
            f"{(self.samples - 1) * self.step:g} s; set data.start to the job's time at the first sample"
        )


@functools.lru_cache(maxsize=8)
def _interpolation(timing: Timing) -> tuple[Any, int]:
    """A sparse matrix that also removes what the job's samples cannot hold, and the samples it needs past each end."""
    from scipy.sparse import csr_array
    from scipy.special import i0

    width = max(1.0, timing.step / timing.interval)
    margin = math.ceil(LOBES * width) + 1
    places = (np.array(timing.covered) * timing.step - timing.start) / timing.interval
    columns = np.rint(places).astype(int)[:, None] + np.arange(-margin, margin + 1)
    lobes = (columns - places[:, None]) / width
    weights = np.sinc(lobes) * i0(BETA * np.sqrt(np.clip(1 - (lobes / LOBES) ** 2, 0, 1))) * (np.abs(lobes) < LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    starts = columns.shape[1] * np.arange(len(places) + 1)
    shape = (len(places), timing.length + 2 * margin)
    return csr_array((weights.ravel(), columns.ravel() + margin, starts), shape), margin
