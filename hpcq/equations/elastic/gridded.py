"""The equivalent medium of a solid that is given on the run's own cells, as in every step of an inversion."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

from hpcq.equations.elastic.equivalent import EquivalentMedium, places_of
from hpcq.equations.elastic.rock import CalibratedRock
from hpcq.equations.shared.staggering import Real
from hpcq.formats.stored import Window
from hpcq.inputs import fields
from hpcq.inputs.earth import Earth
from hpcq.inputs.model import Model
from hpcq.media.means import in_cells
from hpcq.media.own_cells import Cells, Overlaps, overlaps_of
from hpcq.media.places import Quantities, Reader
from hpcq.scheme.column import Column
from hpcq.scheme.grid import Grid, Patch

Maps = tuple[Window, Sequence[Sequence[Overlaps]]]


class GriddedMedium(EquivalentMedium):
    """It has the same values, but reads and calibrates the cells only once, and keeps the weights of its means."""

    def _averaged(self, quantities: Quantities, half: tuple[int, ...]) -> list[Real]:
        if not in_cells(self.earth, quantities.fields):
            return super()._averaged(quantities, half)
        means = list(quantities.of(self._cells))
        for axis, overlaps in reversed(list(enumerate(self._maps[1]))):
            means = [overlaps[axis in half](values) for values in means]
        return means

    def _rock_at(self, medium: Reader) -> CalibratedRock:
        return self._rock if isinstance(medium, Cells) else super()._rock_at(medium)

    def _not_negative(self, mean: Real) -> Real:
        """Plain means need no clipping, which would put a kink in the derivative where 1/Q is 0."""
        return mean

    @cached_property
    def _maps(self) -> Maps:
        window = tuple((cells.start, cells.stop) for cells in self.patch.window)
        return _maps(self.earth.grid, tuple(self.earth.seams.items()), self.patch.grid, window, self.column)

    @cached_property
    def _cells(self) -> Cells:
        return Cells(self.earth, self._maps[0])

    @cached_property
    def _rock(self) -> CalibratedRock:
        return CalibratedRock(self._cells, self.q_model)


@lru_cache(maxsize=256)
def _maps(
    cells: fields.Grid,
    seams: tuple[tuple[int, float], ...],
    grid: Grid,
    window: tuple[tuple[int, int], ...],
    column: Column | None,
) -> Maps:
    patch = Patch(Model(cells.shape, cells.spacing, cells.origin, {}), grid, tuple(slice(*ends) for ends in window))
    places = places_of(patch, column), places_of(patch, column, *range(patch.ndim))
    return overlaps_of(Earth(cells, {}, {}, cells, dict(seams)), *places)
