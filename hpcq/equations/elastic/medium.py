"""The coefficients of an elastic grid, each at its own place: from the cells' values, or as the earth's equivalent."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

from hpcq.attenuation.q_model import QModel
from hpcq.equations.elastic.backus import Matrix
from hpcq.equations.elastic.rock import CalibratedRock
from hpcq.equations.shared.staggering import Pair, Real, buoyancies, cut, widened
from hpcq.scheme.grid import Patch

Modulus = tuple[Real, Real]  # M₀ and 1/Q₀


@dataclass(frozen=True)
class Medium(ABC):
    patch: Patch
    q_model: QModel

    @abstractmethod
    def buoyancies(self) -> list[Real]:
        """By axis."""

    @abstractmethod
    def shear(self) -> dict[Pair, Modulus]: ...

    @abstractmethod
    def isotropic(self) -> tuple[Modulus, Modulus]:
        """The P modulus and the rigidity on whole cells."""

    @abstractmethod
    def normal(self) -> Matrix:
        """Each stiffness between normal components, as the coefficients of the powers of Z."""


class CellMedium(Medium):
    """As in the first release: `hpcq.equations.shared.staggering` averages the cells, and no row is moved."""

    @cached_property
    def rock(self) -> CalibratedRock:
        return CalibratedRock(widened(self.patch, 0, 1), self.q_model)

    def buoyancies(self) -> list[Real]:
        return buoyancies(self.rock.density)

    def shear(self) -> dict[Pair, Modulus]:
        return self.rock.staggered_shear

    def isotropic(self) -> tuple[Modulus, Modulus]:
        (modulus, p_loss), (rigidity, s_loss) = self.rock.isotropic
        return (cut(modulus), cut(p_loss)), (cut(rigidity), cut(s_loss))

    def normal(self) -> Matrix:
        return {pair: list(map(cut, series)) for pair, series in self.rock.series.items()}
