"""A coarse lattice of cells, a third of a wavelength apart, for what varies smoothly: illumination and gain."""

from math import ceil, prod

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from hpcq.formats.stored import extent
from hpcq.inverse.migration.planning import Scales
from hpcq.inverse.migration.region import Region, borrow, common, widened
from hpcq.parallel.team import Team
from hpcq.solver.points import Index

SMOOTHING = 1.0  # the standard deviation of the Gaussian, in nodes
REACH = ceil(3 * SMOOTHING)


def strides(scales: Scales, spacing: tuple[float, ...]) -> tuple[int, ...]:
    """Cells between nodes."""
    return tuple(max(len(spacing), round(scales.wavelength / 3 / step)) for step in spacing)


class Lattice:
    """Nodes are counted from the first cell of the shot. Arrays on them have any other axes first."""

    def __init__(self, region: Region, strides: tuple[int, ...], team: Team) -> None:
        self._region, self._strides, self._team = region, strides, team
        axes = list(zip(region.own, region.whole, strides, strict=True))
        self._all = tuple(slice(0, -(-(whole.stop - whole.start) // stride)) for _, whole, stride in axes)
        ends = [(own.start - whole.start, own.stop - whole.start, stride) for own, whole, stride in axes]
        self._own = tuple(slice(-(-start // stride), -(-stop // stride)) for start, stop, stride in ends)
        between = common(tuple(slice(start // stride, stop // stride + 2) for start, stop, stride in ends), self._all)
        self._wanted = widened(between, REACH, self._all)
        self.shape = extent(self._own)

    @property
    def cells(self) -> Index:
        """Of this rank's nodes, in its block."""
        nodes = np.indices(self.shape).reshape(len(self.shape), prod(self.shape)).T + [own.start for own in self._own]
        return nodes * self._strides + [whole.start for whole in self._region.whole] + self._region.shift

    def smoothed(self, values: NDArray) -> NDArray:
        """Collective. From values on axes (..., this rank's node) to a box that `on_region` can read."""
        box = borrow(values.reshape(*values.shape[:-1], *self.shape), self._own, self._wanted, self._team)
        axes = range(-len(self.shape), 0)
        return gaussian_filter(box, SMOOTHING, mode="nearest", radius=REACH, axes=tuple(axes))

    def _between(self, axis: int, cells: Index, dtype: np.dtype) -> tuple[Index, Index, NDArray]:
        """For cells of the model: the places in the box of the nodes on either side, and the share of the second."""
        own, last = self._region.own[axis], self._all[axis].stop - 1
        node, rest = np.divmod(
            cells.clip(own.start, own.stop - 1) - self._region.whole[axis].start, self._strides[axis]
        )
        start = self._wanted[axis].start
        return node - start, np.minimum(node + 1, last) - start, (rest / self._strides[axis]).astype(dtype)

    def on_region(self, box: NDArray) -> NDArray:
        """Interpolated linearly to all the rank's cells."""
        if 0 in extent(self._region.own):
            return np.zeros(extent(self._region.own), box.dtype)
        for axis, own in reversed(list(enumerate(self._region.own))):
            lower, upper, share = self._between(axis, np.arange(own.start, own.stop), box.dtype)
            box = _mixed(box.take(lower, axis), box.take(upper, axis), share.reshape(-1, *[1] * (box.ndim - 1 - axis)))
        return box


def _mixed(first: NDArray, second: NDArray, share: NDArray) -> NDArray:
    """It overwrites the second."""
    second -= first
    second *= share
    second += first
    return second
