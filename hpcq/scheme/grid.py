"""The cells that one shot computes: the model, or the aperture cut from it, and the absorbing layers around it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hpcq.acquisition.survey import Survey
from hpcq.inputs.model import Model
from hpcq.job.schema import FIRST_SCHEME, Job
from hpcq.media.places import Boxes, Places
from hpcq.parallel.team import Team

Window = tuple[slice, ...]


@dataclass(frozen=True)
class Grid:
    model: tuple[tuple[int, int], ...]  # by axis, the model's cells that it holds
    layers: tuple[tuple[int, int], ...]  # by axis, the absorbing cells before and after them
    free_surface: bool
    # The model's cells that it holds if those in the layers count too, where an aperture has cut the model.
    reached: tuple[tuple[int, int], ...] | None = None

    @classmethod
    def whole(cls, job: Job, model: Model) -> "Grid":
        free, width = job.boundary.top == "free", job.boundary.cells
        layers = (*[(width, width)] * (len(model.shape) - 1), (0 if free else width, width))
        return cls(tuple((0, n) for n in model.shape), layers, free)

    @classmethod
    def of_shot(cls, job: Job, model: Model, survey: Survey, shot: int) -> "Grid":
        """An aperture limits the horizontal axes to the shot's spread and that many metres around it."""
        grid = cls.whole(job, model)
        if job.numerics.aperture is None:
            return grid
        points = np.vstack([survey.sources(shot), survey.receivers(shot)]) - model.origin
        first = np.floor((points.min(axis=0) - job.numerics.aperture) / model.spacing).astype(int).tolist()
        last = np.ceil((points.max(axis=0) + job.numerics.aperture) / model.spacing).astype(int).tolist()
        kept = [(max(0, a), min(n, b + 1)) for a, b, n in zip(first, last, model.shape, strict=True)]
        kept[-1], width = grid.model[-1], job.boundary.cells
        # Layers that repeated the column at the cut would make it count many times in a gradient, as a stripe.
        reached = tuple((max(0, a - width), min(n, b + width)) for (a, b), n in zip(kept, model.shape, strict=True))
        return cls(tuple(kept), grid.layers, grid.free_surface, None if job.scheme == FIRST_SCHEME else reached)

    @cached_property
    def read(self) -> "Grid":
        """The same cells, with only those counted as layers that repeat the edge of what it reads of the model."""
        if self.reached is None:
            return self
        axes = zip(self.layers, self.model, self.reached, strict=True)
        layers = tuple((before - (a - start), after - (stop - b)) for (before, after), (a, b), (start, stop) in axes)
        return Grid(self.reached, layers, self.free_surface)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(stop - start + sum(ends) for (start, stop), ends in zip(self.model, self.layers, strict=True))

    @property
    def shift(self) -> tuple[int, ...]:
        """A cell's index in the grid less its index in the model."""
        return tuple(before - start for (start, _), (before, _) in zip(self.model, self.layers, strict=True))

    def model_cells(self, axis: int, cells: slice) -> NDArray[np.int64]:
        """The model's cell behind each of the grid's: the layers repeat its edges."""
        start, stop = self.read.model[axis]
        return np.clip(np.arange(cells.start, cells.stop) - self.shift[axis], start, stop - 1)

    def overlap(self, window: Window) -> Window:
        """The model's cells that lie in a window of the grid."""
        limits = zip(window, self.shift, self.model, strict=True)
        return tuple(
            slice(*np.clip([cells.start - shift, cells.stop - shift], *ends).tolist()) for cells, shift, ends in limits
        )


@dataclass(frozen=True)
class Patch:
    """A window of the grid, as a reader of the model."""

    model: Model
    grid: Grid
    window: Window

    @classmethod
    def share(cls, model: Model, free_surface: bool, team: Team) -> "Patch":
        """This rank's planes of the bare model, for a pass over all its cells."""
        grid = Grid(tuple((0, n) for n in model.shape), ((0, 0),) * len(model.shape), free_surface)
        window, cells = [slice(0, n) for n in model.shape], model.shape[model.slowest_axis]
        window[model.slowest_axis] = slice(cells * team.rank // team.size, cells * (team.rank + 1) // team.size)
        return cls(model, grid, tuple(window))

    @property
    def names(self) -> frozenset[str]:
        return self.model.names

    @property
    def ndim(self) -> int:
        return len(self.window)

    def rows(self) -> NDArray[np.int64]:
        """Its rows, counted from the model's first."""
        return np.arange(self.window[-1].start, self.window[-1].stop) - self.grid.shift[-1]

    def places(self, *half: int) -> Places:
        """Its cells, moved half a cell up these axes. The layers at the sides repeat the model's edges."""
        axes = []
        for axis, (cells, first, spacing) in enumerate(
            zip(self.window, self.model.origin, self.model.spacing, strict=True)
        ):
            index = np.arange(cells.start, cells.stop) - self.grid.shift[axis] + (axis in half) / 2
            start, stop = self.grid.read.model[axis]
            index = np.clip(index, start, stop - 1) if axis < self.ndim - 1 else index
            axes.append(Boxes.around(first + spacing * index, spacing))
        return Places(tuple(axes), self.model.origin[-1] if self.grid.free_surface else None)

    def read(self, name: str) -> NDArray[np.float64]:
        """A field's values. They have length 1 along an axis where they are known to be uniform."""
        constant = self.model.constant(name)
        if constant is not None:
            return np.full((1,) * len(self.window), constant)
        indices = [self.grid.model_cells(axis, cells) for axis, cells in enumerate(self.window)]
        if self.model.fields[name].endless:
            indices[-1] = self.rows()
        values = self.model.read(name, tuple(slice(int(index[0]), int(index[-1]) + 1) for index in indices))
        values = values[tuple(slice(None if stride else 1) for stride in values.strides)]
        for axis, index in enumerate(indices):
            if values.shape[axis] not in (1, len(index)):
                values = values.take(index - index[0], axis)
        return values

    def read_or(self, name: str, default: float) -> NDArray[np.float64]:
        return self.read(name) if name in self.model.names else np.full((1,) * len(self.window), default)

    def slabs(self) -> list["Patch"]:
        """Parts small enough that temporary arrays cost no memory to speak of."""
        return [Patch(self.model, self.grid, slab) for slab in self.model.slabs(self.window, self.model.slowest_axis)]
