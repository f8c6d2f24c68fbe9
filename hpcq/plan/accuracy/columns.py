"""A few vertical columns of the model, from which the error of a run is estimated without reading all of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.shared.staggering import WATER_DENSITY
from hpcq.inputs.model import Model

Real = NDArray[np.float64]
Wave = Literal["P", "S"]

STIFFNESSES: dict[Wave, tuple[str, ...]] = {"P": ("c11", "c22", "c33"), "S": ("c44", "c55", "c66")}
VELOCITY: dict[Wave, str] = {"P": "vp", "S": "vs"}
LOSSES: dict[Wave, tuple[str, ...]] = {"P": ("q", "q11", "q22", "q33"), "S": ("qs", "q44", "q55", "q66")}


@dataclass(frozen=True, eq=False)
class Column:
    """By row. In a fluid an S wave goes on as a P wave, and has its speed and loss."""

    speed: dict[Wave, Real]  # the least along any axis
    loss: dict[Wave, Real]  # the least 1/Q
    density: Real
    solid: NDArray[np.bool_]

    @cached_property
    def floors(self) -> NDArray[np.bool_]:
        """Between each row and the next: whether a fluid meets a solid."""
        return self.solid[1:] != self.solid[:-1]

    def reflectivity(self, wave: Wave) -> Real:
        """Between each row and the next, at a usual angle: contrasts in speed and in density do not cancel."""
        speed, density = (np.diff(values) / (values[1:] + values[:-1]) for values in (self.speed[wave], self.density))
        return np.minimum(np.abs(speed) + np.abs(density), 1.0)


@dataclass(frozen=True, eq=False)
class Columns:
    model: Model
    lossy: bool
    read: dict[tuple[int, ...], Column] = field(default_factory=dict)

    def cell(self, points: Real) -> NDArray[np.int64]:
        """The nearest to each point. One on an interface belongs to the cell below."""
        cells = np.floor((points - self.model.origin) / self.model.spacing + 0.5).astype(np.int64)
        return np.clip(cells, 0, np.subtract(self.model.shape, 1))

    def at(self, point: Real) -> Column:
        place = tuple((self.cell(point)[:-1] * (not self.model.is_uniform)).tolist())
        if place not in self.read:
            self.read[place] = self._column((*(slice(i, i + 1) for i in place), slice(0, self.model.shape[-1])))
        return self.read[place]

    def p_speed(self, point: Real) -> float:
        return float(self.at(point).speed["P"][self.cell(point)[-1]])

    def in_solid(self, point: Real) -> bool:
        """Or on one, as a node on the sea floor is."""
        row = self.cell(point)[-1]
        return bool(self.at(point).solid[row : row + 2].any())

    def _column(self, window: tuple[slice, ...]) -> Column:
        def least(names: tuple[str, ...], default: float) -> Real:
            given = [self.model.read(name, window).ravel() for name in names if name in self.model.names]
            return np.min(given, axis=0) if given else np.full(self.model.shape[-1], default)

        density = least(("rho",), WATER_DENSITY)
        p, s = (least((VELOCITY[w],), 0.0) + np.sqrt(least(STIFFNESSES[w], 0.0) / density) for w in STIFFNESSES)
        p_loss, s_loss = (least(names, 0.0) * self.lossy for names in LOSSES.values())
        solid = s > 0
        speed: dict[Wave, Real] = {"P": p, "S": np.where(solid, s, p)}
        return Column(speed, {"P": p_loss, "S": np.where(solid, s_loss, p_loss)}, density, solid)
