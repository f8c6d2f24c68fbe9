"""Whether points lie in a fluid, and whether they lie on its free surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcq.equations.shared.base import Speeds
from hpcq.inputs.earth import THINNEST, Points
from hpcq.inputs.model import Model
from hpcq.job.schema import Job

ON_SURFACE = 1e-6  # of a cell: the solver puts such a point on the surface itself


@dataclass(frozen=True)
class Fluids:
    """Reads cells only where the model has both fluids and solids."""

    job: Job
    model: Model
    speeds: Speeds

    @cached_property
    def _shear_field(self) -> str | None:
        return next((name for name in ("vs", "c55", "c44") if name in self.model.names), None)

    @property
    def record_motion(self) -> bool:
        """Whether the job is an elastic one, whatever its cells are."""
        return self._shear_field is not None

    @property
    def _have_free_surface(self) -> bool:
        return self.job.boundary.top == "free" and (self.speeds.surface is None or self.speeds.seabed)

    def at(self, points: np.ndarray) -> np.ndarray:
        """By the layer that holds each point, or else by its nearest cell. A point on a sea floor is in the solid."""
        if self._shear_field is None or not len(points):
            return np.ones(len(points), bool)
        earth = self.model.earth
        if earth and self._shear_field in earth.formulas:
            gap = THINNEST * self.model.spacing[-1]
            above, below = (Points(earth, points.T, side * gap).read(self._shear_field) for side in (-1, 1))
            return np.resize((above == 0) & (below == 0), len(points))
        cells = self._cells(points if self.speeds.fluids else points[:1])
        fluid, axis = np.zeros(len(cells), bool), self.model.slowest_axis
        for slab in self.model.slabs(
            tuple(map(slice, cells.min(axis=0).tolist(), (cells.max(axis=0) + 1).tolist())), axis
        ):
            inside = (cells[:, axis] >= slab[axis].start) & (cells[:, axis] < slab[axis].stop)
            if inside.any():
                local = cells[inside] - [part.start for part in slab]
                fluid[inside] = self.model.read(self._shear_field, slab)[tuple(local.T)] == 0
        return np.resize(fluid, len(points))

    def on_top(self, points: np.ndarray) -> np.ndarray:
        """On a free surface of which any part may be fluid."""
        return (points[:, -1] - self.model.origin[-1] < ON_SURFACE * self.model.spacing[-1]) & self._have_free_surface

    def on_free_surface(self, points: np.ndarray) -> np.ndarray:
        on_top = self.on_top(points)
        if self.speeds.surface and on_top.any():
            on_top &= self._top_row[tuple(self._cells(points)[:, :-1].T)]
        return on_top

    @cached_property
    def _top_row(self) -> np.ndarray:
        assert self._shear_field
        window = (*(slice(0, count) for count in self.model.shape[:-1]), slice(0, 1))
        return self.model.read(self._shear_field, window)[..., 0] == 0

    def _cells(self, points: np.ndarray) -> np.ndarray:
        cells = np.rint((points - self.model.origin) / self.model.spacing).astype(int)
        return np.clip(cells, 0, np.array(self.model.shape) - 1)
