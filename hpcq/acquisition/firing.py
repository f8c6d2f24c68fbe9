"""What each shot fires: where its sources are, how strong they are, and their wavelets."""

from dataclasses import dataclass

import numpy as np

from hpcq.acquisition.per_position import numbers, vectors, warn_of_unused_columns
from hpcq.acquisition.survey import Survey
from hpcq.acquisition.waveforms import Wavelet
from hpcq.acquisition.wavelet import Wavelets, load_wavelets
from hpcq.inputs.model import Model
from hpcq.job.schema import FIRST_SCHEME, Job


@dataclass(frozen=True, eq=False)
class Firing:
    """One shot's sources. Source i sends `strengths[i]` times `wavelets[signal[i]]`, and the shot is linear in both."""

    positions: np.ndarray  # (source, axis)
    strengths: np.ndarray  # (source, entry): one entry for a pressure source, else those of its direction or moment
    wavelets: tuple[Wavelet, ...]  # each with its delay; no two alike
    signal: np.ndarray  # (source,)
    linear: bool = False  # as in `SourceSet`


@dataclass(frozen=True, eq=False)
class SourceSet:
    """All of a job's source positions."""

    wavelets: Wavelets
    strengths: np.ndarray  # as in `Firing`; one row for all positions, or one for each
    pulse: Wavelet  # whose amplitude spectrum the numerics are chosen for
    linear: bool = False  # the wavelets are parameters, so no part of a signal may be dropped as negligible

    @property
    def wavelet(self) -> Wavelet:
        return self.wavelets.overall

    @property
    def common_delay(self) -> float | None:
        delays = self.wavelets.delays
        return float(delays[0]) if (delays == delays[0]).all() else None

    def leave_a_tail(self, model: Model) -> bool:
        """Whether the pressure of an isotropic acoustic job dies away slowly or never, and so taxes the layers.

        A step does that, and in 2D so does a wavelet whose mean rivals the rest of its spectrum, as a Gaussian's does.
        """
        if not model.names <= {"vp", "q", "rho"}:
            return False
        at_zero, at_peak = np.abs(self.wavelet.pulse.spectrum(np.array([0, 2 * np.pi * self.wavelet.peak_frequency])))
        return self.wavelets.any_step or (len(model.shape) == 2 and bool(at_zero > at_peak / 2))

    def firing(self, survey: Survey, shot: int) -> Firing:
        each, chosen = self.wavelets, np.arange(len(survey.points)) if survey.simultaneous else np.array([shot])
        rows = chosen % len(each.delays)
        pairs = np.column_stack([each.shape_of[rows], each.delays[rows]])
        _, first, signal = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
        wavelets = tuple(map(each.of, chosen[first].tolist()))
        strengths = self.strengths[chosen % len(self.strengths)]
        return Firing(survey.sources(shot), strengths, wavelets, signal.ravel(), self.linear)


def load_sources(job: Job, survey: Survey) -> SourceSet:
    table, (count, ndim) = job.source, survey.points.shape
    key = {"force": "direction", "moment": "moment"}.get(table.type)
    strengths = vectors(table, key, ndim, count) if key else np.ones((1, 1))
    if not isinstance(table.amplitude, float):
        strengths = strengths * numbers(table, "amplitude", count)[:, None]
    warn_of_unused_columns(table)
    wavelets = load_wavelets(job, count)
    if (wavelets.shape_of < 0).any():
        strengths = strengths * (wavelets.shape_of >= 0)[:, None]
    return SourceSet(wavelets, strengths, wavelets.overall if job.scheme == FIRST_SCHEME else wavelets.overall.pulse)
