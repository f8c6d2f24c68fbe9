"""A gradient, and an inversion's models and misfit."""

import math
from collections.abc import Sequence

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from hpcq.errors import InputError
from hpcq.formats.stored import by
from hpcq.inverse.files import DATASETS
from hpcq.plots.model import draw_field, read_field
from hpcq.plots.sections import Plane, mark_crossings, plane_axes, planes_through
from hpcq.plots.style import BAND, FAINT, INK, WAVES, chart, clip_level, colour_bar, headline
from hpcq.plots.subject import Subject
from hpcq.plots.view import View
from hpcq.results.layout import axis_names
from hpcq.results.result import open_result

KIND_OF_COMMAND = {"gradient": "gradient", "invert": "inversion"}
_SYMBOLS = {"vp": "vp", "inverse_q": "(1/Q)"}


def draw_gradient(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    subject = subjects[0]
    _require(subject, "gradient")
    with open_result(subject.path) as file:
        if not file["done"][()].all():
            raise InputError(f"{subject.path} has no gradient yet; the same `hpcq gradient` command finishes it")
        planes = _planes(file["gradient"], view)
        for (name, symbol), panels in zip(_SYMBOLS.items(), plane_axes(figure, planes, 2), strict=True):
            values = [plane.read(file[f"gradient/{name}"].__getitem__) for plane in planes]
            level = clip_level(np.concatenate([part.ravel() for part in values]), view.clip or 99)
            unit = 10 ** np.floor(np.log10(level))
            for axes, plane, part in zip(panels, planes, values, strict=True):
                image = plane.show(axes, part / unit, cmap=WAVES, vmin=-level / unit, vmax=level / unit)
                mark_crossings(axes, plane, planes, INK)
                axes.set_title(", ".join(filter(None, [f"∂J/∂{symbol}" * (plane is planes[0]), plane.caption])))
            colour_bar(panels[-1], image, f"{unit:.0e} " + file[f"gradient/{name}"].attrs["units"].replace("2", "²"))
        headline(figure, f"{subject.name}: misfit J = {file['misfit'][()]:.4g}; a lower value fits better where red")


def draw_inversion(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    """A second subject adds its model, such as the true one."""
    subject, others = subjects[0], subjects[1:]
    _require(subject, "invert")
    with open_result(subject.path) as file:
        misfits, planes = file["history/misfit"][()], _planes(file, view)
        if np.isnan(misfits).all():
            raise InputError(f"{subject.path} has no iteration yet; wait for the first, or resume `hpcq invert`")
        names = {field: name for field, name in DATASETS.items() if name in file["history"]}
        titles = ["Start", "Final" if file["done"][()].all() else "Latest", *(other.name for other in others)]
        width = min(15.0 / len(titles) - 1.9, 3.5 / math.sqrt(len(planes)) / max(plane.aspect for plane in planes))
        heights = [width * plane.aspect for plane in planes] * len(names) + [1.7]
        figure.set_size_inches(len(titles) * (width + 1.9), sum(heights) + 0.8 * len(heights) + 0.4)
        cells = figure.add_gridspec(len(heights), len(titles), height_ratios=heights)
        for row, (field, name) in enumerate(names.items()):
            models = [
                _start(file[f"history/{name}"], planes),
                [plane.read(file[name].__getitem__) for plane in planes],
                *(_other_model(other, field, planes, file[name].shape) for other in others),
            ]
            everything = np.concatenate([part.ravel() for model in models for part in model])
            for column, (title, model) in enumerate(zip(titles, models, strict=True)):
                for number, (plane, part) in enumerate(zip(planes, model, strict=True)):
                    axes = figure.add_subplot(cells[row * len(planes) + number, column])
                    draw_field([axes], [plane], field, [part], (everything.min(), everything.max()), title)
        _draw_misfit(figure.add_subplot(cells[-1, :]), file["history"])
        iterations = int(np.count_nonzero(~np.isnan(misfits[:, 1:])))
        fall = f", misfit {file['misfit'][()] / misfits[0, 0]:.2g} of the start's" if misfits[0, 0] else ""
    headline(figure, f"{subject.name}: {iterations} iteration{'s' * (iterations != 1)}{fall}")


def _start(history: h5py.Dataset, planes: Sequence[Plane]) -> list[np.ndarray]:
    return [plane.read(lambda window: history[(0, 0, *window)]) for plane in planes]


def _other_model(other: Subject, field: str, planes: Sequence[Plane], shape: tuple[int, ...]) -> list[np.ndarray]:
    model = other.model
    if model.shape != shape:
        raise InputError(f"the model of {other.path} has {by(model.shape)} cells, and the inversion {by(shape)}")
    if field not in model.names:
        model = model.with_fields(**{field: np.broadcast_to(0.0, shape)})
    return read_field(model, field, planes)


def _draw_misfit(axes: Axes, history: h5py.Group) -> None:
    """Each band starts from the model that the one before ended with."""
    misfits, within = history["misfit"][()], history["band_misfit"][()]
    corners = zip(history["lowest_frequency"][()], history["highest_frequency"][()], strict=True)
    first, unit = 0, misfits[0, 0] or 1.0
    for band, (low, high) in enumerate(corners):
        count = np.count_nonzero(~np.isnan(misfits[band]))
        if not count:
            break
        steps = first + np.arange(count)
        axes.plot(steps, misfits[band, :count] / unit, "C0.-", label=None if band else "All frequencies")
        if low or np.isfinite(high):
            axes.plot(steps, within[band, :count] / unit, "C1.-", label=None if band else "Within the band")
            text = f" {low:g}–{high:g} Hz".replace("inf", "∞")
            axes.text(first, 1, text, color=FAINT, va="bottom", transform=axes.get_xaxis_transform())
        if band % 2:
            axes.axvspan(first, steps[-1], color=BAND, zorder=0)
        first = steps[-1]
    chart(axes, xlabel="Iteration", ylabel="Misfit over the start's", yscale="log" if misfits[0, 0] else "linear")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=(1, 2, 5, 10)))
    if len(axes.get_legend_handles_labels()[1]) > 1:
        axes.legend(loc="upper right")


def _planes(group: h5py.Group, view: View) -> list[Plane]:
    return planes_through([group[axis][()] for axis in axis_names(group["vp"].ndim)], None, view.slice)


def _require(subject: Subject, command: str) -> None:
    if subject.attributes.get("command") != command:
        raise InputError(
            f"--kind {KIND_OF_COMMAND[command]} draws a result of `hpcq {command}`, and {subject.path} is not one"
        )
