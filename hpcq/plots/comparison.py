"""Two gathers and their difference, on one scale."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from hpcq.errors import InputError
from hpcq.plots.gathers import draw_curves, draw_image, draw_panels
from hpcq.plots.records import Gather, read_gather
from hpcq.plots.scaling import scaling_of
from hpcq.plots.style import headline
from hpcq.plots.subject import Subject
from hpcq.plots.view import View

SAME_PLACE = 0.011  # metres: trace headers round projected coordinates to a centimetre


def read_gathers(subjects: Sequence[Subject], view: View) -> list[Gather]:
    """Named by their paths if their names are alike."""
    gathers = [read_gather(subject, view) for subject in subjects]
    if len({gather.name for gather in gathers}) == len(gathers) or any(subject.title for subject in subjects):
        return gathers
    return [replace(gather, name=str(subject.path)) for gather, subject in zip(gathers, subjects, strict=True)]


def aligned(first: Gather, second: Gather) -> tuple[Gather, Gather]:
    """On the coarser one's sample times, over the time that both cover."""
    cure = "compare results with the same receivers, or their spectra with --kind spectrum"
    if len(first.values) != len(second.values):
        raise InputError(
            f"{first.name} has {len(first.values)} receivers to draw and {second.name} has {len(second.values)}; {cure}"
        )
    axes = [0, -1] if len(first.source) != len(second.source) else slice(None)  # headers give a 2D survey a y
    gaps = np.abs(first.receivers[:, axes] - second.receivers[:, axes]).max(axis=1)
    if gaps.max() > SAME_PLACE and first.receivers.any() and second.receivers.any():
        number = first.numbers[gaps.argmax()]
        raise InputError(f"receiver {number} is {gaps.max():.6g} m apart in {first.name} and {second.name}; {cure}")
    time = max(first.time, second.time, key=lambda times: times[1] - times[0])
    start, end = max(first.time[0], second.time[0]), min(first.time[-1], second.time[-1])
    time = time[(time >= start - 1e-9) & (time <= end + 1e-9)]
    if len(time) < 2:
        raise InputError(f"the records of {first.name} and {second.name} do not overlap in time")
    return _sampled(first, time), _sampled(second, time)


def _sampled(gather: Gather, time: np.ndarray) -> Gather:
    if np.allclose(gather.time[: len(time)], time, rtol=0, atol=1e-9):
        return replace(gather, time=time, values=gather.values[:, : len(time)])
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(gather.time, gather.values, k=7 if len(gather.time) > 7 else 1, axis=1)
    return replace(gather, time=time, values=spline(time))


def draw_comparison(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    first, second = aligned(*read_gathers(subjects, view))
    difference = replace(first, name="Difference", values=first.values - second.values)
    size = np.linalg.norm(second.values)
    verdict = f"{100 * np.linalg.norm(difference.values) / size:.3g} % in L2" if size else "all of it"
    logging.getLogger("hpcq").info(f"{first.name} differs from {second.name} by {verdict}, before gain")
    scaling = scaling_of(first, view)
    gathers = [each.gained(scaling.gain, like=first) for each in (first, second, difference)]
    if first.few:
        draw_panels(figure, gathers)
    else:
        figure.set_size_inches(13, 8.5)
        cells = figure.add_gridspec(2, 3, height_ratios=(3.2, 1))
        level = scaling.level(np.stack([gathers[0].values, gathers[1].values]))
        for column, gather in enumerate(gathers):
            axes = figure.add_subplot(cells[0, column], title=gather.name if column < 2 else "First minus second")
            draw_image(axes, gather, level, scaling, bar=column == 2)
            if column:
                axes.set(ylabel="", yticklabels=[])
        draw_curves(figure.add_subplot(cells[1, :]), gathers, _telling_trace(gathers[0], gathers[2]))
    figure.legend(*figure.axes[-1].get_legend_handles_labels(), loc="outside lower right", ncols=3)
    headline(figure, f"{first.name} differs from {second.name} by {verdict}: {first.caption}")


def _telling_trace(gather: Gather, difference: Gather) -> int:
    """The one that differs most for its size, among those that the waves have reached."""
    sizes = np.linalg.norm(gather.values, axis=1)
    return int(np.argmax(np.linalg.norm(difference.values, axis=1) / (sizes + np.median(sizes) + 1e-300)))
