"""One shot's recorded and modelled traces, exactly as the inversion compared them, and what is left."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcq.errors import InputError
from hpcq.plots.gathers import draw_image, draw_panels
from hpcq.plots.inversion.fit import require_fit
from hpcq.plots.records import Gather, read_gather
from hpcq.plots.scaling import scaling_of
from hpcq.plots.style import INK, headline
from hpcq.plots.subject import Subject
from hpcq.plots.view import View

MOST_WIGGLES = 24
_RECORDED = "recorded_"


def draw_residuals(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    subject = subjects[0]
    with subject.opened() as file:
        require_fit(subject, file, "residuals", ("invert",))
        view.check_shot(len(file["done"]), subject.path)
        fit = file["fit"]
        compared = [name.removeprefix(_RECORDED) for name in fit if name.startswith(_RECORDED)]
        if view.component not in (*compared, View.component):
            raise InputError(f"--component {view.component}: {subject.path} compared only {', '.join(compared)}")
        if not fit["traces"][view.shot]:
            raise InputError(f"shot {view.shot} of {subject.path} has no live trace; choose another with --shot")
        role = "held out of the inversion, " * bool(fit["held_out"][view.shot])
        verdict = f"{role}mean trace correlation {fit['correlation'][view.shot]:.2f}"
    view = view if view.component in compared else replace(view, component=compared[0])
    recorded, modelled = (
        replace(read_gather(subject, view, dataset=f"fit/{name.lower()}_{view.component}"), name=name, units="")
        for name in ("Recorded", "Modelled")
    )
    residual = replace(recorded, name="Modelled minus recorded", values=modelled.values - recorded.values)
    scaling = scaling_of(recorded, view)
    gathers = [each.gained(scaling.gain, like=recorded) for each in (recorded, modelled, residual)]
    if recorded.few:
        draw_panels(figure, gathers)
    else:
        figure.set_size_inches(16, 7)
        level, panels = scaling.level(gathers[0].values), figure.subplots(1, 4, sharey=True)
        size = 10.0 ** np.floor(np.log10(level))  # weights and gains leave the traces without units
        for axes, gather in zip(panels[1:], gathers, strict=True):
            shown = replace(gather, values=gather.values / size, quantity=f"{gather.quantity} (relative)")
            draw_image(axes, shown, level / size, scaling, bar=axes is panels[-1])
            axes.set(title=gather.name, ylabel="")
        _draw_overlay(panels[0], gathers[0], gathers[1])
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower left", ncols=3)
    headline(figure, f"{subject.name}: {recorded.caption}, {verdict}")


def _draw_overlay(axes: Axes, recorded: Gather, modelled: Gather) -> None:
    """A skipped cycle shows here. Both traces of a pair have one scale."""
    (across, label), every = recorded.axis(), -(-len(recorded.values) // MOST_WIGGLES)
    gap = every * float(np.median(np.abs(np.diff(across))))
    peaks = np.maximum(*(np.abs(each.values).max(axis=1) for each in (recorded, modelled)))
    for number, trace in enumerate(np.flatnonzero(peaks)[::every]):
        for gather, colour in (recorded, INK), (modelled, "C1"):
            swing = 0.9 * gap * gather.values[trace] / peaks[trace]
            axes.plot(across[trace] + swing, gather.time, color=colour, lw=0.7, label=None if number else gather.name)
    limits = (across.min() - gap, across.max() + gap)
    axes.set(title="Both, each pair scaled to its peak", xlabel=label, ylabel="Time (s)", xlim=limits)
