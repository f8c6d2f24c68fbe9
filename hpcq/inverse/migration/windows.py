"""When each run of cells along z can add to the image: after the source's wave has come, and while its echo can
still be recorded. Outside that window neither wavefield is stepped or kept, which saves about half of both.

A window depends only on a run's place in the whole grid, so it is the same on any ranks.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.program import RUN
from hpcq.compiler.storage import Activity
from hpcq.formats.stored import extent
from hpcq.inverse.migration.planning import Scales, compensates
from hpcq.inverse.migration.region import Region
from hpcq.solver.points import Index
from hpcq.solver.shot import Simulation

KINDS = 24  # of starts, and of stops, so that many runs have the same window and are transformed together
LEAD = 2  # periods
BATCH_RUNS = 1024  # one snapshot of a batch stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Batch:
    """Runs whose windows start at the same snapshot, the longest first."""

    runs: slice  # of `Windows.runs`
    start: int
    stops: Index

    @cached_property
    def edges(self) -> list[int]:
        """With the snapshots one after another, each of only the runs that it is wanted of: where each begins."""
        wanted = (self.stops > np.arange(self.start, self.stops[0])[:, None]).sum(axis=1)
        return [0, *np.cumsum(wanted).tolist()]

    def rows(self, snapshot: int) -> slice | None:
        index = snapshot - self.start
        return slice(self.edges[index], self.edges[index + 1]) if 0 <= index < len(self.edges) - 1 else None


class Windows:
    def __init__(self, simulation: Simulation, region: Region, scales: Scales) -> None:
        cone, subdomain = simulation.activity, simulation.subdomain
        assert cone
        self._cone, self._region, self._scales = cone, region, scales
        self._tops = np.arange(0, subdomain.decomposition.cuts[-1][-1], RUN) - subdomain.window[-1].start
        shape = (cone.spans.shape[1], len(self._tops))
        first, last = np.full(shape, len(cone.spans)), np.full(shape, -1)
        for epoch, spans in enumerate(cone.spans):
            active = (spans[:, :1] <= self._tops) & (self._tops < spans[:, 1:])
            last[active] = epoch
            np.minimum(first, epoch, out=first, where=active)
        # In snapshots, by the class of a row and by run. A run that no wave reaches in time has an empty window.
        # The gain's filter reaches back to before the source's wave, and must not meet the cut there.
        lead = LEAD * scales.ramp * compensates(simulation.plan)
        self._arrivals, unit = first << cone.shift, -(-scales.count // KINDS)
        self._starts = np.maximum(self._arrivals // scales.every - lead, 0) // unit * unit
        stops = np.minimum(-(-((last + 1 << cone.shift) // scales.every + 1) // unit) * unit, scales.count)
        self._stops = np.where(last < 0, 0, stops)

    def at(self, cells: Index) -> tuple[Index, Index]:
        """The first snapshot, and the one after the last, of these cells of the rank's block."""
        place = self._cone.classes[tuple(cells[:, :-1].T)], (cells[:, -1] - self._tops[0]) // RUN
        return self._starts[place], self._stops[place]

    def activity(self, backwards: bool) -> Activity:
        """Each field is stepped from when it can arrive until it is no longer wanted."""
        scales, cone = self._scales, self._cone
        first, last = self._arrivals, np.where(self._stops < scales.count, self._stops * scales.every, np.inf)
        if backwards:
            first, last = scales.steps - last, scales.steps - self._starts * scales.every
        spans = np.zeros_like(cone.spans)
        for epoch, span in enumerate(spans):
            active = (first <= (epoch + 1) << cone.shift) & (last >= epoch << cone.shift) & (self._stops > 0)
            ends = active.argmax(axis=1), active.shape[1] - active[:, ::-1].argmax(axis=1)
            span[...] = RUN * np.transpose(ends) * active.any(axis=1, keepdims=True) + self._tops[0]
        return Activity(cone.classes, spans, cone.shift)

    @cached_property
    def _box(self) -> tuple[Index, tuple[int, ...]]:
        """The first cell, in the block, of the runs that cover the rank's region; and how many lie along each axis."""
        corner = np.add([cells.start for cells in self._region.own], self._region.shift)
        *across, depth = extent(self._region.own)
        above = corner[-1] % RUN
        corner[-1] -= above
        return corner, (*across, -(-(above + depth) // RUN) if depth else 0)

    @cached_property
    def runs(self) -> Index:
        """The first cell in the block of each run that has a window, in the order of the batches."""
        corner, shape = self._box
        cells = np.argwhere(np.ones(shape, bool)) * np.array([*[1] * (len(shape) - 1), RUN]) + corner
        starts, stops = self.at(cells)
        order = np.lexsort((-stops, starts))
        return cells[order[stops[order] > starts[order]]]

    @cached_property
    def batches(self) -> list[Batch]:
        starts, stops = self.at(self.runs)
        edges = [*np.flatnonzero(np.diff(starts, prepend=-1)).tolist(), len(starts)]
        slices = [
            slice(first, min(first + BATCH_RUNS, end))
            for begin, end in pairwise(edges)
            for first in range(begin, end, BATCH_RUNS)
        ]
        return [Batch(runs, int(starts[runs.start]), stops[runs]) for runs in slices]

    def on_region(self, values: NDArray) -> NDArray:
        """From values on axes (run, cell) to the rank's region, with zeros where there is no window."""
        corner, shape = self._box
        box, places = np.zeros((*shape, RUN), values.dtype), self.runs - corner
        box[*places[:, :-1].T, places[:, -1] // RUN] = values
        above = (self._region.own[-1].start + self._region.shift[-1]) % RUN
        return box.reshape(*shape[:-1], shape[-1] * RUN)[..., above : above + extent(self._region.own)[-1]]
