"""Migrated images on one grey scale, beside their spectra along depth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcq.errors import InputError
from hpcq.plots.inverse import planes_of, require
from hpcq.plots.sections import Plane, mark_crossings
from hpcq.plots.style import COLOURS, chart, clip_level, colour_bar, headline
from hpcq.plots.subject import Subject
from hpcq.plots.view import View

DEFAULT_CLIP, GREYS = 99.5, "gray_r"  # a rise in impedance is black, like a peak on a wiggle plot
DECIBELS = 40  # that the spectra span


@dataclass(frozen=True, eq=False)
class Sections:
    planes: list[Plane]
    values: list[np.ndarray]
    misfits: np.ndarray  # of least squares, as far as it has come

    @classmethod
    def of(cls, subject: Subject, view: View) -> "Sections":
        require(subject, "migrate")
        with subject.opened() as file:
            misfits = np.asarray(file["history/misfit"][()] if "history/misfit" in file else [], float)
            misfits = misfits[~np.isnan(misfits)]
            if len(misfits) < 2 and not file["done"][()].all():
                raise InputError(f"{subject.path} has no image yet; run `hpcq migrate` again as before to finish it")
            planes = planes_of(file, file["image"].shape, view)
            return cls(planes, [plane.read(file["image"].__getitem__) for plane in planes], misfits)


def draw_images(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    images = [Sections.of(subject, view) for subject in subjects]
    everything = np.concatenate([part.ravel() for image in images for part in image.values])
    level, panels = clip_level(everything, view.clip or DEFAULT_CLIP), _panels(figure, images)
    for subject, image, row in zip(subjects, images, panels[:-1], strict=True):
        for axes, plane, values in zip(row, image.planes, image.values, strict=True):
            shown = plane.show(axes, values, cmap=GREYS, vmin=-level, vmax=level)
            mark_crossings(axes, plane, image.planes, COLOURS[1])
            name = subject.name * (len(images) > 1 and plane is image.planes[0])
            axes.set_title(", ".join(filter(None, [name, plane.caption])))
        colour_bar(row[-1], shown, "Reflectivity")
    spectra, *others = panels[-1]
    _draw_spectra(spectra, subjects, images)
    for axes in others:
        _draw_misfits(axes, images)
    what = "migrated image" if len(images) == 1 else "migrated images, on one scale"
    headline(figure, f"{subjects[0].name}: {what}" if len(images) == 1 else what.capitalize())


def _panels(figure: Figure, images: Sequence[Sections]) -> list[list[Axes]]:
    """Each image's axes, and last those of the charts. Two 2D images lie abreast."""
    widths = [1 / plane.aspect for plane in images[0].planes]
    if any(len(image.planes) != len(widths) for image in images):
        raise InputError("one of these images is 2D and another 3D; draw them one at a time")
    abreast = 2 if len(widths) == 1 and len(images) > 1 else 1
    rows, width = -(-len(images) // abreast), 13.0 if abreast * len(widths) > 1 else 10.0
    height = min((width - abreast * (0.8 * len(widths) + 1.1)) / (abreast * sum(widths)), 4.5)
    figure.set_size_inches(width, 0.5 + rows * (height + 0.8) + 2.6)
    upper, lower = figure.subfigures(2, height_ratios=[rows * (height + 0.8), 2.6], squeeze=False).flat
    cells = upper.add_gridspec(rows, abreast * len(widths), width_ratios=widths * abreast)
    panels = [[upper.add_subplot(cells[n * len(widths) + k]) for k in range(len(widths))] for n in range(len(images))]
    charts: Any = lower.subplots(1, 1 + any(len(image.misfits) for image in images), squeeze=False)
    return [*panels, list(charts[0])]


def _draw_spectra(axes: Axes, subjects: Sequence[Subject], images: Sequence[Sections]) -> None:
    curves = []
    for image in images:
        plane, traces = image.planes[0], image.values[0]
        step = np.ptp(plane.edges(plane.axes[1])) / traces.shape[1]
        spectra = np.abs(np.fft.rfft(traces, 4 * traces.shape[1])) * step
        # Thin beds notch the spectrum, which would hide its trend.
        window = np.hanning(min(25, spectra.shape[1]) + 2)[1:-1]
        power = np.convolve(np.square(spectra).mean(axis=0), window / window.sum(), "same")
        curves.append((np.fft.rfftfreq(4 * traces.shape[1], step / 1000), power))
    peak, farthest = max(power.max() for _, power in curves) or 1.0, 0.0
    for subject, (wavenumbers, power) in zip(subjects, curves, strict=True):
        decibels = 10 * np.log10(np.maximum(power / peak, 1e-12))
        axes.plot(wavenumbers, decibels, label=subject.name)
        farthest = max(farthest, wavenumbers[decibels > -DECIBELS].max(initial=wavenumbers[1]))
    unit = "km" if images[0].planes[0].units == "m" else "1,000 cells"
    chart(axes, xlabel=f"Vertical wavenumber (cycles per {unit})", ylabel="dB", title="Mean spectrum along depth")
    axes.set(xlim=(0, farthest), ylim=(-DECIBELS, 3))
    if len(images) > 1:
        axes.legend()


def _draw_misfits(axes: Axes, images: Sequence[Sections]) -> None:
    for image, colour in zip(images, COLOURS, strict=False):
        if len(image.misfits) and image.misfits[0]:
            axes.plot(100 * (1 - image.misfits / image.misfits[0]), marker=".", color=colour)
    chart(axes, xlabel="Iteration", ylabel="%", title="Energy of the data that is explained", ylim=(0, 102))
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
