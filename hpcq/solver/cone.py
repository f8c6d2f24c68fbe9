"""When each cell matters: from the first wave's arrival, until a wave from it can no longer reach a receiver.

The times are lower bounds, taken in flat layers that are as fast as the model's fastest cell at each depth. In those, a
path of offset r whose fastest layer has slowness s takes at least p r + ∫ √(s(z)² − p²) dz, for every p up to s. They
depend only on a cell's place in the whole grid, so the same cells are left out on any ranks and threads.
"""

from dataclasses import dataclass
from math import ceil, cos, log2

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.program import RUN
from hpcq.compiler.storage import Activity
from hpcq.plan.plan import Plan
from hpcq.scheme.subdomain import Subdomain

Real = NDArray[np.float64]

MARGIN = 6  # cells, for the spread of points and of a front on the grid
# Waves on the grid can outrun the true ones. The edge of what is left behind is sharp, so its waves are the shortest.
OUTWARDS, BACK = 1.03, 1.1
LAYERS, OFFSETS, EPOCHS = 64, 64, 256  # at most, in the tables
SINES = np.sin(np.linspace(0, np.pi / 2, 9))  # p over s


def activity_of(plan: Plan, subdomain: Subdomain, shot: int) -> Activity | None:
    if plan.fastest_by_row is None:
        return None
    layers, step, steps = _Layers.of(plan, subdomain), plan.clock.time_step, plan.clock.steps
    # Leapfrog speeds up the highest frequencies.
    faster = OUTWARDS / cos(min(np.pi * plan.wavelet.band(1e-3)[1] * step, 1.0))
    out_class, out = layers.times(plan.firing(shot).positions)
    back_class, back = layers.times(plan.survey.receivers(shot))
    starts, stops = out / (faster * step), steps - back / (max(faster, BACK) * step)
    if len(plan.clock.snapshot_levels):
        stops = np.maximum(stops, plan.clock.snapshot_levels[-1] + 1)

    pairs, classes = np.unique(out_class * OFFSETS + back_class, return_inverse=True)
    starts, stops, shift = starts[pairs // OFFSETS], stops[pairs % OFFSETS], max(2, ceil(log2(steps / EPOCHS)))
    spans = np.zeros(((steps >> shift) + 1, len(pairs), 2), np.int32)
    for epoch, span in enumerate(spans):
        active = (starts <= (epoch + 1) << shift) & (stops >= epoch << shift)
        ends = active.argmax(axis=1), active.shape[1] - active[:, ::-1].argmax(axis=1)
        span[...] = RUN * np.transpose(ends) * np.any(active, axis=1, keepdims=True) - subdomain.window[-1].start
    return Activity(classes.reshape(out_class.shape).astype(np.int32), spans, shift)


@dataclass(frozen=True)
class _Layers:
    plan: Plan
    subdomain: Subdomain
    rows: int  # of the grid, in each layer
    slowness: Real

    @classmethod
    def of(cls, plan: Plan, subdomain: Subdomain) -> "_Layers":
        assert plan.fastest_by_row is not None
        count = subdomain.decomposition.cuts[-1][-1]
        rows = max(2, -(-count // LAYERS))
        # With the rows beside each layer, which its interfaces are spread over.
        cells = np.arange(0, count, rows)[:, None] + np.arange(-2, rows + 2) - subdomain.grid.shift[-1]
        return cls(plan, subdomain, rows, 1 / plan.fastest_by_row.take(cells, mode="clip").max(axis=1))

    def times(self, points: Real) -> tuple[NDArray[np.int64], Real]:
        """The class of each of the rank's rows along z, and by class the least time from the points to each run."""
        model, grid, runs = self.plan.model, self.subdomain.grid, self.subdomain.decomposition.cuts[-1][-1] // RUN
        if not len(points):
            return np.zeros(self.subdomain.block.shape[:-1], np.int64), np.zeros((1, runs))
        cells = (points - model.origin) / model.spacing + grid.shift
        low, high = cells.min(axis=0), cells.max(axis=0)
        lateral = np.ix_(*(np.arange(part.start, part.stop) for part in self.subdomain.window[:-1]))
        gaps = (
            np.maximum(np.maximum(low[a] - i, i - high[a]) - MARGIN, 0) * model.spacing[a]
            for a, i in enumerate(lateral)
        )
        farthest = np.linalg.norm((np.maximum(low, grid.shape - high) * model.spacing)[:-1])
        classes = np.minimum(np.sqrt(sum(map(np.square, gaps))) * (OFFSETS / farthest), OFFSETS - 1).astype(np.int64)

        p = self.slowness[:, None] * SINES  # by the path's fastest layer
        vertical = np.sqrt(np.maximum(np.square(self.slowness) - np.square(p)[..., None], 0))
        sums = np.cumsum(np.pad(vertical, [(0, 0), (0, 0), (1, 0)]), axis=-1) * self.rows * model.spacing[-1]
        tops = RUN * np.arange(runs)
        delay = self._crossing(sums, low[-1:], high[-1:]) + self._crossing(sums, tops - MARGIN, tops + RUN + MARGIN)
        offsets = farthest / OFFSETS * np.arange(OFFSETS)
        return classes, np.array([(p[..., None] * r + delay).max(axis=1).min(axis=0) for r in offsets])

    def _crossing(self, sums: Real, tops: NDArray, bottoms: NDArray) -> Real:
        """∫ √(s² − p²) dz over the whole layers between the fastest one and each range of rows."""
        own = np.arange(len(self.slowness))
        first, last = (np.clip(rows // self.rows, 0, own[-1]).astype(int) for rows in (tops, bottoms))
        above, below = sums[own, :, own + 1][..., None], sums[own, :, own][..., None]
        return np.maximum(np.maximum(sums[..., first] - above, below - sums[..., last + 1]), 0)
