"""The stiffnesses of a patch, however the model describes them, each with its Q.

A stiffness is a sum of parts that have one Q each, as λ = M − 2μ is. Like ρv², each part is calibrated at the
reference frequency and then multiplied by the paper's series in Z/Q₀.
"""

from collections.abc import Callable
from functools import cache, cached_property, reduce
from itertools import combinations, combinations_with_replacement, product
from math import factorial
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcq.attenuation.q_model import QModel, truncated_exponential
from hpcq.equations.shared.staggering import Pair, Real, around, density, widened
from hpcq.job.model_table import VOIGT
from hpcq.media.places import Reader
from hpcq.scheme.grid import Patch

Cells = TypeVar("Cells", bound=Reader)
Stiffness = dict[str, Real]  # its parts in Pa, by the model's name for their Q

THOMSEN = frozenset({"epsilon", "delta", "gamma"})
TSVANKIN = frozenset({"epsilon1", "epsilon2", "delta1", "delta2", "delta3"})
SHEAR_OF = {"12": "66", "13": "55", "23": "44"}  # in the same plane
VTI_TWINS = {"22": "11", "23": "13", "44": "55", "55": "44"}


def is_orthorhombic(names: frozenset[str]) -> bool:
    """Otherwise the x and y axes are alike, unless they are given a Q each."""
    return bool(names & {"c22", "c23", *TSVANKIN})


def voigt(pair: Pair, ndim: int) -> str:
    """The indices of the stiffness between the normal components of two axes; a 2D model is the x-z plane."""
    return "".join(("13", "123")[ndim - 2][axis] for axis in pair)


class Rock(Generic[Cells]):
    def __init__(self, patch: Cells) -> None:
        self.patch, self.density, self._names = patch, density(patch), patch.names
        self.inverse_q = cache(lambda name: patch.read_or(name, 0.0))
        self.values = _given(patch) if "c33" in self._names else _from_velocities(patch, self.density)
        axes = range(patch.ndim)
        self.normal = {(a, b): self._parts(voigt((a, b), len(axes))) for a, b in combinations_with_replacement(axes, 2)}
        self.shear = {pair: self._parts(SHEAR_OF[voigt(pair, len(axes))]) for pair in combinations(axes, 2)}

    def _own_q(self, ij: str) -> str | None:
        twin = ij if is_orthorhombic(self._names) else VTI_TWINS.get(ij, ij)
        return next((name for name in (f"q{ij}", f"q{twin}") if name in self._names), None)

    def _parts(self, ij: str) -> Stiffness:
        value, own = self.values[ij], self._own_q(ij)
        if own or ij not in SHEAR_OF:
            return {own or ("qs" if ij in SHEAR_OF.values() else "q"): value}
        horizontal = ij == "12" and not is_orthorhombic(self._names)  # c11 − 2 c66 at every frequency
        if not horizontal and not self._names & {"q", "qs"}:
            return {"q": value}
        ((shear_q, shear),) = self._parts(SHEAR_OF[ij]).items()
        return {(horizontal and self._own_q("11")) or "q": value + 2 * shear, shear_q: -2 * shear}


def weighted(stiffness: Stiffness, weight: Callable[[str], Real | float] = lambda _: 1.0) -> Real:
    """The sum of the parts, each times the weight for its Q."""
    return reduce(np.add, (part * weight(name) for name, part in stiffness.items()))


class CalibratedRock(Rock[Cells]):
    def __init__(self, patch: Cells, q_model: QModel) -> None:
        super().__init__(patch)
        self._order = q_model.order
        self._reference = cache(lambda name: q_model.reference(self.inverse_q(name)))

    def reference(self, stiffness: Stiffness) -> tuple[Real, Real]:
        """M₀ and 1/Q₀ of a stiffness that has one part."""
        ((name, value),) = stiffness.items()
        scale, inverse_q0 = self._reference(name)
        return scale * value, inverse_q0

    def coefficient(self, stiffness: Stiffness, power: int) -> Real:
        """Of that power of Z."""

        def weight(name: str) -> Real:
            scale, inverse_q0 = self._reference(name)
            for _ in range(power):
                scale = scale * inverse_q0
            return scale / factorial(power)

        return weighted(stiffness, weight)

    @property
    def series(self) -> dict[Pair, list[Real]]:
        """The coefficients of every power of Z in each normal stiffness."""
        powers = range(self._order + 1)
        return {pair: [self.coefficient(parts, power) for power in powers] for pair, parts in self.normal.items()}

    @property
    def isotropic(self) -> tuple[tuple[Real, Real], tuple[Real, Real]]:
        """The `reference` of the P modulus, and that of the rigidity."""
        return self.reference(self.normal[0, 0]), self.reference(self.shear[0, 1])

    def at(self, z: float, stiffnesses: dict[Pair, Stiffness]) -> dict[Pair, Real]:
        """Where Z has this real value, as it has at the lowest and the highest frequencies."""
        weight = cache(lambda q: self._reference(q)[0] * truncated_exponential(z * self._reference(q)[1], self._order))
        return {pair: weighted(stiffness, weight) for pair, stiffness in stiffnesses.items()}

    @cached_property
    def staggered_shear(self) -> dict[Pair, tuple[Real, Real]]:
        """M₀ and 1/Q₀ half a cell up both axes, of a rock on `widened(patch, 0, 1)`. Next to a fluid both are zero.

        That is the harmonic mean of four complex stiffnesses, to first order in the differences of their 1/Q.
        """
        means = {}
        for pair, stiffness in self.shear.items():
            modulus, inverse_q0 = self.reference(stiffness)
            with np.errstate(invalid="ignore", over="ignore"):
                compliance = 1 / np.where(modulus != 0, np.abs(modulus), 1)
                mean = reduce(np.logical_and, around(modulus != 0, *pair)) * (4 / sum(around(compliance, *pair)))
                loss = sum(around(compliance * inverse_q0, *pair)) * mean / 4
            means[pair] = (mean, np.where(mean > 0, loss, 0.0))
        return means


def is_fluid(medium: Reader) -> NDArray[np.bool_]:
    shear = (medium.read(name) == 0 for name in medium.names & {"vs", "c44", "c55", "c66"})
    return reduce(np.logical_and, shear, np.ones((1,) * medium.ndim, bool))


def fluid_near_solid(patch: Patch, reach: int) -> Real:
    """1 in fluid cells with a solid one at most `reach` cells away along an axis, and 0 elsewhere."""
    wide = widened(patch, reach, reach)
    solid = np.broadcast_to(~is_fluid(wide), [cells.stop - cells.start for cells in wide.window])
    near = np.zeros_like(solid)
    for axis, shift in product(range(solid.ndim), range(-reach, reach + 1)):
        near |= np.roll(solid, shift, axis)
    return (near & ~solid)[tuple(slice(reach, count - reach) for count in solid.shape)].astype(float)


def _given(patch: Reader) -> dict[str, Real]:
    values = {ij: patch.read(f"c{ij}") for ij in VOIGT if f"c{ij}" in patch.names}
    values = {ij: values[twin] for ij, twin in VTI_TWINS.items() if twin in values} | values
    if "12" not in values and "66" in values:
        values["12"] = values["11"] - 2 * values["66"]
    return values


def _from_velocities(patch: Reader, rho: Real) -> dict[str, Real]:
    """Thomsen's (1986) definitions, or Tsvankin's (1997) with no shear. An impossible δ gives NaN."""
    names = patch.names
    c33, c55 = (rho * np.square(patch.read_or(name, 0.0)) for name in ("vp", "vs"))

    def stiffened(value: Real, name: str) -> Real:
        return value * (1 + 2 * patch.read(name)) if name in names else value

    def coupling(value: Real, name: str) -> Real:
        if name not in names:
            return value - 2 * c55
        with np.errstate(invalid="ignore"):
            return np.sqrt(value - c55) * np.sqrt(stiffened(value, name) - c55) - c55

    values = {"33": c33, "44": c55, "55": c55, "66": stiffened(c55, "gamma")}
    if names & TSVANKIN:
        c11 = stiffened(c33, "epsilon2")
        values |= {"11": c11, "22": stiffened(c33, "epsilon1"), "12": coupling(c11, "delta3")}
        return values | {"13": coupling(c33, "delta2"), "23": coupling(c33, "delta1")}
    c11, c13 = stiffened(c33, "epsilon"), coupling(c33, "delta")
    return values | {"11": c11, "22": c11, "12": c11 - 2 * values["66"], "13": c13, "23": c13}
