"""How well each shot is fitted, and the wavelets with which it was."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcq.errors import InputError
from hpcq.plots.style import FAINT, chart, colour_bar, headline
from hpcq.plots.subject import Subject
from hpcq.plots.view import View

MOST_WAVELETS = 40
VISIBLE = 0.02  # of the peak: curves are drawn as far as any wavelet or spectrum is above this


def require_fit(subject: Subject, file: Any, kind: str, commands: Sequence[str]) -> None:
    command = subject.attributes.get("command")
    if command not in commands or not subject.is_file:
        wanted = " or ".join(f"`hpcq {each}`" for each in commands)
        raise InputError(
            f"--kind {kind} draws the file that {wanted} wrote, and {subject.path} is not one"
            + "; give that call an output, and plot its path" * (not subject.is_file)
        )
    if "fit" not in file:
        raise InputError(f"{subject.path} is from a release that kept no fit; run `hpcq {command}` with --overwrite")
    if not file["done"][()].all():
        raise InputError(f"{subject.path} has no fit until it is finished; wait, or run `hpcq {command}` as before")


def draw_fit(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    subject = subjects[0]
    with subject.opened() as file:
        require_fit(subject, file, "fit", ("invert", "gradient"))
        fit = file["fit"]
        figure.set_size_inches(12, 7)
        (correlations, misfits), (in_time, spectra) = figure.subplots(2, 2)
        draw_correlations(correlations, fit)
        energy = fit["energy"][()]
        left = 100 * np.divide(fit["misfit"][()], energy, out=np.full(len(energy), np.nan), where=energy > 0)
        _draw_by_shot(misfits, fit, left, "Misfit (% of that of empty traces)")
        misfits.set_ylim(0, 1.1 * np.nanmax(left, initial=0) or 100)
        _draw_wavelets(in_time, spectra, fit)
        means = [
            f"{fit['correlation'][()][shots].mean():.2f} in the {name.lower()} shots" for name, shots in _groups(fit)
        ]
    headline(figure, f"{subject.name}: the mean trace correlation is {' and '.join(means)}")


def draw_correlations(axes: Axes, fit: Any) -> None:
    live, final = fit["traces"][()] > 0, fit["correlation"][()]
    first = fit["initial_correlation"][()] if "initial_correlation" in fit else np.full(len(final), np.nan)
    if np.isfinite(first[live]).any():
        shots = np.flatnonzero(live)
        axes.vlines(shots, first[live], final[live], color=FAINT, lw=0.6)
        axes.plot(shots, first[live], "o", ms=_size(len(live)), mfc="white", mec=FAINT, label="Start")
    _draw_by_shot(axes, fit, final, "Mean trace correlation")
    axes.set_ylim(min(0.0, np.nanmin([first[live], final[live]], initial=0) * 1.1), 1.05)


def _groups(fit: Any) -> list[tuple[str, np.ndarray]]:
    live, held_out = fit["traces"][()] > 0, fit["held_out"][()] > 0
    groups = ("Fitted", np.flatnonzero(live & ~held_out)), ("Held-out", np.flatnonzero(live & held_out))
    return [(name, shots) for name, shots in groups if len(shots)]


def _size(shots: int) -> float:
    return 6.0 if shots <= 40 else 2.5


def _draw_by_shot(axes: Axes, fit: Any, values: np.ndarray, label: str) -> None:
    for name, shots in _groups(fit):
        axes.plot(shots, values[shots], "C0o" if name == "Fitted" else "C1D", ms=_size(len(values)), label=name)
    chart(axes, xlabel="Shot", ylabel=label, xlim=(-0.5, len(values) - 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(axes.lines) > 1:
        axes.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 0.97), handletextpad=0.1, columnspacing=1.0)


def _draw_wavelets(in_time: Axes, spectra: Axes, fit: Any) -> None:
    """On one scale, so that a weak or a reversed shot stands out."""
    shots = np.flatnonzero(fit["traces"][()] > 0)
    shots = shots[:: -(-len(shots) // MOST_WAVELETS)]
    time, wavelets = fit["wavelet_time"][()], np.nan_to_num(fit["wavelet"][shots].astype(float))
    wavelets /= np.abs(wavelets).max() or 1.0
    frequencies = np.fft.rfftfreq(8 * len(time), time[1] - time[0])
    amplitudes = np.abs(np.fft.rfft(wavelets, 8 * len(time)))
    amplitudes /= amplitudes.max() or 1.0
    alike = bool(np.abs(wavelets - wavelets[0]).max() < 1e-6)
    colours = ScalarMappable(Normalize(shots[0], shots[-1]), colormaps["viridis"])
    panels = (
        (in_time, time, wavelets, "Time (s)", "Wavelet (relative)"),
        (spectra, frequencies, amplitudes, "Frequency (Hz)", "Amplitude spectrum (relative)"),
    )
    for axes, across, curves, xlabel, ylabel in panels:
        for colour, curve in zip(["C0"] if alike else colours.to_rgba(shots), curves, strict=False):
            axes.plot(across, curve, color=colour, lw=1.0)
        visible = np.flatnonzero(np.abs(curves).max(axis=0) >= VISIBLE * np.abs(curves).max())
        ends = np.clip([visible[0] - 3, visible[-1] + 3], 0, len(across) - 1)
        chart(axes, xlabel=xlabel, ylabel=ylabel, xlim=(across[ends[0]] * (axes is in_time), across[ends[1]]))
    in_time.set_title("One wavelet for all shots" if alike else "The wavelet of each shot")
    if not alike:
        colour_bar(spectra, colours, "Shot", ticks=MaxNLocator(integer=True))
