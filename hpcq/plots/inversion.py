"""An inversion's models and its misfit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcq.errors import InputError
from hpcq.formats.stored import by
from hpcq.plots.inverse import planes_of, require
from hpcq.plots.model import draw_field, read_field
from hpcq.plots.sections import Plane
from hpcq.plots.style import BAND, FAINT, chart, headline, plain_log_ticks
from hpcq.plots.subject import Subject, model_arrays
from hpcq.plots.view import View

LOGARITHMIC = 20.0  # a misfit that falls by more than this factor gets a logarithmic axis; otherwise one from zero


def draw_inversion(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    """A second subject adds its model, such as the true one. An inversion in memory has not kept its start."""
    subject, others = subjects[0], subjects[1:]
    require(subject, "invert")
    with subject.opened() as file:
        history = file["history"]
        misfits, stored = history["misfit"][()], model_arrays(history)
        if np.isnan(misfits).all():
            raise InputError(f"{subject.path} has no iteration yet; wait for the first, or resume `hpcq invert`")
        names = stored or _varying(file)
        shape = file[next(iter(names.values()))].shape
        planes = planes_of(file, shape, view)
        titles = ["Start"] * bool(stored) + ["Final" if file["done"][()].all() else "Latest"]
        titles += [other.name for other in others]
        width = min(15.0 / len(titles) - 1.9, 3.5 / math.sqrt(len(planes)) / max(plane.aspect for plane in planes), 7.0)
        heights = [width * plane.aspect for plane in planes] * len(names) + [1.7]
        figure.set_size_inches(max(len(titles) * (width + 1.9), 7.0), sum(heights) + 0.8 * len(heights) + 0.4)
        cells = figure.add_gridspec(len(heights), len(titles), height_ratios=heights)
        for row, (field, name) in enumerate(names.items()):
            models = [
                *([_start(history[name], planes)] if stored else []),
                [plane.read(file[name].__getitem__) for plane in planes],
                *(_other_model(other, field, planes, shape) for other in others),
            ]
            everything = np.concatenate([part.ravel() for model in models for part in model])
            for column, (title, model) in enumerate(zip(titles, models, strict=True)):
                for number, (plane, part) in enumerate(zip(planes, model, strict=True)):
                    axes = figure.add_subplot(cells[row * len(planes) + number, column])
                    draw_field([axes], [plane], field, [part], (everything.min(), everything.max()), title)
        _draw_misfit(figure.add_subplot(cells[-1, :]), history)
    iterations, latest = int(np.count_nonzero(~np.isnan(misfits[:, 1:]))), misfits[~np.isnan(misfits)][-1]
    fall = f", ending at {100 * latest / misfits[0, 0]:.3g} % of the initial misfit" if misfits[0, 0] else ""
    headline(figure, f"{subject.name}: {iterations} iteration{'s' * (iterations != 1)}{fall}")


def _varying(file: Any) -> dict[str, str]:
    """The fields that are not uniform; the first if all are."""
    names = model_arrays(file)
    return {field: name for field, name in names.items() if np.ptp(file[name])} or dict([next(iter(names.items()))])


def _start(history: Any, planes: Sequence[Plane]) -> list[np.ndarray]:
    return [plane.read(lambda window: history[(0, 0, *window)]) for plane in planes]


def _other_model(other: Subject, field: str, planes: Sequence[Plane], shape: tuple[int, ...]) -> list[np.ndarray]:
    if other.sort == "arrays":
        raise InputError("an inversion is drawn beside the model of a job or of a file; draw each inversion by itself")
    model = other.model
    if model.shape != shape:
        raise InputError(f"the model of {other.path} has {by(model.shape)} cells, and the inversion {by(shape)}")
    if field not in model.names:
        model = model.with_fields(**{field: np.broadcast_to(0.0, shape)})
    return read_field(model, field, planes)


def _draw_misfit(axes: Axes, history: Any) -> None:
    """Each band starts from the model that the one before ended with."""
    misfits, first = history["misfit"][()], 0
    percent = misfits[0, 0] / 100 or 1.0
    for band, count in enumerate(np.count_nonzero(~np.isnan(misfits), axis=1)):
        if not count:
            break
        steps = first + np.arange(count)
        axes.plot(steps, misfits[band, :count] / percent, "C0.-", label=None if band else "All frequencies")
        if "band_misfit" in history:
            low, high = history["lowest_frequency"][band], history["highest_frequency"][band]
            if low or np.isfinite(high):
                axes.plot(steps, history["band_misfit"][band, :count] / percent, "C1.-", label="Within the band")
                text = f" {low:g}–{high:g} Hz".replace("inf", "∞")
                axes.text(first, 1, text, color=FAINT, va="bottom", transform=axes.get_xaxis_transform())
        if band % 2:
            axes.axvspan(first, steps[-1], color=BAND, zorder=0)
        first = steps[-1]
    chart(axes, xlabel="Iteration", ylabel="Misfit (% of the initial)", xlim=(0, max(first, 1)))
    shown = np.concatenate([np.asarray(line.get_ydata()) for line in axes.lines])
    low, high = shown.min(where=shown > 0, initial=math.inf), shown.max()
    if high > LOGARITHMIC * low:
        axes.set(yscale="log", ylim=(low / 1.5, high * 1.5))
        plain_log_ticks(axes.yaxis, low, high, most=6)
    else:
        axes.set_ylim(0, 1.1 * high or 100)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=(1, 2, 5, 10)))
    if len(entries := dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))) > 1:
        axes.legend(entries.values(), entries.keys())
