"""Gradients: arrays of the model's shape that swing about zero."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcq.errors import InputError
from hpcq.job.model_table import Q_FIELDS
from hpcq.plots.sections import Plane, mark_crossings, plane_axes, planes_through
from hpcq.plots.style import INK, WAVES, clip_level, colour_bar, headline
from hpcq.plots.subject import Subject, model_arrays
from hpcq.plots.view import View
from hpcq.results.layout import axis_names

KIND_OF_COMMAND = {"gradient": "gradient", "invert": "inversion", "migrate": "image"}
DEFAULT_CLIP = 99.0


def draw_gradient(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    subject = subjects[0]
    require(subject, "gradient")
    with subject.opened() as file:
        _require_done(subject, file, "gradient")
        group = file["gradient"]
        if not (names := model_arrays(group)):
            _draw_by_wavelet(figure, group)
            headline(figure, f"{subject.name}: misfit J = {file['misfit'][()]:.4g}")
            return
        planes = planes_of(group, group[next(iter(names.values()))].shape, view)
        for (field, name), panels in zip(names.items(), plane_axes(figure, planes, len(names)), strict=True):
            symbol = f"(1/{field.capitalize()})" if field in Q_FIELDS else field
            _draw_signed(panels, planes, group[name], f"∂J/∂{symbol}", WAVES, view)
        advice = "lowering the model where it is red lowers J"
        headline(figure, f"{subject.name}: misfit J = {file['misfit'][()]:.4g}; {advice}")


def _draw_by_wavelet(figure: Figure, group: Any) -> None:
    """Of a gradient that has no other parameter. One in memory does not know the times of its samples."""
    figure.set_size_inches(8, 4)
    axes, slopes, timed = figure.add_subplot(), np.atleast_2d(group["wavelet"][()]), "wavelet_time" in group
    axes.plot(group["wavelet_time"][()] if timed else np.arange(slopes.shape[1]), slopes.T, color=INK, lw=0.8)
    axes.set(xlabel="time (s)" if timed else "sample", title="∂J/∂wavelet")


def _draw_signed(
    panels: Sequence[Axes], planes: Sequence[Plane], data: Any, title: str, colours: str, view: View
) -> None:
    values = [plane.read(data.__getitem__) for plane in planes]
    level = clip_level(np.concatenate([part.ravel() for part in values]), view.clip or DEFAULT_CLIP)
    power = int(np.floor(np.log10(level)))
    unit = 10.0**power
    for axes, plane, part in zip(panels, planes, values, strict=True):
        image = plane.show(axes, part / unit, cmap=colours, vmin=-level / unit, vmax=level / unit)
        mark_crossings(axes, plane, planes, INK)
        axes.set_title(", ".join(filter(None, [title * (plane is planes[0]), plane.caption])))
    units = str(getattr(data, "attrs", {}).get("units", "1")).translate(str.maketrans("23", "²³"))
    colour_bar(panels[-1], image, f"{f'× 1e{power}' if power else ''} {'' if units == '1' else units}".strip())


def planes_of(group: Any, shape: tuple[int, ...], view: View) -> list[Plane]:
    """Through the arrays of this shape in a group. If their axes do not lie beside them, the cells are numbered."""
    if "z" not in group:
        return [replace(plane, units="cells") for plane in planes_through([*map(np.arange, shape)], None, view.slice)]
    return planes_through([group[axis][()] for axis in axis_names(len(shape))], None, view.slice)


def require(subject: Subject, command: str) -> None:
    if subject.attributes.get("command") != command:
        kind = KIND_OF_COMMAND[command]
        cure = "" if subject.is_file else "; if it was loaded from one, give the path of that file"
        raise InputError(f"--kind {kind} draws a result of `hpcq {command}`, and {subject.path} is not one{cure}")


def _require_done(subject: Subject, file: Any, command: str) -> None:
    if not file["done"][()].all():
        kind = KIND_OF_COMMAND[command]
        raise InputError(f"{subject.path} has no {kind} yet; run `hpcq {command}` again as before to finish it")
