"""The wavelets of a job's source positions, checked against its times."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcq.acquisition.per_position import check_count, numbers, some
from hpcq.acquisition.sampled import Notes, Recording, read_wavelets
from hpcq.acquisition.timing import check_delays, check_sampling, check_times
from hpcq.acquisition.waveforms import SIGMAS, Gaussian, Ricker, Step, Wavelet
from hpcq.errors import InputError
from hpcq.formats.files import about
from hpcq.job.schema import Job
from hpcq.job.source_table import WIDTH_KEYS, WaveletTable

log = logging.getLogger("hpcq")


@dataclass(frozen=True)
class Named:
    """A named wavelet, before its delay and amplitude are applied."""

    name: str
    width: float  # its frequency or sigma

    @property
    def default_delay(self) -> float:
        return 1.5 / self.width if self.name == "ricker" else SIGMAS * self.width

    def lead(self) -> float:
        """Seconds from its onset, at a thousandth of its peak, to the time that `source.delay` sets."""
        return 1 / self.width if self.name == "ricker" else 3.7 * self.width

    def at(self, delay: float, amplitude: float = 1.0) -> Wavelet:
        if self.name == "ricker":
            return Ricker(self.width, delay, amplitude)
        return (Gaussian if self.name == "gaussian" else Step.smooth)(self.width, delay, amplitude)


Shape = Named | Recording


@dataclass(frozen=True)
class Envelope:
    """Stands for several wavelets where the numerics are chosen: it spans all their bands. It is never fired."""

    members: tuple[Wavelet, ...]  # pulses: those that reach lowest and highest
    peak_frequency: float
    delay: float
    end: float

    @classmethod
    def of(cls, wavelets: Sequence[Wavelet]) -> "Envelope":
        rows = [
            (w.peak_frequency, -w.band(0.1)[0], *(w.band(level)[1] for level in (0.1, 0.01, 1e-3))) for w in wavelets
        ]
        peaks, *reaches = np.array(rows).T
        members = tuple(wavelets[index].pulse for index in sorted({int(reach.argmax()) for reach in reaches}))
        return cls(members, float(np.median(peaks)), max(w.delay for w in wavelets), max(w.end for w in wavelets))

    @property
    def pulse(self) -> "Envelope":
        return self

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        """The largest of their magnitudes, each as a fraction of its own peak."""
        peaks = (np.abs(w.spectrum(2 * math.pi * w.peak_frequency * np.arange(3))).max() for w in self.members)
        return np.max([np.abs(w.spectrum(omega)) / peak for w, peak in zip(self.members, peaks, strict=True)], axis=0)

    def band(self, fraction: float) -> tuple[float, float]:
        lows, highs = zip(*(wavelet.band(fraction) for wavelet in self.members), strict=True)
        return min(lows), max(highs)


@dataclass(frozen=True, eq=False)
class Wavelets:
    """The arrays have one entry for all positions, or one for each."""

    shapes: tuple[Shape, ...]  # no two alike
    shape_of: np.ndarray  # −1 where a wavelet is all zero
    delays: np.ndarray
    amplitude: float  # `source.amplitude` if that is one number, and else 1
    overall: Wavelet  # the wavelet itself if all positions share it; otherwise it has their band and their end

    def of(self, position: int) -> Wavelet:
        """A position whose samples are all zero gets another's wavelet, to be fired with no strength."""
        row = position % len(self.delays)
        if self.shape_of[row] < 0:
            return self.shapes[0].at(self.shapes[0].default_delay)
        return self.shapes[self.shape_of[row]].at(float(self.delays[row]), self.amplitude)

    @property
    def any_step(self) -> bool:
        return any(shape.name == "step" if isinstance(shape, Named) else shape.held for shape in self.shapes)

    @property
    def onsets(self) -> np.ndarray:
        """The times at which the sources begin."""
        return np.maximum(0, self.delays - np.array([shape.lead() for shape in self.shapes])[self.shape_of])


def load_wavelet(job: Job) -> Wavelet:
    """The job's wavelet; of several, one that has their band and their end."""
    return load_wavelets(job).overall


def load_wavelets(job: Job, count: int | None = None) -> Wavelets:
    """`count` is the number of positions. Without it, values for each are checked only against positions in a list."""
    source, notes = job.source, Notes()
    count = count or (len(source.positions) if isinstance(source.positions, tuple) else None)
    each = _shapes(job, count, notes)
    numbering = {shape: number for number, shape in enumerate(dict.fromkeys(filter(None, each)))}
    if not numbering:
        raise InputError("source.wavelet: it has only samples of 0 (0 of them not zero); give a whole pulse")
    shapes, shape_of = tuple(numbering), np.array([numbering[shape] if shape else -1 for shape in each])
    if source.frequency is not None and "ricker" not in source.wavelets:
        notes["frequency"] = "source.frequency is for a Ricker wavelet, and is ignored since another one is given"
    if source.delay is None:
        delays = np.array([shape.default_delay for shape in shapes])[shape_of]
        if moved := [shape.default_delay for shape in shapes if isinstance(shape, Recording) and shape.default_delay]:
            notes["moved"] = f"source.wavelet starts before time 0, so source.delay is set to {max(moved):g} s"
    else:
        delays = numbers(source, "delay", count or (len(each) if each[1:] else None))
    shape_of, delays = (np.array(part) for part in np.broadcast_arrays(shape_of, delays))
    _check_starts(shapes, shape_of, delays, notes)
    for note in notes.values():
        log.warning(note)

    amplitude, latest = source.amplitude if isinstance(source.amplitude, float) else 1.0, np.zeros(len(shapes))
    np.maximum.at(latest, shape_of[shape_of >= 0], delays[shape_of >= 0])
    last = [shape.at(delay, amplitude) for shape, delay in zip(shapes, latest.tolist(), strict=True)]
    overall = last[0] if len(last) == 1 else Envelope.of(last)
    if last[1:] and all(isinstance(wavelet, Step) for wavelet in last):
        overall = Step(overall)  # the envelope is that of their rates
    check_sampling(job.time.sample_interval, overall.band(0.1)[1], overall.band(0.01)[1])
    check_delays(delays, overall.peak_frequency, job.time.duration)
    check_times(job, overall.peak_frequency)
    return Wavelets(shapes, shape_of, delays, amplitude, overall)


def _shapes(job: Job, count: int | None, notes: Notes) -> list[Shape | None]:
    """One for all positions, or one for each."""
    source, listed = job.source, isinstance(job.source.wavelet, tuple)
    if listed:
        _check_rows(source.wavelets, count)
        check_count("wavelet", len(source.wavelets), count)
        count = len(source.wavelets)
    keys = {WIDTH_KEYS[name] for name in source.wavelets if isinstance(name, str)}
    widths = {key: numbers(source, key, count).tolist() for key in keys}
    read: dict[WaveletTable, Sequence[Shape | None]] = {}
    shapes: list[Shape | None] = []
    for index, wavelet in enumerate(source.wavelets):
        if isinstance(wavelet, str):
            values = widths[WIDTH_KEYS[wavelet]]
            shapes += [Named(wavelet, width) for width in ([values[index % len(values)]] if listed else values)]
            continue
        if wavelet not in read:
            with about(f"source.wavelet[{index}]" if listed else "source.wavelet"):
                read[wavelet] = read_wavelets(job, wavelet, 1 if listed else count, notes)
        shapes += read[wavelet]
    return shapes


def _check_rows(wavelets: Sequence[str | WaveletTable], count: int | None) -> None:
    """An array with time down its columns looks like many very short wavelets."""
    lengths = {len(wavelet.samples or ()) if isinstance(wavelet, WaveletTable) else 0 for wavelet in wavelets}
    if count not in (None, len(wavelets)) and lengths in ({count}, {2}):
        raise InputError(
            f"source.wavelet has {len(wavelets):,} rows of {min(lengths)} samples, but each row is the wavelet of one "
            f"position, and there are {count:,}; transpose the array. If one column holds times, leave it out and "
            "write wavelet = { samples = ..., sample_interval = ... }"
        )


def _check_starts(shapes: Sequence[Shape], shape_of: np.ndarray, delays: np.ndarray, notes: Notes) -> None:
    leads = np.array([shape.lead() for shape in shapes])[shape_of]
    named = np.array([isinstance(shape, Named) for shape in shapes])[shape_of]
    for index in np.flatnonzero(~named & (shape_of >= 0) & (delays < leads)):
        shape = shapes[shape_of[index]]
        if isinstance(shape, Recording) and shape.onset + delays[index] < -1e-6 * shape.interval:
            raise InputError(
                f"source.wavelet: it starts at {shape.onset:g} s, before the run; set source.delay to "
                f"{-shape.start:g} or more"
            )
    cut = np.flatnonzero(named & (shape_of >= 0) & (delays < 0.9 * leads))
    if len(cut) and len(delays) == 1:
        notes["cut"] = f"source.delay: {delays[0]:g} s cuts off the wavelet's start; use {leads[0]:g} or more"
    elif len(cut):
        whole = np.array([shape.default_delay for shape in shapes])[shape_of]
        notes["cut"] = (
            f"source.delay is the time of a wavelet's middle, so the start is cut off for "
            f"{some(cut, len(delays), 'source')}; add {(whole - delays)[cut].max():g} s to every delay"
        )
