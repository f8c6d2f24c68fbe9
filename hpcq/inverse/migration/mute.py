"""The mute of the direct wave, and of the refractions that come before it.

Subtracting modelled traces would need the wavelet and the ground near the surface exactly, and would take with it every
reflector that the model holds. A mute needs neither. It acts on traces whose wavelet has been made zero-phase, so it
is as short for a sweep as for a pulse.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from hpcq.acquisition.waveforms import Wavelet
from hpcq.compiler.program import RUN
from hpcq.formats.stored import Window
from hpcq.inputs.model import Model
from hpcq.inverse.migration.region import common, fade
from hpcq.inverse.sums.share import Real, relative
from hpcq.plan.plan import Plan
from hpcq.solver.points import Index

POINTS = 16  # at which a straight ray reads the model
LATE = 1.03  # with Q, the low frequencies of the direct wave lag behind
PULSE_ENERGY = 0.9995  # of the wavelet, that has passed when the mute begins to open
TRACES = 128  # are filtered at a time


def in_whole_vectors(traces: NDArray) -> Real:
    """Padded with empty traces, so that each takes the same path through the FFT whichever others share its rank."""
    return np.pad(np.asarray(traces, float), ((0, -len(traces) % RUN), (0, 0)))


class Mute:
    """A symmetric linear map of each trace of a shot."""

    def __init__(self, plan: Plan, shot: int) -> None:
        self._plan, self._firing, self._positions = plan, plan.firing(shot), plan.survey.receivers(shot)
        interval, wavelets = plan.clock.sample_interval, self._firing.wavelets
        lead = int(max(wavelet.end for wavelet in wavelets) / interval) + 1
        length = 2 * next_fast_len(plan.clock.samples // 2 + lead + 1, real=True)
        self._times = interval * ((np.arange(length) + lead) % length - lead)  # the last samples lie before time 0
        spectra = [_spectrum(wavelet, length, interval) for wavelet in wavelets]
        self._phase = np.exp(1j * np.angle(spectra[0]))
        self._ends = [_end(irfft(spectrum / self._phase, length), self._times) for spectrum in spectra]

    def opens(self, receivers: Index) -> Real:
        """In the time of the zero-phase traces."""
        opens, positions = np.full(len(receivers), np.inf), self._positions[receivers]
        for source, signal in zip(self._firing.positions, self._firing.signal, strict=True):
            opens = np.minimum(opens, LATE * direct_times(self._plan, source, positions) + self._ends[signal])
        return opens

    def __call__(self, traces: NDArray, receivers: Index) -> Real:
        plan, length, opens = self._plan, len(self._times), self.opens(receivers)
        result = np.empty(traces.shape)
        for first in range(0, len(traces), TRACES):
            some, count = slice(first, first + TRACES), min(TRACES, len(traces) - first)
            centred = irfft(rfft(in_whole_vectors(traces[some]), length) * self._phase.conj(), length)
            centred[:count] *= fade((self._times - opens[some, None]) * plan.wavelet.peak_frequency)
            result[some] = irfft(rfft(centred) * self._phase, length)[:count, : traces.shape[1]]
        return result


def _spectrum(wavelet: Wavelet, length: int, interval: float) -> NDArray[np.complex128]:
    """In the sign convention of the FFT. That of a step is its rate's."""
    omega = 2 * np.pi * np.fft.rfftfreq(length, interval)
    spectrum = np.conj(getattr(wavelet, "rate", wavelet).spectrum(omega))
    spectrum[[0, -1]] = spectrum[[0, -1]].real
    return spectrum


def _end(pulse: Real, times: Real) -> float:
    order = np.argsort(times)
    energy = np.cumsum(np.square(pulse[order]))
    return float(times[order][np.searchsorted(energy, PULSE_ENERGY * energy[-1])])


def direct_times(plan: Plan, source: Real, receivers: Real) -> Real:
    """Along straight rays, which no first arrival is slower than. Under a free surface, that of the ghost."""
    model, image = plan.model, source.copy()
    if plan.equation.free_surface:
        image[-1] = 2 * model.origin[-1] - source[-1]
    points = source + (receivers - source)[:, None] * ((np.arange(POINTS) + 0.5) / POINTS)[:, None]
    return np.linalg.norm(receivers - image, axis=1) * (1 / speeds_at(model, points)).mean(axis=1)


def clear_around_sources(image: Real, plan: Plan, shot: int, window: Window) -> None:
    """What a shot images within a wavelength or so of its sources comes from muted times, and from the mute itself."""
    model, sources = plan.model, plan.survey.sources(shot)
    for source, speed in zip(sources, speeds_at(model, sources), strict=True):
        wavelength, centre = speed / plan.wavelet.peak_frequency, (source - model.origin) / model.spacing
        reach = 1.5 * wavelength / np.array(model.spacing)
        near = common(tuple(slice(int(c - r), int(c + r) + 1) for c, r in zip(centre, reach, strict=True)), window)
        squares = sum(((i - c) * h) ** 2 for i, c, h in zip(np.ogrid[near], centre, model.spacing, strict=True))
        image[relative(near, window)] *= fade(np.sqrt(squares) / wavelength - 0.5)


def speeds_at(model: Model, points: Real) -> Real:
    """vp in the cells nearest to points whose last axis holds their coordinates."""
    cells = np.rint((points - model.origin) / model.spacing).astype(int).clip(0, np.subtract(model.shape, 1))
    cells, speeds = cells.reshape(-1, points.shape[-1]), np.empty(points[..., 0].size)
    if len(cells):
        box = tuple(map(slice, cells.min(axis=0).tolist(), (cells.max(axis=0) + 1).tolist()))
        for slab in model.slabs(box):
            inside = (cells[:, 0] >= slab[0].start) & (cells[:, 0] < slab[0].stop)
            if inside.any():
                speeds[inside] = model.read("vp", slab)[*(cells[inside] - [part.start for part in slab]).T]
    return speeds.reshape(points.shape[:-1])
