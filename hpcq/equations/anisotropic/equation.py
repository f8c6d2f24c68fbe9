"""Anisotropy up to orthorhombic, aligned with the grid: viscoelastic, or in the acoustic approximation of no shear."""

from dataclasses import dataclass

from hpcq.equations.anisotropic.kernel import AnisotropicKernel
from hpcq.equations.density.equation import VariableDensity
from hpcq.equations.elastic.backus import evaluated
from hpcq.equations.elastic.equation import Elastic
from hpcq.equations.elastic.medium import Medium
from hpcq.equations.elastic.passivity import ROUNDING
from hpcq.equations.shared.base import Component
from hpcq.equations.shared.staggering import Pair, Real


@dataclass(frozen=True)
class AnisotropicElastic(Elastic):
    name = "anisotropic viscoelastic"
    kernel_type = AnisotropicKernel

    def normal_medium(self, medium: Medium, scale: float) -> dict[str, Real]:
        # Fluids and elliptical media are singular, and a negative eigenvalue from rounding would grow.
        return {
            f"stiffness {a}{b} {power}": scale * (1 if a == b else 1 - 2 * ROUNDING) * term
            for (a, b), series in medium.normal().items()
            for power, term in enumerate(series)
        }

    def normal_springs(self, medium: Medium, z: float) -> dict[Pair, Real]:
        return evaluated(medium.normal(), z)


@dataclass(frozen=True)
class LayeredElastic(AnisotropicElastic):
    """Isotropic rocks, of which a cell that an interface crosses is an anisotropic mixture."""

    name = Elastic.name


@dataclass(frozen=True)
class AnisotropicAcoustic(AnisotropicElastic):
    name = "anisotropic viscoacoustic"
    shear = False

    def components(self) -> tuple[Component, ...]:
        return super().components()[:1]


@dataclass(frozen=True)
class FluidUnderAir(AnisotropicAcoustic):
    """The variable-density equation in this kernel's form, since a flat interface with air needs a seam."""

    name = VariableDensity.name
