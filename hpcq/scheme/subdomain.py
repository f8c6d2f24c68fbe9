"""One rank's part of a shot's grid: where it lies, where its layers are, and its share of the state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.cell import Array
from hpcq.compiler.program import RUN, Program
from hpcq.compiler.storage import Block, Storage
from hpcq.parallel.decomposition import Decomposition, Face
from hpcq.scheme.grid import Grid, Window


@dataclass(frozen=True)
class Piece:
    """This rank's part of an array of the state, whose name and shape do not depend on the ranks or the processor."""

    name: str
    shape: tuple[int, ...]
    window: Window
    array: NDArray


@dataclass(frozen=True)
class Subdomain:
    grid: Grid
    program: Program
    decomposition: Decomposition
    rank: int

    @cached_property
    def window(self) -> Window:
        """The cells that it stores."""
        return self.decomposition.window(self.rank)

    @cached_property
    def cells(self) -> Window:
        """The same without those that only fill up the last run along z, and stay zero."""
        return tuple(slice(w.start, min(w.stop, n)) for w, n in zip(self.window, self.grid.shape, strict=True))

    def local(self, window: Window) -> Window:
        return tuple(slice(w.start - own.start, w.stop - own.start) for w, own in zip(window, self.window, strict=True))

    def _zones(self, axis: int) -> tuple[int, int]:
        """Where the first layer stops and the second starts, with the cells that read damped ones."""
        reach = max([1, *(self.program.reach(array, axis) for array in self.program.members("layer", axis))])
        before, after = self.grid.layers[axis]
        end = self.decomposition.cuts[axis][-1]
        surface = self.grid.free_surface and Array("profile", "surface", axis) in self.program.arrays
        stop = min(end, before + reach) if before else min(end, RUN * surface)
        return stop, max(stop, self.grid.shape[axis] - after - reach) if after else end

    def _interior(self, axis: int) -> tuple[int, int]:
        """The grid's cells between the layers. Where these meet, all of the axis is the first layer."""
        unit = RUN if axis == self.program.ndim - 1 else 1
        start, stop = self._zones(axis)
        start, stop = -(-start // unit) * unit, stop // unit * unit
        return (start, stop) if start < stop else (self.decomposition.cuts[axis][-1],) * 2

    @cached_property
    def block(self) -> Block:
        shape = tuple(cells.stop - cells.start for cells in self.window)
        ends = (np.clip(self._interior(axis), w.start, w.stop) - w.start for axis, w in enumerate(self.window))
        interior = tuple((int(start), int(stop)) for start, stop in ends)
        return Block(shape, interior, self.grid.free_surface and self.window[-1].start == 0)

    @cached_property
    def faces(self) -> dict[Face, bool]:
        """The faces that it shares with other ranks, and whether each cuts through its axis's layer."""
        faces = {}
        for axis, cells in enumerate(self.window):
            start, stop = self._interior(axis)
            for side, rank in enumerate(self.decomposition.neighbours(self.rank, axis)):
                if rank is not None:
                    faces[axis, side, rank] = not start <= (cells.stop if side else cells.start) <= stop
        return faces

    def pieces(self, storage: Storage, step: int, *, every_field: bool = False) -> list[Piece]:
        """All that the next step needs from the steps before. That is `every_field` if it leaves cells out."""
        shape = tuple(cuts[-1] for cuts in self.decomposition.cuts)
        pieces = []
        for array in self.program.arrays:
            if not (self.program.is_state(array) or (every_field and array.kind == "field")):
                continue
            name = f"{array.kind} {array.name}" + " before" * (array.level == 1)
            if array.kind == "field":
                pieces.append(Piece(name, shape, self.window, storage.view(array, step)))
            elif array.kind == "memory":
                runs = slice(self.window[-1].start // RUN, self.window[-1].stop // RUN)
                window = (*self.window[:-1], runs, slice(0, RUN))
                pieces.append(Piece(name, (*shape[:-1], shape[-1] // RUN, RUN), window, storage.view(array)))
            elif array.kind == "layer":
                stop, start = self._zones(array.axis)
                zones = {"first": (0, stop), "second": (start, shape[array.axis])}
                for side, zone in zones.items():
                    if zone[0] < zone[1]:
                        label = f"{name} {array.axis} {side}"
                        pieces.append(self._layer_piece(label, shape, storage.view(array), array.axis, zone))
        return pieces

    def _layer_piece(
        self, name: str, shape: tuple[int, ...], stored: NDArray, axis: int, zone: tuple[int, int]
    ) -> Piece:
        own = self.window[axis]
        first, last = np.clip([own.start, own.stop], *zone).tolist()
        start, stop = self.block.interior[axis]
        local = max(0, first - own.start)
        local -= (stop - start) * (local >= stop)
        window, sizes = list(self.window), list(shape)
        window[axis], sizes[axis] = slice(first - zone[0], last - zone[0]), zone[1] - zone[0]
        return Piece(name, tuple(sizes), tuple(window), stored[*[slice(None)] * axis, local : local + last - first])
