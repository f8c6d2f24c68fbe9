"""A bound on the free oscillations of a staggered grid, which holds at any contrast.

A wide stencil couples the stiffness of rock to the buoyancy of air several cells away, so the fastest velocity does not
set the time step. For the operator A = ρ⁻¹ Dᵀ C D and any positive u, ω² ≤ max (|A|u)/u (Collatz and Wielandt). With
u = 1/(√ρ · spacing) that is exact in a uniform isotropic medium, and close at a contrast.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.shared.staggering import Pair, Real, widened
from hpcq.media.filters import REACH
from hpcq.scheme.closure import ROWS
from hpcq.scheme.column import Column
from hpcq.scheme.grid import Patch

TILE_CELLS = 250_000
SWAY_STEPS = 32


@dataclass(frozen=True)
class Springs:
    """A lossless medium on the staggered grid."""

    buoyancy: Sequence[Real]  # by axis
    normal: Mapping[Pair, Real]  # between normal stresses and strains
    shear: Mapping[Pair, Real]


@dataclass(frozen=True)
class Bound:
    spacing: tuple[float, ...]
    weights: tuple[float, ...]  # of the staggered derivative
    column: Column | None = None

    def of_cells(self, springs: Springs) -> float:
        """In rad/s, if each cell's medium filled all space."""
        gain = 2 * sum(map(abs, self.weights))
        return float(
            np.sqrt(max(ratio.max() for ratio in self._ratios(springs, lambda values, *_: gain * values, [1.0] * 3)))
        )

    def of_patch(self, patch: Patch, springs_of: Callable[[Patch], Springs]) -> float:
        """In rad/s, with the cells that the patch's stencils reach. The patch spans z."""
        margin = 2 * (self.column.reach if self.column and self.column.seams else len(self.weights)) - 1
        wide = widened(patch, margin, margin)
        top = 0 if patch.grid.free_surface else margin
        wide = replace(wide, window=(*wide.window[:-1], slice(patch.window[-1].start - top, wide.window[-1].stop)))
        inner = [*[slice(margin, -margin)] * (len(self.spacing) - 1), slice(top, -margin)]
        sway = [np.ones(len(wide.rows()) if self.column else 1)] * len(self.spacing)
        if self.column and not self.column.released:
            corner = replace(wide, window=(*[slice(0, 1)] * (len(self.spacing) - 1), wide.window[-1]))
            sway = self._sway(springs_of(corner), wide.rows(), sway)
        ratios = self._ratios(springs_of(wide), partial(self._spread, wide.rows()), sway)
        parts = (r[tuple(s if n > 1 else slice(None) for s, n in zip(inner, r.shape, strict=True))] for r in ratios)
        return float(np.sqrt(max(part.max() for part in parts)))

    def _sway(self, springs: Springs, rows: NDArray[np.int64], sway: list[Real]) -> list[Real]:
        """Factors on u, by axis and row. The fastest oscillation lives in a closure's rows, and u must follow it.

        They come from the model's first column, so that they are the same for every patch.
        """
        assert self.column
        crowded = (np.abs(rows[:, None] - self.column.boundaries) < 2 * ROWS).any(axis=1)
        for _ in range(SWAY_STEPS):
            ratios = [ratio.ravel() for ratio in self._ratios(springs, partial(self._spread, rows), sway)]
            lower = 0.96 * max(ratio.max() for ratio in ratios)
            lower = max(lower, *(ratio.max(initial=0, where=~crowded) for ratio in ratios))
            sway = [own * np.maximum(ratio / lower, 1) for own, ratio in zip(sway, ratios, strict=True)]
        return sway

    def _ratios(
        self, springs: Springs, spread: Callable[[Real, int, bool, bool], Real], sway: Sequence[Real | float]
    ) -> list[Real]:
        axes, h = range(len(self.spacing)), self.spacing
        motion = [np.sqrt(springs.buoyancy[a]) / h[a] * sway[a] for a in axes]
        strain = [spread(motion[a], a, False, False) / h[a] for a in axes]
        forces = []
        for a in axes:
            stress = sum(np.abs(springs.normal[min(a, b), max(a, b)]) * strain[b] for b in axes)
            forces.append(spread(np.asarray(stress), a, True, True) / h[a])
        for (a, b), modulus in springs.shear.items():
            stress = modulus * (spread(motion[a], b, True, False) / h[b] + spread(motion[b], a, True, False) / h[a])
            forces[a] = forces[a] + spread(stress, b, False, True) / h[b]
            forces[b] = forces[b] + spread(stress, a, False, True) / h[a]
        return [springs.buoyancy[a] * forces[a] / motion[a] for a in axes]

    def _spread(self, rows: NDArray[np.int64], values: Real, axis: int, half: bool, of_stress: bool) -> Real:
        """The staggered difference with all its weights positive."""
        if not self.column or axis < values.ndim - 1:
            return self._imaged(values, axis, half)
        reach, weights = self.column.reach, np.abs(self.column.at(self.column.weights, 2 * rows + half))
        if self.column.closed and of_stress and half:  # σzz is zero on the surface
            weights[rows[:, None] + np.arange(1 - reach, 1 + reach) == 0] = 0
        elif self.column.closed and not of_stress and not half:  # and the strain that makes it so lowers the energy
            weights[rows == 0] = 0
        padded = np.pad(values, [*[(0, 0)] * axis, (reach, reach)], "reflect" if half else "symmetric")
        return np.asarray(sum(padded[..., half + n :][..., : len(rows)] * w for n, w in enumerate(weights.T)))

    def _imaged(self, values: Real, axis: int, half: bool) -> Real:
        reach, count = len(self.weights), values.shape[axis]
        if count == 1:
            return 2 * sum(map(abs, self.weights)) * values
        pads = [(reach, reach) if a == axis else (0, 0) for a in range(values.ndim)]
        padded = np.moveaxis(np.pad(values, pads, "reflect" if half else "symmetric"), axis, 0)
        result = np.zeros_like(padded[:count])
        for k, weight in enumerate(self.weights):
            pair = padded[reach + half + k :][:count] + padded[reach + half - 1 - k :][:count]
            pair *= abs(weight)
            result += pair
        return np.moveaxis(result, 0, axis)


def beyond_the_model(patch: Patch) -> Patch:
    """With the rows above and below the model that its filters and closures reach."""
    rows = patch.window[-1]
    rows = slice(rows.start - REACH * (rows.start == 0 and not patch.grid.free_surface), rows.stop + REACH)
    return replace(patch, window=(*patch.window[:-1], rows))


def tiles(patch: Patch) -> list[Patch]:
    """Parts that span z and are thick enough for their margins to cost little."""
    *across, depth = patch.window
    side = max(48, round((TILE_CELLS / (depth.stop - depth.start)) ** (1 / len(across))))
    cuts = ([slice(start, min(start + side, w.stop)) for start in range(w.start, w.stop, side)] for w in across)
    return [replace(patch, window=(*window, depth)) for window in product(*cuts)]
