"""The equivalent medium of a solid: the means over the box that each coefficient stands for.

Density is averaged as it is. A shear stiffness whose plane holds the interface's normal is averaged by its reciprocal,
and the normal ones as in thin layers (`hpcq.equations.elastic.backus`). For a tilted interface, the results for each
axis are blended by the squares of its normal, which leaves out the stiffnesses that the grid cannot hold. Density and
the compliances across the interface are also filtered, as in a fluid.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, combinations_with_replacement, product

import numpy as np

from hpcq.equations.elastic.backus import Matrix, exchanged, flattened, regrouped, restored
from hpcq.equations.elastic.floors import Cut, facing
from hpcq.equations.elastic.medium import Medium, Modulus
from hpcq.equations.elastic.passivity import is_passive
from hpcq.equations.elastic.rock import CalibratedRock, Rock, is_fluid, weighted
from hpcq.equations.shared.base import Speeds
from hpcq.equations.shared.staggering import Pair, Real, around, cut, density, widened
from hpcq.inputs.earth import Earth
from hpcq.media import fluid
from hpcq.media.filters import COMPLIANCE, DENSITY, Filter
from hpcq.media.means import in_cells, means, normals
from hpcq.media.places import Boxes, Places, Quantities, Reader
from hpcq.scheme.column import Column
from hpcq.scheme.grid import Patch

SLIPS = 1e-6  # a box with this share of fluid in it holds no shear stress, unless it lies in a corner of a sea floor


@dataclass(frozen=True)
class EquivalentMedium(Medium):
    earth: Earth
    column: Column | None
    speeds: Speeds

    def buoyancies(self) -> list[Real]:
        return [self._buoyancy(axis) for axis in range(self.patch.ndim)]

    def _buoyancy(self, axis: int) -> Real:
        layered = self.speeds.layered
        fields = self.earth.names if self.speeds.seams else frozenset({"rho"})
        rho = Quantities(fields, lambda medium: [density(medium)], (DENSITY,) * layered)
        welded = 1 / self._averaged(rho, (axis,))[0]
        if layered and self.speeds.seabed:
            along = 2 / (cut(self._masses) + cut(self._masses, axis))
            return along + facing(self._normals(axis, filtered=True)[axis]) * (welded - along)
        if layered and self.speeds.fluids and self.earth.between_cells({"rho"}):
            return np.where(self._wet(axis) > SLIPS, fluid.buoyancy(self.earth, self._places(axis), axis), welded)
        return welded

    @cached_property
    def _masses(self) -> Real:
        """The densities for motion along a sea floor, on `widened(patch, 0, 1)`."""

        def parts(rock: CalibratedRock) -> list[Real]:
            wet = is_fluid(rock.patch)
            return [side * rock.density**power for power in (1, -1) for side in (~wet, wet)]

        solid, water, solid_inverse, water_inverse = self._widened(0, 1)._means(parts, ())
        shares = self._cut
        welded = shares.solid * solid + shares.fluid * water
        return np.where(shares.dry, welded, 1 / (shares.solid * solid_inverse + shares.fluid * water_inverse))

    @cached_property
    def _cut(self) -> Cut:
        """On `widened(patch, 0, 1)`."""
        wide = self._widened(2, 3)
        return Cut.of(wide._wet(), wide._normals())

    def shear(self) -> dict[Pair, Modulus]:
        return {pair: self._shear(pair) for pair in combinations(range(self.patch.ndim), 2)}

    def _shear(self, pair: Pair) -> Modulus:
        others = [axis for axis in self._axes if axis not in pair and self.speeds.layered]

        def parts(rock: CalibratedRock) -> list[Real]:
            rigidity, loss = rock.reference(rock.shear[pair])
            compliance = (rigidity > 0) / np.where(rigidity > 0, rigidity, 1)
            parallel = [rigidity, rigidity * loss] * len(others)
            return [compliance, compliance * loss, compliance, (rigidity <= 0).astype(float), *parallel]

        sharp, lossy, compliance, wet, *parallel = self._means(parts, pair, COMPLIANCE)
        solid, attached = wet < SLIPS, np.array(1.0)
        if self.speeds.seabed:
            dry = sum(around(self._cut.dry.astype(float), *pair))
            solid = (dry == 3) | ((dry == 4) & solid)
            attached = sum(around(self._cut.solid * self._cut.dry, *pair)) / np.maximum(dry, 1) * (dry >= 3)
        solid = solid & (compliance > 0)
        rigidity = solid * (1 - wet) / np.where(solid, sharp, 1)
        lossy = rigidity * self._not_negative(lossy) / np.where(solid, compliance, 1)
        for axis in others:  # an interface in the plane of shear leaves its two sides in parallel
            share, (plain, plain_lossy) = self._normals(*pair)[axis], (attached * np.maximum(m, 0) for m in parallel)
            rigidity, lossy = rigidity + share * (plain - rigidity), lossy + share * (plain_lossy - lossy)
        return rigidity, lossy / np.where(rigidity > 0, rigidity, 1)

    def isotropic(self) -> tuple[Modulus, Modulus]:
        """As `_mixed`."""

        def parts(rock: CalibratedRock) -> list[Real]:
            (modulus, p_loss), (rigidity, s_loss) = rock.isotropic
            shear = rigidity / np.square(modulus)
            return [1 / modulus, p_loss / modulus, shear, shear * s_loss]

        compliance, p_lossy, shear, s_lossy = map(self._not_negative, self._means(parts, ()))
        s_loss = s_lossy / np.where(shear > 0, shear, 1)
        return (1 / compliance, p_lossy / compliance), (shear / np.square(compliance), s_loss)

    def normal(self) -> Matrix:
        pairs = list(combinations_with_replacement(range(self.patch.ndim), 2))
        return regrouped(self._stacked(pairs) if self.speeds.layered else self._mixed(), pairs)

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
            terms = [term for stack in stacks for term in flattened(stack)]
            return [
                stacks[-1][z, z][0],
                *terms,
                *(term * ~is_fluid(rock.patch) for term in terms if self.speeds.seabed),
            ]

        sharp, *terms = self._means(parts, (), COMPLIANCE)
        count = len(pairs) * (self.q_model.order + 1)
        if self.speeds.seabed:
            terms = self._handed_over(terms[: len(terms) // 2], terms[len(terms) // 2 :], pairs)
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

    def _handed_over(self, terms: list[Real], solids: list[Real], pairs: list[Pair]) -> list[Real]:
        """The means once a sea floor's slivers have moved. The compliance across it stays where it is."""
        solid, filling = cut(self._cut.solid), cut(self._cut.filling)
        labels = product(self._axes, pairs, range(self.q_model.order + 1))
        return [
            mean if pair == (axis, axis) and not power else solid * part + filling * (mean - part)
            for (axis, pair, power), mean, part in zip(labels, terms, solids, strict=True)
        ]

    def _not_negative(self, mean: Real) -> Real:
        return np.maximum(mean, 0)

    def _widened(self, before: int, after: int) -> "EquivalentMedium":
        return replace(self, patch=widened(self.patch, before, after))

    def _wet(self, *half: int) -> Real:
        """The share of fluid."""
        return self._averaged(Quantities(self.earth.names, lambda at: [is_fluid(at).astype(float)]), half)[0].clip(0, 1)

    @property
    def _axes(self) -> list[int]:
        """Those along which interfaces between the cells may face."""
        planes, z = self.earth.interfaces(self.earth.names), self.patch.ndim - 1
        arrays = in_cells(self.earth, self.earth.names) and any(self.earth.regridded)
        return [*(axis for axis in range(z) if arrays or any(plane.slopes[axis] for plane in planes)), z]

    def _normals(self, *half: int, filtered: bool = False) -> list[Real]:
        def parts(medium: Reader) -> list[Real]:
            rock = Rock(medium)
            modulus = weighted(rock.normal[0, 0])
            return [rock.density, modulus, weighted(rock.shear[0, 1]) + modulus / 100]

        return normals(self.earth, Quantities(self.earth.names, parts, (DENSITY,) * filtered), self._places(*half))

    def _means(
        self, parts: Callable[[CalibratedRock], Sequence[Real]], half: tuple[int, ...], *filters: Filter
    ) -> list[Real]:
        quantities = Quantities(self.earth.names, lambda at: parts(self._rock_at(at)), filters * self.speeds.layered)
        return self._averaged(quantities, half)

    def _rock_at(self, medium: Reader) -> CalibratedRock:
        return CalibratedRock(medium, self.q_model)

    def _averaged(self, quantities: Quantities, half: tuple[int, ...]) -> list[Real]:
        return means(self.earth, quantities, self._places(*half))

    def _places(self, *half: int) -> Places:
        return places_of(self.patch, self.column, *half)


def places_of(patch: Patch, column: Column | None, *half: int) -> Places:
    """The boxes that a patch's coefficients stand for, half a cell up these axes."""
    places = patch.places(*half)
    if not column:
        return places
    first, spacing = patch.model.origin[-1], patch.model.spacing[-1]
    nodes = 2 * patch.rows() + (patch.ndim - 1 in half)
    rows = Boxes(*(first + spacing * cells for cells in (column.depth_of(nodes), *column.stretch_of(nodes))))
    closures = tuple(first + spacing * depth for depth in column.boundaries)
    image = None if column.closed else places.image
    return replace(places, axes=(*places.axes[:-1], rows), image=image, closures=closures)
