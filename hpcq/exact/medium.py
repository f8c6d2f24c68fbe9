"""One uniform medium, isotropic or with a vertical axis of symmetry (VTI), as complex stiffnesses at each frequency."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcq.attenuation.rheology import Complex
from hpcq.equations.shared.staggering import WATER_DENSITY

ISOTROPIC = frozenset({"vp", "q", "rho", "vs", "qs"})
VTI = ISOTROPIC | {"epsilon", "delta", "gamma"} | {x + ij for x in "cq" for ij in ("11", "13", "33", "44", "55", "66")}
ORTHORHOMBIC = frozenset({"c22", "c23", "epsilon1", "epsilon2", "delta1", "delta2", "delta3"})


@dataclass(frozen=True)
class Medium:
    density: float
    c11: Complex
    c13: Complex
    c33: Complex
    c55: Complex
    c66: Complex

    @cached_property
    def fluid(self) -> bool:
        return not self.c55.any()

    @cached_property
    def plate_modulus(self) -> Complex:
        """σₓₓ/εₓₓ where σ_zz = 0. It is 0 in a fluid, unless δ differs from ε."""
        modulus = self.c11 - self.c13**2 / self.c33
        return np.where(np.abs(modulus) < 1e-12 * np.abs(self.c11), 0, modulus)

    @property
    def anelliptic_fluid(self) -> bool:
        return self.fluid and bool(self.plate_modulus.any())

    def at(self, frequencies: np.ndarray) -> "Medium":
        return Medium(self.density, *(c[frequencies] for c in (self.c11, self.c13, self.c33, self.c55, self.c66)))

    def lossless(self) -> "Medium":
        """With real stiffnesses of about the same size."""
        c11, c33, c55, c66 = (np.abs(c) + 0j for c in (self.c11, self.c33, self.c55, self.c66))
        return Medium(self.density, c11, (self.c13 / self.c33).real * c33, c33, c55, c66)

    @classmethod
    def of(cls, values: dict[str, float], relative: Callable[[float], Complex]) -> "Medium":
        """From a layer's model fields. `relative` gives a modulus over its nominal value, for its 1/Q."""

        def first(*names: str) -> float:
            return next((values[name] for name in names if name in values), 0.0)

        density = values.get("rho", WATER_DENSITY)
        if "c33" in values:
            c11, c13, c33, c55, c66 = first("c11"), first("c13"), first("c33"), first("c55", "c44"), first("c66")
        else:
            c33, c55 = density * first("vp") ** 2, density * first("vs") ** 2
            c11, c66 = c33 * (1 + 2 * first("epsilon", "epsilon2")), c55 * (1 + 2 * first("gamma"))
            c13 = math.sqrt((c33 - c55) * (c33 * (1 + 2 * first("delta", "delta2")) - c55)) - c55
        shear = c55 * relative(first("q55", "qs") if values.keys() & ORTHORHOMBIC else first("q55", "q44", "qs"))
        coupling = c13 * relative(first("q13", "q"))
        if "q13" not in values and values.keys() & {"q", "qs"}:  # as λ = M − 2μ does
            coupling = (c13 + 2 * c55) * relative(first("q")) - 2 * shear
        c11_, c33_ = c11 * relative(first("q11", "q")), c33 * relative(first("q33", "q"))
        return cls(density, c11_, coupling, c33_, shear, c66 * relative(first("q66", "qs")))
