"""Image gathers: the partial images side by side at a few places. With the right velocity, their events are flat."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hpcq.errors import InputError
from hpcq.plots.migration.images import DEFAULT_CLIP, GREYS, Sections
from hpcq.plots.style import COLOURS, clip_level, headline
from hpcq.plots.subject import Subject
from hpcq.plots.view import View

PLACES = 7
SEEN = 0.05  # of the strongest shot's RMS at a place; shots beyond the last such one are left out


def draw_image_gathers(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    subject = subjects[0]
    image = Sections.of(subject, view)
    plane, across = image.planes[0], image.planes[0].coordinates[0]
    columns = np.unique(np.linspace(0, len(across) - 1, PLACES + 2)[1:-1].round().astype(int)).tolist()
    with subject.opened() as file:
        if "partial/image" not in file:
            raise InputError(f"{subject.path} has no partial images; migrate with migration.partial set")
        partial = file["partial/image"]
        gathers = [partial[:, column, *plane.window[1:]].reshape(len(partial), -1) for column in columns]
        offsets = file["partial/from_offset"][()] if "partial/from_offset" in file else None
    figure.set_size_inches(11, 8.5)
    upper, lower = figure.subfigures(2, height_ratios=[2, 3], squeeze=False).flat
    axes, level = upper.add_subplot(), clip_level(image.values[0], view.clip or DEFAULT_CLIP)
    plane.show(axes, image.values[0], cmap=GREYS, vmin=-level, vmax=level)
    axes.set_title(plane.caption)
    level, (top, bottom) = clip_level(np.array(gathers), view.clip or DEFAULT_CLIP), plane.edges(plane.axes[1])
    panels = np.ravel(lower.subplots(1, len(columns), sharey=True))
    for panel, column, gather in zip(panels, columns, gathers, strict=True):
        axes.axvline(across[column], color=COLOURS[1], lw=0.8)
        extent = (-0.5, len(gather) - 0.5, bottom, top)
        panel.imshow(
            gather.T, cmap=GREYS, vmin=-level, vmax=level, extent=extent, aspect="auto", interpolation="nearest"
        )
        panel.set_title(f"x = {across[column]:.9g} {plane.units}")
        if offsets is None:
            sizes = np.linalg.norm(gather, axis=1)
            seen = np.flatnonzero(sizes >= SEEN * sizes.max())
            panel.set_xlim(seen[0] - 0.5, seen[-1] + 0.5)
            panel.locator_params(axis="x", integer=True, nbins=4)
        else:
            ticks = np.arange(0, len(offsets), -(-len(offsets) // 3))
            panel.set_xticks(ticks - 0.5, [f"{offset:g}" for offset in offsets[ticks]])
    panels[0].set_ylabel(f"Depth ({plane.units})")
    by_shot = "Shot" if subject.is_file else "Shot or offset class"
    lower.supxlabel(by_shot if offsets is None else "Offset (m)", fontsize=9)
    headline(figure, f"{subject.name}: image gathers. Events that curve up need a higher velocity, and down a lower")
