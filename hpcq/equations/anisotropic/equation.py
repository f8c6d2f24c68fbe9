"""Anisotropy up to orthorhombic, aligned with the grid: viscoelastic, or in the acoustic approximation of no shear."""

from dataclasses import dataclass

from hpcq.equations.anisotropic.kernel import AnisotropicKernel
from hpcq.equations.elastic.equation import Elastic
from hpcq.equations.elastic.passivity import ROUNDING
from hpcq.equations.elastic.rock import CalibratedRock
from hpcq.equations.shared.base import Component
from hpcq.equations.shared.staggering import Real


@dataclass(frozen=True)
class AnisotropicElastic(Elastic):
    name = "anisotropic viscoelastic"
    kernel_type = AnisotropicKernel

    def normal_medium(self, rock: CalibratedRock, scale: float) -> dict[str, Real]:
        # Fluids and elliptical media are singular, and a negative eigenvalue from rounding would grow.
        return {
            f"stiffness {a}{b} {power}": scale * (1 if a == b else 1 - 2 * ROUNDING) * rock.coefficient(parts, power)
            for (a, b), parts in rock.normal.items()
            for power in range(self.q_model.order + 1)
        }


@dataclass(frozen=True)
class AnisotropicAcoustic(AnisotropicElastic):
    name = "anisotropic viscoacoustic"
    shear = False

    def components(self) -> tuple[Component, ...]:
        return super().components()[:1]
