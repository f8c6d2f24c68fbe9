"""An inversion's misfit, iteration by iteration."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hpcq.plots.style import BAND, FAINT, chart, plain_log_ticks

LOGARITHMIC = 20.0  # a misfit that falls by more than this factor gets a logarithmic axis; otherwise one from zero


def draw_misfit(axes: Axes, history: Any) -> None:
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
