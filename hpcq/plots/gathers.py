"""A shot's traces as an image, as wiggles or one to a panel; and the overview, which adds the model."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from hpcq.formats.stored import even_step
from hpcq.plots.model import draw_field, draw_geometry, model_planes, read_field, varying_fields
from hpcq.plots.records import Gather, read_gather
from hpcq.plots.scaling import Scaling, gain_in_time, scaling_of
from hpcq.plots.style import INK, chart, colour_bar, headline, prefixed
from hpcq.plots.subject import Subject
from hpcq.plots.transmission import draw_fading
from hpcq.plots.view import View

MOST_WIGGLES = 100


def amplitude_label(gather: Gather, size: float) -> tuple[float, str]:
    unit, name = prefixed(size, gather.units)
    return unit, f"{gather.quantity} ({name})" if name else gather.quantity


def show_columns(axes: Axes, gather: Gather, down: np.ndarray, values: np.ndarray, **options: object) -> ScalarMappable:
    """An image with a column for each receiver, at its true position; `down` is evenly spaced."""
    across, label = gather.axis()
    axes.set_xlabel(label)
    step, half = even_step(across), (down[1] - down[0]) / 2
    if step is None:
        image: ScalarMappable = axes.pcolormesh(across, down, values.T, rasterized=True, **options)  # type: ignore[arg-type]
    else:
        extent = (across[0] - step / 2, across[-1] + step / 2, down[-1] + half, down[0] - half)
        image = axes.imshow(values.T, extent=extent, aspect="auto", interpolation="bilinear", **options)  # type: ignore[arg-type]
    axes.set(xlim=sorted(axes.get_xlim()), ylim=(down[-1], down[0]))
    if np.abs(across).max() >= 1e5:
        axes.locator_params("x", nbins=4)
    return image


def draw_image(axes: Axes, gather: Gather, level: float, scaling: Scaling, bar: bool = True) -> None:
    unit, label = amplitude_label(gather, level)
    colours = {"cmap": scaling.colours, "vmin": -level / unit, "vmax": level / unit}
    image = show_columns(axes, gather, gather.time, gather.values / unit, **colours)
    if scaling.direct and axes.images:  # blending neighbouring traces would braid a steep arrival
        axes.images[-1].set_interpolation("nearest")
    axes.set_ylabel("Time (s)")
    if bar:
        colour_bar(axes, image, label)


def draw_curves(axes: Axes, gathers: Sequence[Gather], trace: int) -> None:
    """The same trace of each gather; later ones are dashed, so that equal ones both show."""
    unit, label = amplitude_label(gathers[0], max(np.abs(gather.values[trace]).max() for gather in gathers))
    for number, gather in enumerate(gathers):
        axes.plot(gather.time, gather.values[trace] / unit, label=gather.name, ls=(0, (3, 2)) if number == 1 else "-")
    chart(axes, title=gathers[0].describe(trace), xlabel="Time (s)", ylabel=label)


def draw_panels(figure: Figure, gathers: Sequence[Gather]) -> None:
    count = len(gathers[0].values)
    figure.set_size_inches(9, 1.6 + 1.7 * count)
    for trace, axes in enumerate(figure.subplots(count, sharex=True, squeeze=False)[:, 0]):
        draw_curves(axes, gathers, trace)
        axes.label_outer()


def draw_gather(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    _draw_alone(figure, read_gather(subjects[0], view), view)


def draw_overview(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    """The gather beside the model, if that can be read and is not uniform."""
    gather, model = read_gather(subjects[0], view), subjects[0].model_if_any()
    names = varying_fields(model)[:3] if model and not gather.few else []
    if not model or not names:
        _draw_alone(figure, gather, view)
        return
    along_y = len(model.shape) == 3 and np.ptp(gather.receivers[:, 1]) > np.ptp(gather.receivers[:, 0])
    plane = model_planes(model, gather.receivers.mean(axis=0))[int(along_y)]
    height = float(np.clip(len(names) * (4.6 * plane.aspect + 0.85), 5.2, 8.5))
    figure.set_size_inches(12.5, height + 0.4)
    cells = figure.add_gridspec(len(names), 2, width_ratios=(0.9, 1))
    sources = subjects[0].sources(view.shot, gather.source)
    for row, name in enumerate(names):
        axes = figure.add_subplot(cells[row, 0])
        draw_field([axes], [plane], name, read_field(model, name, [plane]))
        draw_geometry(axes, plane, sources, gather.receivers, np.empty(0))
    _draw_scaled(figure, cells[:, 1], gather, view).set_title("Gather")
    headline(figure, f"{gather.name}: {gather.caption}")


def draw_wiggles(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    """Positive lobes are filled. At the clip level a trace swings to its neighbour; it is cut off a little beyond."""
    gather = read_gather(subjects[0], view)
    scaling = scaling_of(gather, view)
    gather = gather.gained(gain_in_time(gather) if view.gain is None and not scaling.direct else scaling.gain)
    every = 1 if view.receivers is not None else math.ceil(len(gather.values) / MOST_WIGGLES)
    (across, label), values = gather.axis(), gather.values[::every]
    across = across[::every]
    gap = float(np.median(np.abs(np.diff(across)))) if len(across) > 1 else 1.0
    level = scaling.level(values)
    figure.set_size_inches(np.clip(3 + 0.4 * len(across), 6.5, 11), 7.5)
    axes = figure.add_subplot(xlabel=label, ylabel="Time (s)", ylim=(gather.time[-1], gather.time[0]))
    for position, swing in zip(across, gap * np.clip(values / level, -1.5, 1.5), strict=True):
        axes.fill_betweenx(gather.time, position, position + np.maximum(swing, 0), color=INK, lw=0)
        axes.plot(position + swing, gather.time, color=INK, lw=0.4)
    axes.set_xlim(across.min() - 1.5 * gap, across.max() + 1.5 * gap)
    unit, units = prefixed(level, gather.units)
    thinned = f"; 1 trace in {every}" if every > 1 else ""
    axes.set_title(f"{gather.quantity}: one trace spacing is {level / unit:.3g} {units}".strip() + thinned)
    headline(figure, f"{gather.name}: {gather.caption}")


def _draw_scaled(figure: Figure, cell: SubplotSpec, gather: Gather, view: View) -> Axes:
    """The gather as an image. Under that of a direct wave, curves show how the wave fades."""
    scaling = scaling_of(gather, view)
    rows = cell.subgridspec(3, 1, height_ratios=(4, 1, 1)) if scaling.direct else None
    axes, gained = figure.add_subplot(rows[0] if rows else cell), gather.gained(scaling.gain)
    draw_image(axes, gained, scaling.level(gained.values), scaling)
    if rows:
        figure.set_figheight(max(figure.get_figheight(), 8.5))
        panels = [figure.add_subplot(rows[row], sharex=axes) for row in (1, 2)]
        draw_fading(panels[0], panels[1], gather)
        panels[0].tick_params(labelbottom=False)
    return axes


def _draw_alone(figure: Figure, gather: Gather, view: View) -> None:
    if gather.few:
        draw_panels(figure, [gather.gained(scaling_of(gather, view).gain)])
    else:
        figure.set_size_inches(8.5, 7.5)
        _draw_scaled(figure, figure.add_gridspec()[0], gather, view)
    headline(figure, f"{gather.name}: {gather.caption}")
