"""Steps in the medium as a grid can hold them.

Sampling a step moves it by up to half a cell. Its mean over each cell has the right place, but reflects short waves
too weakly. A step that is low-passed near the grid's Nyquist wavenumber reflects as the true one does (Mittet 2017),
but rings. These filters ring mostly on the side of the greater value, so that the lesser one stays well above zero and
the time step hardly shortens. `tools/fit_filters.py` fits them.

Each is a sum of cubic B-splines, so that on any grid it keeps the step's area and place exactly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]

REACH = 8  # cells on each side of the step
SHIFTS = np.arange(-12, 13) / 2  # of the splines, in cells
DEEPEST_DIP = 0.5  # the share of the lesser value that one step's ringing may take
FLOOR = 0.3  # of the mean over the cell, where the ringing of several steps adds up
_PLACES = np.arange(-64 * REACH, 64 * REACH + 1) / 64


def spline_steps(x: Real) -> Real:
    """The integral of each spline up to x, along a new last axis."""
    past = np.clip(x[..., None] - SHIFTS, -2, 2) + 2
    return np.asarray(sum(w * np.square(np.square(np.maximum(past - k, 0))) for k, w in enumerate((1, -4, 6, -4))) / 24)


@dataclass(frozen=True)
class Filter:
    undershoot: float  # as a share of the step
    coefficients: tuple[float, ...]

    @cached_property
    def _table(self) -> Real:
        table = (spline_steps(_PLACES) * self.coefficients).sum(axis=1)
        return table / table[-1]

    def step(self, x: Real, rising: NDArray[np.bool_] | bool) -> Real:
        """The share of a step that has been taken x cells past it."""
        taken = np.interp(np.where(rising, x, -x), _PLACES, self._table)
        return np.where(rising, taken, 1 - taken)

    def lead(self, x: Real, rising: NDArray[np.bool_]) -> Real:
        """The integral of `step` less the true step, up to x."""
        smooth = (np.cumsum(self._table) - self._table / 2) / 64
        ahead = np.where(rising, x, -x)
        return np.interp(ahead, _PLACES, smooth) - np.clip(ahead, 0, REACH)

    def usable(self, before: Real, after: Real) -> Real:
        """The part of a jump that may be filtered. The rest would ring too deeply, and is only averaged."""
        most = np.maximum(np.minimum(before, after), 0) * (DEEPEST_DIP / self.undershoot)
        return np.clip(after - before, -most, most)


# For 1/modulus, and for 1/ρ along an interface.
COMPLIANCE = Filter(0.04, (
    0.015612, -0.114046, 0.310848, -0.352112, 0.012538, 0.331212, -0.210393, -0.079859, 0.076609, 0.169664,
    -0.448404, 0.04382, 1.226227, 0.460768, -0.081362, -0.710198, -0.028533, 0.817075, -0.375765, -0.232216,
    0.052332, 0.333519, -0.313728, 0.106438, -0.010048,
))  # fmt: skip
DENSITY = Filter(0.1, (
    0.035278, -0.08451, -0.008202, 0.183266, -0.044746, -0.252285, -0.115441, 0.86383, -0.493205, -0.754036,
    0.811786, -0.028693, 0.384291, 1.037104, -0.101741, -0.590385, -0.335963, 0.521339, 0.421288, -0.437114,
    -0.342887, 0.26694, 0.377198, -0.456384, 0.143271,
))  # fmt: skip
