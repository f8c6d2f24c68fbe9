"""From a rank's cells of a shot's grid to its cells of the model.

The absorbing layers repeat the model's edge cells, so a derivative with respect to an edge cell is the sum over its
layer. Axis by axis, the layer's planes are added from the outside in. Where a layer spans several ranks, each hands
the running sum to the next, so the order of the additions does not depend on the ranks.
"""

import numpy as np

from hpcq.inverse.sums.share import Real
from hpcq.parallel.team import Team
from hpcq.scheme.subdomain import Subdomain

_TAG = 11  # apart from those of the halos and the receivers


def fold(values: Real, subdomain: Subdomain, team: Team) -> Real:
    """Collective. From values on `subdomain.cells`, which it changes, to a view on `grid.read.overlap` of them."""
    for axis in reversed(range(values.ndim)):
        values = np.moveaxis(_fold_axis(np.moveaxis(values, axis, 0), axis, subdomain, team), 0, axis)
    return values


def _fold_axis(planes: Real, axis: int, subdomain: Subdomain, team: Team) -> Real:
    cells, size = subdomain.cells[axis], subdomain.grid.shape[axis]
    before, after = subdomain.grid.read.layers[axis]
    lower, upper = subdomain.decomposition.neighbours(subdomain.rank, axis)
    first, last = before - cells.start, after - (size - cells.stop)  # how far each layer reaches into this rank
    if before:
        _fold_side(planes, first, lower, upper, team)
    if after:
        _fold_side(planes[::-1], last, upper, lower, team)
    return planes[max(first, 0) : max(len(planes) - max(last, 0), 0)]


def _fold_side(planes: Real, edge: int, outer: int | None, inner: int | None, team: Team) -> None:
    """`planes` run from the outside in, and the model's edge is at that index, which may lie beyond them."""
    if edge < 0:
        return
    running = np.zeros(planes.shape[1:])
    if outer is not None:
        team.comm.Recv(running, outer, _TAG)
    for plane in planes[:edge]:
        running += plane
    if edge < len(planes):
        planes[edge] += running
    else:
        team.comm.Send(running, inner, _TAG)
