"""A bound on the free oscillations of a staggered grid, which holds at any contrast.

A wide stencil couples the stiffness of rock to the buoyancy of air several cells away, so the fastest velocity does not
set the time step. For the operator A = ρ⁻¹ Dᵀ C D and any positive u, ω² ≤ max (|A|u)/u (Collatz and Wielandt). With
u = 1/(√ρ · spacing) that is exact in a uniform isotropic medium, and close at a contrast.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hpcq.equations.shared.staggering import Pair, Real, widened
from hpcq.scheme.grid import Patch
from hpcq.scheme.surface import Closure

TILE_CELLS = 250_000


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
    closure: Closure | None = None

    def of_cells(self, springs: Springs) -> float:
        """In rad/s, if each cell's medium filled all space."""
        gain = 2 * sum(map(abs, self.weights))
        return float(np.sqrt(max(ratio.max() for ratio in self._ratios(springs, lambda values, *_: gain * values))))

    def of_patch(self, patch: Patch, springs_of: Callable[[Patch], Springs]) -> float:
        """In rad/s, with the cells that the patch's stencils reach. The patch spans z."""
        margin = 2 * len(self.weights) - 1
        wide = widened(patch, margin, margin)
        top = 0 if patch.grid.free_surface else margin
        wide = replace(wide, window=(*wide.window[:-1], slice(-top, wide.window[-1].stop)))
        inner = [*[slice(margin, -margin)] * (len(self.spacing) - 1), slice(top, -margin)]
        springs = springs_of(wide)
        if self.closure:  # it makes even a uniform medium vary with depth
            springs = replace(springs, buoyancy=[b * np.ones(wide.window[-1].stop) for b in springs.buoyancy])
        ratios = self._ratios(springs, self._spread)
        parts = (r[tuple(s if n > 1 else slice(None) for s, n in zip(inner, r.shape, strict=True))] for r in ratios)
        return float(np.sqrt(max(part.max() for part in parts)))

    def _ratios(self, springs: Springs, spread: Callable[[Real, int, bool, bool], Real]) -> list[Real]:
        axes, h = range(len(self.spacing)), self.spacing
        motion = [np.sqrt(springs.buoyancy[a]) / h[a] for a in axes]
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

    def _spread(self, values: Real, axis: int, half: bool, of_stress: bool) -> Real:
        """The staggered difference with all its weights positive."""
        if not self.closure or axis < values.ndim - 1:
            return self._imaged(values, axis, half)
        rows = np.abs(self.closure.rows[half])
        if of_stress and half:
            rows[:, 0] = 0  # σzz is zero on the surface
        elif not of_stress and not half:
            rows[0] = 0  # and the strain that makes it so can only lower the energy
        top = sum(np.take(values, [n], -1, mode="clip") * column for n, column in enumerate(rows.T))
        result = self._imaged(values, axis, half)
        result[..., : len(rows)] = np.asarray(top)[..., : result.shape[-1]]
        return result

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


def tiles(patch: Patch) -> list[Patch]:
    """Parts that span z and are thick enough for their margins to cost little."""
    *across, depth = patch.window
    side = max(48, round((TILE_CELLS / (depth.stop - depth.start)) ** (1 / len(across))))
    cuts = ([slice(start, min(start + side, w.stop)) for start in range(w.start, w.stop, side)] for w in across)
    return [replace(patch, window=(*window, depth)) for window in product(*cuts)]
