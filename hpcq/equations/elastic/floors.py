"""A sea floor that is not flat, and so cuts through cells.

The two sides slip past each other, but a cell has only one motion. So each cell counts as either solid or fluid, and
hands its sliver of the other kind to the neighbour of that kind across the floor. That keeps the solid's mass and its
stiffness along the floor, to which the reflection is very sensitive, and drags no water with them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.shared.staggering import Real

DAMP = 0.17  # the share of fluid that a solid cell may have; this gave the best reflections from dips of 5° to 25°


def facing(square: Real) -> Real:
    """1 for the axis that lies closest to the normal and 0 for the others, from the square of the normal along it."""
    return np.clip((square - 0.3) / 0.3, 0, 1)


def _inner(values: NDArray) -> NDArray:
    return values[tuple(slice(2, -2) if n > 1 else slice(None) for n in values.shape)]


@dataclass(frozen=True)
class Cut:
    """By how much each cell's own solid and own fluid count, once the slivers have been handed over."""

    dry: NDArray[np.bool_]
    solid: Real
    fluid: Real
    filling: Real  # as `fluid`, if a fluid cell is only filled up and a solid one only emptied

    @classmethod
    def of(cls, wet: Real, normals: Sequence[Real]) -> Self:
        """From each cell's share of fluid. The result lacks the two outermost cells on every side."""
        dry = wet < DAMP
        sliver = np.where(dry, wet, 1 - wet)
        ways = [(axis, step) for axis in range(wet.ndim) if wet.shape[axis] > 1 for step in (-1, 1)]
        claims = [facing(normals[axis]) * (np.roll(dry, -step, axis) != dry) for axis, step in ways]
        total = np.asarray(sum(claims, 0 * wet))
        given = sliver * (total > 0)
        parts = (
            np.roll(given * claim / np.maximum(total, 1e-30), *way[::-1])
            for way, claim in zip(ways, claims, strict=True)
        )
        received = sum(parts, 0 * wet)
        solid = _grown(1 - wet, np.where(dry, received, -given))
        fluid, filling = (_grown(wet, np.where(dry, -given, gain)) for gain in (received, given))
        return cls(*map(_inner, (dry, solid, fluid, filling)))


def _grown(share: Real, change: Real) -> Real:
    return 1 + change / np.maximum(share, 1e-30)
