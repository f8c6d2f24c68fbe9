"""The equivalent medium of a solid: the means over the box that each coefficient stands for.

Density is averaged as it is. A shear stiffness whose plane holds the interface's normal is averaged by its reciprocal,
and the normal ones as in thin layers (`hpcq.equations.elastic.backus`). For a tilted interface, the results for each
axis are blended by the squares of its normal, which leaves out the stiffnesses that the grid cannot hold. Density and
the compliances across the interface are also filtered, as in a fluid.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, combinations_with_replacement

import numpy as np

from hpcq.equations.elastic.backus import Matrix, exchanged, flattened, regrouped, restored
from hpcq.equations.elastic.medium import Medium, Modulus
from hpcq.equations.elastic.passivity import is_passive
from hpcq.equations.elastic.rock import CalibratedRock, Rock, is_fluid, weighted
from hpcq.equations.shared.staggering import Pair, Real, density
from hpcq.inputs.earth import Earth
from hpcq.media import fluid
from hpcq.media.filters import COMPLIANCE, DENSITY, Filter
from hpcq.media.means import in_cells, means, normals
from hpcq.media.places import Boxes, Places, Quantities, Reader
from hpcq.scheme.column import Column

SLIPS = 1e-6  # a box with this share of fluid in it holds no shear stress


@dataclass(frozen=True)
class EquivalentMedium(Medium):
    earth: Earth
    column: Column | None
    layered: bool  # there are interfaces other than the seams
    fluids: bool  # some of the model is fluid, which slips along an interface

    def buoyancies(self) -> list[Real]:
        return [self._buoyancy(axis) for axis in range(self.patch.ndim)]

    def _buoyancy(self, axis: int) -> Real:
        fields = self.earth.names if self.column and self.column.seams else frozenset({"rho"})
        places, rho = (
            self._places(axis),
            Quantities(fields, lambda medium: [density(medium)], (DENSITY,) * self.layered),
        )
        welded = 1 / means(self.earth, rho, places)[0]
        if not (self.layered and self.fluids and self.earth.between_cells({"rho"})):
            return welded
        (wet,) = means(
            self.earth, Quantities(self.earth.names, lambda medium: [is_fluid(medium).astype(float)]), places
        )
        return np.where(wet > SLIPS, fluid.buoyancy(self.earth, places, axis), welded)

    def shear(self) -> dict[Pair, Modulus]:
        return {pair: self._shear(pair) for pair in combinations(range(self.patch.ndim), 2)}

    def _shear(self, pair: Pair) -> Modulus:
        others = [axis for axis in self._axes if axis not in pair and self.layered]

        def parts(rock: CalibratedRock) -> list[Real]:
            rigidity, loss = rock.reference(rock.shear[pair])
            compliance = (rigidity > 0) / np.where(rigidity > 0, rigidity, 1)
            return [
                compliance,
                compliance * loss,
                compliance,
                (rigidity <= 0).astype(float),
                *[rigidity, rigidity * loss] * len(others),
            ]

        sharp, lossy, compliance, wet, *plain = self._means(parts, pair, COMPLIANCE)
        solid = (wet < SLIPS) & (compliance > 0)
        rigidity = solid * (1 - wet) / np.where(solid, sharp, 1)
        lossy = rigidity * np.maximum(lossy, 0) / np.where(solid, compliance, 1)
        for axis in others:  # an interface in the plane of shear leaves its two sides in parallel
            share = self._normals(*pair)[axis]
            rigidity, lossy = (
                own + share * (np.maximum(mean, 0) - own) for own, mean in zip((rigidity, lossy), plain, strict=True)
            )
        return rigidity, lossy / np.where(rigidity > 0, rigidity, 1)

    def isotropic(self) -> tuple[Modulus, Modulus]:
        """As `_mixed`."""

        def parts(rock: CalibratedRock) -> list[Real]:
            (modulus, p_loss), (rigidity, s_loss) = rock.isotropic
            shear = rigidity / np.square(modulus)
            return [1 / modulus, p_loss / modulus, shear, shear * s_loss]

        compliance, p_lossy, shear, s_lossy = (np.maximum(mean, 0) for mean in self._means(parts, ()))
        s_loss = s_lossy / np.where(shear > 0, shear, 1)
        return (1 / compliance, p_lossy / compliance), (shear / np.square(compliance), s_loss)

    def normal(self) -> Matrix:
        pairs = list(combinations_with_replacement(range(self.patch.ndim), 2))
        return regrouped(self._stacked(pairs) if self.layered else self._mixed(), pairs)

    def _mixed(self) -> list[Real]:
        """For the few rows that a closure has moved across two cells of an array.

        Weighting by the square of the vertical compliance makes that a harmonic mean, and keeps any mixture passive.
        """

        def parts(rock: CalibratedRock) -> list[Real]:
            series = rock.series
            compliance = 1 / series[max(series)][0]
            return [compliance, *(term * np.square(compliance) for term in flattened(series))]

        compliance, *terms = self._means(parts, ())
        return [term / np.square(compliance) for term in terms]

    def _stacked(self, pairs: list[Pair]) -> list[Real]:
        z, axes = self.patch.ndim - 1, self._axes

        def parts(rock: CalibratedRock) -> list[Real]:
            stacks = [exchanged(rock.series, axis) for axis in axes]
            return [stacks[-1][z, z][0], *(term for stack in stacks for term in flattened(stack))]

        sharp, *terms = self._means(parts, (), COMPLIANCE)
        count = len(terms) // len(axes)
        stacks = [regrouped(terms[n * count : (n + 1) * count], pairs) for n in range(len(axes))]
        squares, gain = self._normals() if len(axes) > 1 else [np.array(1.0)] * (z + 1), stacks[-1][z, z][0] / sharp
        blend = [0 * sharp] * count
        for axis, stack in zip(axes, stacks, strict=True):
            share = gain * squares[axis]
            blend = [total + share * term for total, term in zip(blend, flattened(restored(stack, axis)), strict=True)]
        # Where layers pinch out, or a sliver between two unlike tops is no possible rock, the cell's own value serves.
        passive = is_passive(regrouped(blend, pairs), self.q_model)
        if not passive.all():
            own = flattened(CalibratedRock(self.patch, self.q_model).series)
            blend = [np.where(passive, mean, value) for mean, value in zip(blend, own, strict=True)]
        return blend

    @property
    def _axes(self) -> list[int]:
        """Those along which interfaces between the cells may face."""
        planes, z = self.earth.interfaces(self.earth.names), self.patch.ndim - 1
        arrays = in_cells(self.earth, self.earth.names) and any(self.earth.regridded)
        return [*(axis for axis in range(z) if arrays or any(plane.slopes[axis] for plane in planes)), z]

    def _normals(self, *half: int) -> list[Real]:
        def parts(medium: Reader) -> list[Real]:
            rock = Rock(medium)
            modulus = weighted(rock.normal[0, 0])
            return [rock.density, modulus, weighted(rock.shear[0, 1]) + modulus / 100]

        return normals(self.earth, Quantities(self.earth.names, parts), self._places(*half))

    def _means(
        self, parts: Callable[[CalibratedRock], Sequence[Real]], half: tuple[int, ...], *filters: Filter
    ) -> list[Real]:
        quantities = Quantities(
            self.earth.names, lambda medium: parts(CalibratedRock(medium, self.q_model)), filters * self.layered
        )
        return means(self.earth, quantities, self._places(*half))

    def _places(self, *half: int) -> Places:
        places, column = self.patch.places(*half), self.column
        if not column:
            return places
        first, spacing = self.earth.grid.origin[-1], self.earth.grid.spacing[-1]
        nodes = 2 * self.patch.rows() + (self.patch.ndim - 1 in half)
        rows = Boxes(*(first + spacing * cells for cells in (column.depth_of(nodes), *column.stretch_of(nodes))))
        closures = tuple(first + spacing * depth for depth in column.boundaries)
        return replace(
            places, axes=(*places.axes[:-1], rows), image=None if column.closed else places.image, closures=closures
        )
