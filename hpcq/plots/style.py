"""How every picture looks, and how it is saved. Nothing here needs a display or touches pyplot."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import writing

FORMATS = (".png", ".pdf", ".svg")
DPI = 150
INK, FAINT, BAND = "#1f2430", "#7a8290", "#e8edf3"
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")  # Okabe and Ito's
WAVES = "RdBu_r"
_PREFIXES = dict(zip(range(-24, 15, 3), [*"yzafpnµm", "", *"kMGT"], strict=True))
_STYLE: dict[str, Any] = {
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), FAINT),
    "font.size": 9,
    "figure.titlesize": 12,
    "figure.titleweight": "bold",
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),  # projected coordinates are written out
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "grid.color": "#d9dde3",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": DPI,
}


@contextmanager
def in_style() -> Iterator[None]:
    """Within the block, a user's matplotlibrc has no say."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@contextmanager
def styled(kind: type[Figure] = Figure) -> Iterator[Any]:
    """An empty figure, to be drawn and saved within the block."""
    with in_style():
        yield kind(layout="constrained", dpi=DPI)


def save(figure: Figure, path: Path, dpi: int = DPI) -> None:
    """In the format of the path's suffix. The file appears only once it is whole."""
    with replacing(path.resolve()) as partial, writing(path):
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=dpi)


def literal(text: str) -> str:
    """Matplotlib takes what lies between dollar signs for mathematics, and file names may have them."""
    return re.sub(r"(?<!\\)\$", r"\\$", text)


def headline(figure: Figure, text: str) -> None:
    figure.suptitle(literal(text), x=0.008, ha="left", wrap=True)


def colour_bar(axes: Axes, image: ScalarMappable, label: str, **options: Any) -> Colorbar:
    """As tall as the axes, whatever their aspect, and equally wide in every picture."""
    corner = ScaledTranslation(1, 0, axes.transAxes)  # type: ignore[arg-type]
    beside = blended_transform_factory(axes.figure.dpi_scale_trans + corner, axes.transAxes)
    place = axes.inset_axes((0.08, 0, 0.12, 1), transform=beside)  # across in inches
    bar = axes.figure.colorbar(image, cax=place, label=label, **options)
    bar.outline.set_linewidth(0.6)
    return bar


def prefixed(size: float, units: str) -> tuple[float, str]:
    """The multiple of `units` in which `size` lies between 1 and 1,000, and its name."""
    if not units or not 0 < size < math.inf:
        return 1.0, units
    power = 3 * math.floor(math.log10(size) / 3)
    return 10.0**power, _PREFIXES.get(power, f"1e{power} ") + units


def clip_level(values: np.ndarray, percentile: float) -> float:
    """Of the magnitudes. Ahead of the first arrival there is nothing, which must not count."""
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 1e-6 * sizes.max(initial=0)]
    return float(np.percentile(sizes, percentile)) if sizes.size else 1.0


def plain_log_ticks(axis: Axis, low: float, high: float, most: int = 10) -> None:
    """Label a logarithmic axis from `low` to `high` with round numbers, written out: as many as fit, up to `most`."""
    decades = math.log10(high / low)
    digits = (1, 2, 5) if 3 * decades <= most else (1, 3) if 2 * decades <= most else (1,)
    locator = (
        MaxNLocator(most // 2 + 1, steps=(1, 2, 5, 10))
        if high < 8 * low
        else LogLocator(subs=digits, numticks=most + 3 if digits[1:] else most - 1)
    )
    axis.set(major_locator=locator, minor_formatter=NullFormatter())
    axis.set_major_formatter("{x:g}")


def at_least(axes: Axes, span: float) -> None:
    """Widen the y axis to this span, so that a flat curve is not magnified into a steep one."""
    low, high = axes.get_ylim()
    if high - low < span:
        axes.set_ylim((low + high - span) / 2, (low + high + span) / 2)


def chart(axes: Axes, **labels: Any) -> None:
    """Axes for curves."""
    axes.set(**labels)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(True)
    axes.set_axisbelow(True)
    axes.margins(x=0)
