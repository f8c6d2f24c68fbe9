"""The cells of the model that a rank images in a shot, and values that it borrows from the ranks around it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcq.formats.stored import Window, extent
from hpcq.inverse.sums.share import Real, relative, shot_window
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.scheme.subdomain import Subdomain

# Of the second derivative, to fourth order: the centre, then each pair of neighbours.
CURVATURE = (-5 / 2, 4 / 3, -1 / 12)


@dataclass(frozen=True)
class Region:
    whole: Window  # the shot's cells of the model
    own: Window  # this rank's part, which may be empty
    shift: tuple[int, ...]  # a cell's index in the rank's block less its index in the model

    @classmethod
    def of(cls, plan: Plan, shot: int, subdomain: Subdomain) -> "Region":
        whole, places = shot_window(plan, shot), list(zip(subdomain.cells, subdomain.grid.shift, strict=True))
        own = common(tuple(slice(cells.start - shift, cells.stop - shift) for cells, shift in places), whole)
        return cls(whole, own, tuple(shift - cells.start for cells, shift in places))


def common(window: Window, limits: Window) -> Window:
    """The part of a window within the limits."""
    pairs = zip(window, limits, strict=True)
    return tuple(slice(*(min(max(end, b.start), b.stop) for end in (a.start, a.stop))) for a, b in pairs)


def widened(window: Window, margin: int, limits: Window) -> Window:
    """An empty window stays empty."""
    if 0 in extent(window):
        return window
    return common(tuple(slice(cells.start - margin, cells.stop + margin) for cells in window), limits)


def borrow(values: NDArray, own: Window, wanted: Window, team: Team) -> NDArray:
    """Collective. From each rank's values on its own window, in their last axes, to those on the window it wants."""
    if team.size == 1:
        return values[_last(wanted, own)]
    parts = [common(window, own) for window in team.allgather(wanted)]
    sent = [None if 0 in extent(part) else (part, values[_last(part, own)]) for part in parts]
    result = np.empty((*values.shape[: -len(own)], *extent(wanted)), values.dtype)
    for part, piece in filter(None, team.for_large_values.alltoall(sent)):
        result[_last(part, wanted)] = piece
    return result


def _last(window: Window, outer: Window) -> tuple[Any, ...]:
    return ..., *relative(window, outer)


def laplacian(values: NDArray, region: Region, spacing: tuple[float, ...], team: Team) -> NDArray:
    """Collective. Beyond the edges of the shot, the values go on with the slope that they have there."""
    reach = len(CURVATURE) - 1
    wanted = widened(region.own, reach, region.whole)
    around, result = borrow(values, region.own, wanted, team), values * (CURVATURE[0] * sum(h**-2 for h in spacing))
    if not values.size:
        return result
    inner = relative(region.own, wanted)
    for axis, cells in enumerate(inner):
        pads = [(0, 0)] * values.ndim
        pads[axis] = reach - cells.start, reach - (around.shape[axis] - cells.stop)
        lines = np.pad(around[*inner[:axis], :, *inner[axis + 1 :]], pads, "reflect", reflect_type="odd")
        lines, total = np.moveaxis(lines, axis, 0), np.moveaxis(result, axis, 0)
        for offset in range(1, reach + 1):
            pair = lines[reach + offset :][: len(total)] + lines[reach - offset :][: len(total)]
            pair *= CURVATURE[offset] / spacing[axis] ** 2
            total += pair
    return result


def aperture_taper(plan: Plan, shot: int, window: Window, least: float) -> Real | float:
    """Fades a shot out where its aperture cuts the model, over half the aperture or `least` metres."""
    taper: Real | float = 1.0
    width, indices = max((plan.job.numerics.aperture or 0) / 2, least), np.ogrid[window]
    for index, (start, stop), size, spacing in zip(
        indices, plan.grid(shot).model, plan.model.shape, plan.model.spacing, strict=True
    ):
        for inside, is_cut in (index - start + 1, start > 0), (stop - index, stop < size):
            if is_cut:
                taper = taper * fade(inside * spacing / width)
    return taper


def fade(position: NDArray) -> Real:
    """0 up to position 0, 1 from position 1, and smooth between. A polynomial has the same bits on any processor."""
    x = np.clip(position, 0.0, 1.0)
    return x * x * x * (10 + x * (6 * x - 15))
