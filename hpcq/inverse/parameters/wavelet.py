"""The wavelet as a parameter: samples that take the place of the job's own wavelet.

The signal of a source is linear in them. `source.amplitude` still multiplies it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcq.acquisition.firing import SourceSet
from hpcq.acquisition.sampled import Recording
from hpcq.acquisition.sampled_waveform import Sampled
from hpcq.acquisition.waveforms import Step, Wavelet
from hpcq.errors import InputError
from hpcq.formats.stored import by
from hpcq.plan.plan import Plan
from hpcq.scheme.clock import Clock
from hpcq.scheme.dispersion import source_signal, to_spectrum

Real = NDArray[np.float64]

WAVELET = "wavelet"


class _Whole(Sampled):
    @property
    def end(self) -> float:
        """Whatever its values, since the length of the signal's transform follows from this."""
        return self.start + self.interval * len(self.samples)


@dataclass(frozen=True, eq=False)
class _Samples(Recording):
    """A recording that is not trimmed of its zeros, as they may change."""

    def at(self, delay: float, amplitude: float = 1.0) -> Sampled | Step:
        skipped = self._skipped(delay)
        values, start = amplitude * self.values[skipped:], self.start + delay + skipped * self.interval
        if not self.held:
            return _Whole(values, self.interval, start, delay, self.highest)
        rate = np.diff(values, prepend=0.0) / self.interval
        return Step(_Whole(rate, self.interval, start - self.interval / 2, delay, self.highest))

    def _skipped(self, delay: float) -> int:
        """The samples before time 0."""
        return min(max(0, math.ceil(-(self.start + delay) / self.interval - 1e-6)), len(self.values))

    def transposed(self, slopes: Real, delay: float, clock: Clock, lead: float) -> Real:
        """From the derivative by the source's signal to that by the samples, at an amplitude of 1."""
        wavelet = self.at(delay)
        omega, weights = to_spectrum(slopes, wavelet, clock, lead)
        pulse = wavelet.rate if isinstance(wavelet, Step) else wavelet
        assert isinstance(pulse, Sampled)
        kept = omega <= 2 * math.pi * self.highest
        omega, weights = omega[kept], weights[kept] * np.exp(1j * pulse.start * omega[kept])
        weights *= 1 / np.sinc(omega * self.interval / (2 * math.pi)) if self.held else self.interval
        found, shift = np.zeros(len(self.values)), np.exp(1j * self.interval * omega)
        own = found[self._skipped(delay) :]
        for index in range(len(own)):
            own[index] = weights.real.sum()
            weights *= shift
        if self.held:
            own[:] = -np.diff(own, append=0.0)
        return found


@dataclass(frozen=True, eq=False)
class WaveletParameter:
    """What the samples mean. An array of them has one row for all source positions, or one for each."""

    own: Real  # the job's wavelet
    form: _Samples  # their interval, start and highest frequency
    delays: Real  # by position: what is added to their times
    held: NDArray[np.bool_]  # by position: the last value stays

    @classmethod
    def of(cls, plan: Plan) -> "WaveletParameter":
        each, count, clock = plan.sources.wavelets, len(plan.survey.points), plan.clock
        shape_of, delays = (np.broadcast_to(values, count) for values in (each.shape_of, each.delays))
        if (shape_of < 0).any():
            raise InputError(
                f"source.wavelet is all zero at position {np.argmin(shape_of)}, so that source is never fired and its "
                "wavelet cannot be a parameter. Give it a pulse in the job, and pass the zeros as `wavelet`"
            )
        shapes, shared = each.shapes, len(each.shapes) == 1
        held = np.array([isinstance(shape.at(shape.default_delay), Step) for shape in shapes])[shape_of]
        recordings = [shape for shape in shapes if isinstance(shape, Recording)]
        forms = {(len(shape.values), shape.interval, shape.start, shape.highest) for shape in recordings}
        if len(recordings) == len(shapes) and len(forms) == 1:
            first, rows = recordings[0], np.array([shape.values for shape in recordings])
            form = _Samples(first.values, first.interval, first.start, False, first.highest)
            return cls(rows[0] if shared else rows[shape_of], form, delays, held)
        if shared:  # it is sampled as the first source fires it, and the others follow
            own, delays = _sampled(shapes[0].at(float(delays.min())), clock), delays - delays.min()
        else:
            own = np.array([_sampled(shapes[n].at(delay), clock) for n, delay in zip(shape_of, delays, strict=True)])
            delays = np.zeros(count)
        return cls(own, _Samples(own, clock.sample_interval, 0.0, False, 0.5 / clock.sample_interval), delays, held)

    def check(self, samples: Real) -> None:
        count = len(self.delays)
        if samples.ndim not in (1, 2) or samples.shape[:-1] not in ((), (count,)) or samples.shape[-1] < 3:
            raise InputError(
                f"wavelet has shape {by(samples.shape) or '()'}; give its samples, {self.form.interval:g} s apart: "
                f"{self.own.shape[-1]} of them for the length of the job's own, or {count} such rows for a wavelet "
                "at each source position"
            )
        if not np.isfinite(samples).all():
            raise InputError("wavelet holds NaN or infinite samples; correct them")

    def too_high(self, samples: Real, planned: Wavelet) -> str | None:
        """A warning if it has frequencies that the grid was not planned for."""
        rows = np.atleast_2d(samples)
        rows = np.where(self.held[: len(rows), None], np.diff(rows, prepend=0.0), rows)
        power = np.square(np.abs(np.fft.rfft(rows, 2 * rows.shape[1]))).sum(axis=0)
        highest = planned.band(1e-3)[1]
        beyond = power[np.fft.rfftfreq(2 * rows.shape[1], self.form.interval) > highest].sum()
        if beyond <= 0.01 * power.sum():
            return None
        return (
            f"wavelet has {beyond / power.sum():.0%} of its energy above {highest:.3g} Hz, where the job's own wavelet "
            "ends, and those frequencies are not modelled accurately. Filter it, or give the job a wider wavelet"
        )

    def sources(self, sources: SourceSet, samples: Real) -> SourceSet:
        """With these samples in place of the job's wavelets."""
        count = len(self.delays)
        if samples.ndim == 1:
            kinds, shape_of = np.unique(self.held, return_inverse=True)
            shapes = tuple(replace(self.form, values=samples, held=bool(held)) for held in kinds)
        else:
            rows, shape_of = zip(samples, self.held.tolist(), strict=True), np.arange(count)
            shapes = tuple(replace(self.form, values=row, held=held) for row, held in rows)
        wavelets = replace(sources.wavelets, shapes=shapes, shape_of=shape_of, delays=self.delays)
        return replace(sources, wavelets=wavelets, linear=True)


def signals_of(plan: Plan, sources: SourceSet, shot: int) -> Real:
    """A row for each wavelet that the shot fires."""
    lead = plan.equation.source(plan.clock.time_step).lead
    return np.array([source_signal(each, plan.clock, lead) for each in sources.firing(plan.survey, shot).wavelets])


def by_samples(plan: Plan, shot: int, slopes: Real) -> dict[int, Real]:
    """From the derivative by each of a shot's signals to that by the samples, for the first position that fires it."""
    each, firing, lead = plan.sources.wavelets, plan.firing(shot), plan.equation.source(plan.clock.time_step).lead
    found = {}
    for column, source in enumerate(np.unique(firing.signal, return_index=True)[1].tolist()):
        position = source if plan.survey.simultaneous else shot
        shape = each.shapes[each.shape_of[position]]
        assert isinstance(shape, _Samples)
        found[position] = each.amplitude * shape.transposed(slopes[column], each.delays[position], plan.clock, lead)
    return found


def _sampled(wavelet: Wavelet, clock: Clock) -> Real:
    """At the times of the traces' samples."""
    interval = clock.sample_interval
    return source_signal(wavelet, Clock(interval, False, clock.duration, interval, None, 1), -1.0)[1:][: clock.samples]
