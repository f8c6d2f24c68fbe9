"""Amplitude spectra of traces, and a job's wavelet."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcq.acquisition.per_position import numbers
from hpcq.acquisition.waveforms import Step
from hpcq.acquisition.wavelet import load_wavelets
from hpcq.errors import InputError
from hpcq.plots.comparison import read_gathers
from hpcq.plots.gathers import show_columns
from hpcq.plots.records import Gather
from hpcq.plots.style import BAND, at_least, chart, colour_bar, headline
from hpcq.plots.subject import Subject
from hpcq.plots.view import View
from hpcq.scheme.clock import Clock
from hpcq.scheme.dispersion import source_signal

RANGE = 60.0  # decibels shown below the peak
MOST_WAVELETS = 6
RECORD_TAPER, WINDOW_TAPER = 0.05, 0.2  # of the length, at each end that may cut through waves


def transform(gather: Gather, fraction: float = RECORD_TAPER) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and each trace's ∫ p(t) e^{iωt} dt with t counted from its first sample."""
    samples, interval = len(gather.time), gather.time[1] - gather.time[0]
    rising = np.sin(np.pi / 2 * np.clip(np.arange(samples) / (fraction * samples), 0, 1)) ** 2
    taper = rising[::-1] * (rising if gather.time[0] > 0 else 1)
    count = max(2 * samples, 512)
    return np.fft.rfftfreq(count, interval), np.conj(np.fft.rfft(gather.values * taper, count)) * interval


def decibels(amplitude: np.ndarray, reference: float | np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(amplitude, 1e-300) / np.maximum(reference, 1e-300))


def shade_band(axes: Axes, band: Sequence[float]) -> None:
    axes.axvspan(*band, color=BAND, lw=0, zorder=0, label="Band of the Q model")


def draw_spectra(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    if subjects[0].sort == "job" and len(subjects) == 1:
        _draw_wavelet(figure, subjects[0])
        return
    if jobs := [subject.path for subject in subjects if subject.sort == "job"]:
        raise InputError(f"{jobs[0]} is a job; draw its wavelet alone, or compare results")
    gathers = [gather.gained(view.gain or 0.0) for gather in read_gathers(subjects, view)]
    transforms = (transform(gather, WINDOW_TAPER if view.window else RECORD_TAPER) for gather in gathers)
    spectra = [(frequency, np.abs(values)) for frequency, values in transforms]
    first, (frequency, amplitudes) = gathers[0], spectra[0]
    by_receiver = len(gathers) == 1 and first.few
    if by_receiver:
        curves = [(first.describe(trace), frequency, amplitude) for trace, amplitude in enumerate(amplitudes)]
    else:
        curves = [(g.name, f, np.sqrt(np.mean(a**2, axis=0))) for g, (f, a) in zip(gathers, spectra, strict=True)]
    peak = max(amplitude.max() for _, _, amplitude in curves)
    top = max(1.1 * f[a >= peak * 10 ** (-RANGE / 20)].max(initial=f[4]) for _, f, a in curves)

    figure.set_size_inches(8 if by_receiver else 12.5, 5)
    axes = figure.add_subplot(1, 1 if by_receiver else 2, 1)
    if (q_model := subjects[0].q_model) and q_model.order:
        shade_band(axes, q_model.band)
    for label, each, amplitude in curves:
        axes.plot(each, decibels(amplitude, peak), label=label)
    title = first.quantity + ("" if by_receiver else ", RMS over the receivers")
    chart(axes, title=title, xlabel="Frequency (Hz)", ylabel="Amplitude (dB below the peak)")
    axes.set(xlim=(0, min(top, frequency[-1])), ylim=(-RANGE, 3))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower left", ncols=3)
    if len(gathers) > 1:
        _draw_ratios(figure.add_subplot(1, 2, 2, sharex=axes), curves, peak)
    elif not by_receiver:
        shown = frequency <= top
        levels = decibels(amplitudes[:, shown], amplitudes.max(axis=1, keepdims=True))
        axes = figure.add_subplot(1, 2, 2, title="Each receiver", ylabel="Frequency (Hz)")
        image = show_columns(axes, first, frequency[shown], np.maximum(levels, -RANGE), cmap="magma", vmin=-40, vmax=0)
        axes.invert_yaxis()
        colour_bar(axes, image, "Amplitude (dB below the receiver's peak)")
    names = ", ".join(gather.name for gather in gathers)
    headline(figure, f"{names}: {first.caption}, spectra from {first.time[0]:g} to {first.time[-1]:g} s")


def _draw_ratios(axes: Axes, curves: Sequence[tuple[str, np.ndarray, np.ndarray]], peak: float) -> None:
    name, frequency, reference = curves[0]
    for number, (_, each, amplitude) in enumerate(curves):
        other = np.interp(frequency, each, amplitude, right=0)
        usable = np.minimum(other, reference) > peak * 10 ** (-RANGE / 20)
        axes.plot(frequency[usable], decibels(other, reference)[usable], color=f"C{number}")
    chart(axes, title=f"Relative to {name}", xlabel="Frequency (Hz)", ylabel="Ratio (dB)")
    at_least(axes, 2.0)


def _draw_wavelet(figure: Figure, subject: Subject) -> None:
    """Where the positions differ, a few of them, evenly chosen."""
    job, wavelets = subject.job, load_wavelets(subject.job)
    amplitudes = 1.0 if isinstance(job.source.amplitude, float) else numbers(job.source, "amplitude", None)
    overall, count = wavelets.overall, max(len(wavelets.delays), np.size(amplitudes))
    scales = np.resize(amplitudes, count) * np.resize(wavelets.shape_of >= 0, count)
    shown = np.unique(np.linspace(0, count - 1, MOST_WAVELETS).round().astype(int))
    top = overall.band(10 ** (-RANGE / 20))[1]
    interval, frequency = 1 / (16 * top), np.linspace(0, 1.05 * top, 600)
    clock = Clock(interval, False, overall.end * (1.2 if wavelets.any_step else 1), interval, None, 1)
    figure.set_size_inches(11, 4)
    left, right = figure.subplots(1, 2)
    shade_band(right, job.attenuation.band or overall.band(0.1))
    for position in shown:
        wavelet = wavelets.of(position)
        values = source_signal(wavelet, clock, -1.0)[1 : clock.samples + 1]
        left.plot(clock.times, scales[position] * values, label=f"Source {position}")
        sizes = np.abs(
            (wavelet.rate_spectrum if isinstance(wavelet, Step) else wavelet.spectrum)(2 * np.pi * frequency)
        )
        right.plot(frequency, decibels(sizes, sizes.max()) if scales[position] else np.nan * sizes)
    chart(left, title="Wavelet", xlabel="Time (s)", ylabel="Amplitude × F(t)")
    title = "Its spectrum" + " (for a step, that of its rate)" * wavelets.any_step
    chart(right, title=title, xlabel="Frequency (Hz)", ylabel="Amplitude (dB below the peak)")
    right.set(xlim=(0, 1.05 * top), ylim=(-RANGE, 3))
    right.legend()
    if count > 1:
        figure.legend(*left.get_legend_handles_labels(), loc="outside lower left", ncols=MOST_WAVELETS)
        headline(figure, f"{subject.name}: the wavelets of {len(shown)} of {count:,} sources")
    else:
        centre = "its peak at" if job.source.wavelet == "ricker" else "a dominant frequency of"
        headline(figure, f"{subject.name}: the wavelet, with {centre} {overall.peak_frequency:.3g} Hz")
