"""Panels of curves, drawn for print and written as CSV."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcq.attenuation.calibration import Values
from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import writing
from hpcq.plots.style import COLOURS, chart, plain_log_ticks, save, styled

PAGE_WIDTH = 7.0  # inches: two columns of a journal
PRINT_DPI = 300
_BLUE, _RED, _GREEN, _PURPLE, _ORANGE, _SKY, _BLACK, _GREY = COLOURS
# The dashes survive grey print.
_LINES = {
    "kjartansson": ("Kjartansson", _BLACK, "-", 1.6),
    "kolsky": ("Kolsky", _GREY, "-", 1.6),
    "acoustic": ("Lossless", _BLACK, "-", 0.9),
    "first": ("First order", _RED, (0, (4, 2)), 1.1),
    "second": ("Second order", _SKY, (0, (2.5, 2.5)), 1.1),
    "third": ("Third order", _ORANGE, (0, (1, 2)), 1.3),
    "tau_method": ("τ-method", _GREEN, (0, (5, 1.5, 1, 1.5)), 0.9),
    "acausal": ("Acausal", _PURPLE, "-", 0.9),
    "ricker": ("_", _BLACK, "-", 1.0),
}
TITLES = {name: line[0] for name, line in _LINES.items()}


@dataclass(frozen=True)
class Axis:
    column: str  # in the CSV
    label: str
    unit: float = 1.0  # of the label, in the column's unit
    scale: str = "linear"


@dataclass(frozen=True)
class Panel:
    title: str
    x_axis: Axis
    y_axis: Axis
    x: Values
    curves: Mapping[str, Values]  # by model
    keys: Mapping[str, Any] = field(default_factory=dict)  # the CSV's first columns
    limits: Mapping[str, Any] = field(default_factory=dict)  # xlim or ylim, to show less than the CSV holds
    busy: bool = False  # the curves have many wiggles

    def zoomed(self, quiet: float = 0.01) -> "Panel":
        """Without the long stretches at either end that stay below this share of the peak."""
        size = np.abs(list(self.curves.values())).max(axis=0)
        first, last = self.x[size >= quiet * size.max()][[0, -1]]
        margin = (last - first) / 4
        return replace(self, limits={"xlim": (max(self.x[0], first - margin), min(self.x[-1], last + margin))})

    def draw(self, axes: Axes) -> None:
        for name, y in self.curves.items():
            label, colour, dashes, width = _LINES.get(name, (name.replace("_", " ").capitalize(), None, ":", 1.1))
            if self.busy:  # two dashed lines on top of each other would not read as either
                dashes, width = dashes if name == "second" else "-", 0.8 * width
            axes.plot(self.x / self.x_axis.unit, y / self.y_axis.unit, label=label, color=colour, ls=dashes, lw=width)
        chart(axes, title=self.title, xlabel=self.x_axis.label, ylabel=self.y_axis.label, xscale=self.x_axis.scale)
        axes.set(**self.limits)
        if self.x_axis.scale == "log":
            plain_log_ticks(axes.xaxis, *axes.get_xlim(), most=5)

    def rows(self) -> Iterator[tuple[Any, ...]]:
        for name, y in self.curves.items():
            yield from ((*self.keys.values(), name, *point) for point in zip(self.x, y, strict=True))


@contextmanager
def drawing(paths: Sequence[Path], height: float, width: float = PAGE_WIDTH) -> Iterator[Figure]:
    """A figure that is saved to each of `paths` at the end of the block. It needs no display."""
    with styled() as figure:
        figure.set_size_inches(width, height)
        yield figure
        for path in paths:
            save(figure, path, PRINT_DPI)
            figure.set_layout_engine("none")  # laying out is most of the work, and once is enough


def draw_panels(figure: Figure, panels: Sequence[Panel], columns: int) -> None:
    legend: dict[str, Any] = {}
    for number, panel in enumerate(panels):
        axes = figure.add_subplot(-(-len(panels) // columns), columns, number + 1)
        panel.draw(axes)
        legend |= {label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if legend:
        figure.legend(
            legend.values(), list(legend), loc="outside upper center", ncols=min(len(legend), 7), handlelength=2.6
        )


def figure_files(stem: Path) -> list[Path]:
    return [stem.with_suffix(".pdf"), stem.with_suffix(".png")]


def save_chart(stem: Path, panels: Sequence[Panel]) -> None:
    """Panels with the same axes, two abreast, as PDF, PNG and CSV."""
    with drawing(figure_files(stem), 0.4 + 2.2 * -(-len(panels) // 2)) as figure:
        draw_panels(figure, panels, min(len(panels), 2))
    header = [*panels[0].keys, "model", panels[0].x_axis.column, panels[0].y_axis.column]
    write_csv(stem.with_suffix(".csv"), header, (row for panel in panels for row in panel.rows()))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with replacing(path) as partial, writing(path), partial.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(header)
        table.writerows([f"{cell:.9g}" if isinstance(cell, float) else cell for cell in row] for row in rows)


def lettered(number: int, title: str) -> str:
    return f"({chr(ord('a') + number)}) {title}"
