"""The tuned kernel of devito_acoustic.py with a sponge, a free surface and points, for a file of `for_peers.py`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from devito import Buffer, Eq, Function, Grid, Operator, SparseTimeFunction, TimeFunction
from devito.types import Symbol
from numpy.typing import NDArray


class Wavefield:
    def __init__(self, given: Mapping[str, NDArray]) -> None:
        shape, order = tuple(given["shape"].tolist()), int(given["order"])
        self.steps, self._spacing = len(given["signal"]) - 1, given["spacing"] / given["spacing"][0]
        self.grid = grid = Grid(shape, extent=tuple((np.array(shape) - 1) * self._spacing))
        self.pressure = pressure = TimeFunction(name="p", grid=grid, time_order=2, space_order=order, save=Buffer(2))
        elastic, viscous, kept = (Function(name=name, grid=grid, space_order=0) for name in ("m", "loss", "kept"))
        viscous.data[:] = given["modulus"] * given["inverse_q"]
        elastic.data[:] = given["modulus"] * (1 + given["inverse_q"] * given["instant"])
        kept.data[:] = 1 / (1 + _damping(given) * np.sqrt(given["modulus"]))

        curvature = Symbol(name="curvature", dtype=np.float32)
        relaxed, updates = 0, []
        for number, (decay, weight) in enumerate(given["mechanisms"].tolist()):
            memory = TimeFunction(name=f"w{number}", grid=grid, space_order=0, save=Buffer(1))
            relaxed += weight * memory
            updates.append(Eq(memory.forward, decay * memory + curvature))
        change = 2 * (pressure - pressure.backward) + elastic * curvature - viscous * relaxed
        leap = Eq(pressure.forward, pressure.backward + kept * change)
        self._step, self._fields = [Eq(curvature, pressure.laplace), leap, *updates], [leap, *updates]
        at, ghosts = (grid.stepping_dim + 1, *grid.dimensions[:-1]), range(1, order // 2 + 1) if given["free"] else ()
        self._mirror = [Eq(pressure[*at, -k], -pressure[*at, k]) for k in ghosts]

    def points(self, name: str, cells: NDArray) -> Any:
        places = cells * self._spacing
        return SparseTimeFunction(name=name, grid=self.grid, nt=self.steps + 1, npoint=len(cells), coordinates=places)

    def operator(self, sources: Any, *others: Any) -> Any:
        injection = sources.inject(self.pressure.forward, expr=sources)
        return Operator([*self._step, injection, *others, *self._mirror], subs=self.grid.spacing_map)

    def clear(self) -> None:
        for update in self._fields:
            update.lhs.function.data_with_halo[:] = 0


def _damping(given: Mapping[str, NDArray]) -> NDArray:
    """In proportion to the local speed, rising as the square of the depth into the sponge."""
    shape, spacing, width = given["shape"].tolist(), given["spacing"], given["width"]
    damping = np.zeros(shape, np.float32)
    for axis, (cells, index) in enumerate(zip(shape, np.ix_(*map(np.arange, shape)), strict=True)):
        both_ends = axis < len(shape) - 1 or not given["free"]
        depth = np.maximum(index - (cells - 1 - width[axis]), (width[axis] - index) * both_ends).clip(0)
        damping += given["strength"] * (depth / width[axis]) ** 2 / width[axis] * spacing[0] / spacing[axis]
    return damping
