"""An inversion's models, above its misfit and the fit of its shots."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpcq.errors import InputError
from hpcq.formats.stored import by
from hpcq.plots.inverse import planes_of, require
from hpcq.plots.inversion.fit import draw_correlations
from hpcq.plots.inversion.history import draw_misfit
from hpcq.plots.model import draw_field, read_field
from hpcq.plots.sections import Plane
from hpcq.plots.style import headline
from hpcq.plots.subject import Subject, model_arrays
from hpcq.plots.view import View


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
                    draw_field([axes], [plane], field, [part], _limits(field, everything), title)
        fitted = "fit" in file and file["done"][()].all()
        charts = cells[-1, :].subgridspec(1, 1 + fitted)
        draw_misfit(figure.add_subplot(charts[0]), history)
        if fitted:
            draw_correlations(figure.add_subplot(charts[1]), file["fit"])
    iterations, latest = int(np.count_nonzero(~np.isnan(misfits[:, 1:]))), misfits[~np.isnan(misfits)][-1]
    fall = f", ending at {100 * latest / misfits[0, 0]:.3g} % of the initial misfit" if misfits[0, 0] else ""
    headline(figure, f"{subject.name}: {iterations} iteration{'s' * (iterations != 1)}{fall}")


def _limits(field: str, values: np.ndarray) -> tuple[float, float]:
    """The zero of a fluid's vs would take most of the colours."""
    solid = values[values > 0] if field == "vs" and values.any() else values
    return solid.min(), solid.max()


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
