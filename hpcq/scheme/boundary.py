"""Profiles of the convolutional perfectly matched layer (CPML), s = 1 + d / (α − iω) along each axis.

The stretch amplifies a wave whose phase and energy travel opposite ways along the axis. Only solids carry such waves,
and there a sponge makes every field decay faster than they could grow. Wide stencils also tie the fluid next to a solid
to its shear stress, which makes slow backward waves that are not physical; a drag on that fluid removes them.
"""

from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from hpcq.scheme.grid import Grid

POWER = 3  # of the depth into the layer, in d
DECADES_PER_CELL = 0.45  # less lets grazing waves back, and more reflects from the steps in d
SHIFT = 0.5  # α at the layer's inner edge over π times the frequency; with α > 0 static fields decay too
DRAG = 0.015  # at most, in the time that the fastest wave takes to cross a cell
# With a deep sponge, α is higher and does not fall, against slow guided waves. It is at least the drag: slower waves
# diffuse, and the stretch would amplify that too.
GUIDED_SHIFT = 0.75


@dataclass(frozen=True)
class Sponge:
    """The rate at which elastic fields decay in a layer, over d."""

    even: float = 0.0
    deep: float = 0.0  # more than that, at the outer edge
    power: float = (
        4  # of the depth, in the deep part. A high one keeps it behind the absorption, where it hardly reflects
    )


@dataclass(frozen=True)
class Absorber:
    speed: float  # of the fastest waves
    frequency: float  # the wavelet's peak
    sponge: tuple[tuple[Sponge, Sponge], ...]  # by axis and side

    @classmethod
    def of(cls, fastest: float, frequency: float, sponge: tuple[tuple[Sponge, Sponge], ...]) -> "Absorber":
        """The speed goes up in steps, so that a small change in the model leaves the layers alone."""
        return cls(2 ** ((np.ceil(4 * np.log2(fastest) + 0.3) - 0.3) / 4), frequency, sponge)

    def profiles(self, grid: Grid, axis: int, spacing: float, time_step: float) -> dict[str, NDArray[np.float64]]:
        """Coefficients of `operators.damping` on whole and half cells, and a `surface` that is 1 on a free surface."""
        cells, (before, after) = grid.shape[axis], grid.layers[axis]
        width, drag = max(before, after, 1), DRAG * self.speed / spacing
        profiles = {"surface": (np.arange(cells) == 0) * float(grid.free_surface and axis == len(grid.shape) - 1)}
        for place, offset in ("whole", 0.0), ("half", 0.5):
            position = np.arange(cells) + offset
            depth = np.maximum(np.maximum(before - position, position - (cells - 1 - after)), 0) / width
            depth[depth > 1] = 0  # the half cell past the end has no twin at the start
            # A wave that crosses the layer twice, head on, loses DECADES_PER_CELL for each of its cells.
            d = (POWER + 1) * np.log(10) * DECADES_PER_CELL * self.speed / (2 * spacing) * depth**POWER * (after > 0)
            upper = position < (before + cells - 1 - after) / 2
            even, deep, power = np.where(upper, *(np.array(astuple(side))[:, None] for side in self.sponge[axis]))
            guided = max(GUIDED_SHIFT * np.pi * self.frequency, drag)
            alpha = np.where(deep > 0, guided, SHIFT * np.pi * self.frequency * (1.05 - depth))
            decay = np.exp(-(d + alpha) * time_step)
            profiles |= {f"decay {place}": decay, f"gain {place}": d / (d + alpha) * (decay - 1)}
            sponge = (even + deep * depth**power) * d
            profiles[f"sponge {place}"] = np.exp(-sponge * time_step)
            profiles[f"drag {place}"] = -np.expm1(-np.minimum(d, drag) * time_step)
        return profiles
