"""The model's fields, with the sources and receivers."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure

from hpcq.acquisition.survey import load_survey
from hpcq.formats.stored import by
from hpcq.inputs.model import Model
from hpcq.job.model_table import Q_FIELDS, STIFFNESSES
from hpcq.plots.sections import Plane, grid_coordinates, mark_crossings, plane_axes, planes_through
from hpcq.plots.style import INK, colour_bar, headline
from hpcq.plots.subject import Subject
from hpcq.plots.view import View

MOST_MARKERS = 2000
FLAT = 1e-5  # a field that varies by less than this fraction is drawn in one colour, since that is only rounding
_TITLES = {"vp": "P velocity", "vs": "S velocity", "rho": "Density", "q": "Quality factor", "qs": "Q of S waves"}
_UNITS = {"vp": "m/s", "vs": "m/s", "rho": "kg/m³", **dict.fromkeys(STIFFNESSES, "GPa")}
_ROUND_Q = [scale * digit for scale in (1, 10, 100, 1000, 10000) for digit in (1, 1.5, 2, 3, 5, 8)]


def model_planes(model: Model, source: np.ndarray | None = None, view: View | None = None) -> list[Plane]:
    return planes_through(
        grid_coordinates(model.shape, model.origin, model.spacing), source, view.slice if view else ()
    )


def varying_fields(model: Model) -> list[str]:
    return [name for name in model.fields if model.constant(name) is None]


def read_field(model: Model, name: str, planes: Sequence[Plane]) -> list[np.ndarray]:
    return [plane.read(partial(model.read, name)) for plane in planes]


def draw_field(
    panels: Sequence[Axes],
    planes: Sequence[Plane],
    name: str,
    values: Sequence[np.ndarray],
    limits: tuple[float, float] | None = None,
    title: str | None = None,
) -> None:
    """One field on each plane, with one colour bar. Values and limits are as `Model.read` gives them: Q as 1/Q."""
    unit = 1e9 if name in STIFFNESSES else 1.0
    finite = np.concatenate([part[np.isfinite(part)] for part in values])
    low, high = np.divide(limits or ((finite.min(), finite.max()) if finite.size else (0, 1)), unit)
    if name in Q_FIELDS:
        low, high = min(low, 0.0), (high or 0.01) * (2 if low == high else 1)
    elif high - low <= FLAT * abs(high):
        low, high = low - (0.1 * abs(low) or 1), high + (0.1 * abs(high) or 1)
    colours = colormaps["YlOrBr" if name in Q_FIELDS else "viridis"].with_extremes(bad="#ff00ff")
    title = title or _TITLES.get(name, name)
    for axes, plane, part in zip(panels, planes, values, strict=True):
        image = plane.show(axes, part / unit, cmap=colours, vmin=low, vmax=high)
        mark_crossings(axes, plane, planes, INK if name in Q_FIELDS else "white")
        axes.set_title(", ".join(filter(None, [title if plane is planes[0] else "", plane.caption])))
    symbol = name.capitalize() if name in Q_FIELDS else name
    bar = colour_bar(panels[-1], image, f"{symbol} ({_UNITS[name]})" if name in _UNITS else symbol)
    if name in Q_FIELDS and high > 0:
        _label_as_q(bar, high)


def _label_as_q(bar: Colorbar, highest: float) -> None:
    """Colour goes with 1/Q, which is the loss and is finite in water; the ticks read Q."""
    ticks = [0.0, highest]
    for q in _ROUND_Q:
        if 1 / q < highest and min(abs(1 / q - tick) for tick in ticks) > 0.11 * highest:
            ticks.append(1 / q)
    bar.set_ticks(ticks, labels=[f"{float(f'{1 / tick:.3g}'):g}" if tick else "∞" for tick in ticks])


def draw_geometry(axes: Axes, plane: Plane, sources: np.ndarray, receivers: np.ndarray, others: np.ndarray) -> None:
    """One shot's sources and receivers, and the sources of `others`, projected onto the plane."""
    crowded = len(receivers) > 60
    for points, label, style in (
        (
            receivers,
            "Receivers",
            {"marker": "v", "ms": 2.5 if crowded else 6, "mfc": "#56B4E9", "mew": 0.6 * (not crowded)},
        ),
        (others, "Other shots", {"marker": "*", "ms": 7, "mfc": "white", "mew": 0.5}),
        (sources, "Source", {"marker": "*", "ms": 13 if len(sources) < 10 else 7, "mfc": "#e8322b", "mew": 0.6}),
    ):
        if len(points):
            shown = points[:: math.ceil(len(points) / MOST_MARKERS), plane.axes]
            axes.plot(*shown.T, ls="", mec=INK, label=label, clip_on=False, zorder=4, **style)[0].set_in_layout(False)


def draw_model(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    subject = subjects[0]
    model, survey = subject.model, load_survey(subject.job, subject.model)
    view.check_shot(survey.shots, subject.path)
    planes = model_planes(model, survey.source_positions[view.shot], view)
    names = varying_fields(model) or list(model.fields)[:1]
    others = np.delete(survey.source_positions, view.shot, axis=0)
    for name, panels in zip(names, plane_axes(figure, planes, len(names)), strict=True):
        draw_field(panels, planes, name, read_field(model, name, planes))
        for axes, plane in zip(panels, planes, strict=True):
            draw_geometry(axes, plane, survey.sources(view.shot), survey.receivers(view.shot), others)
    spacing = " × ".join(f"{step:.4g}" for step in model.spacing)
    shot = f", shot {view.shot} of {survey.shots}" if survey.shots > 1 else ""
    constants = [_constant(name, value) for name in model.fields if (value := model.constant(name)) is not None]
    headline(figure, "; ".join([f"{subject.name}: {by(model.shape)} cells of {spacing} m{shot}", *constants]))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower right", ncols=3)


def _constant(name: str, value: float) -> str:
    if name in Q_FIELDS:
        return f"{name.capitalize()} = {1 / value if value else math.inf:.5g}".replace("inf", "∞")
    return f"{name} = {value / (1e9 if name in STIFFNESSES else 1):.5g} {_UNITS.get(name, '')}".strip()
