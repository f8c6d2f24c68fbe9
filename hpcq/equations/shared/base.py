"""All that the plan and the time loop know about a wave equation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from hpcq.attenuation.q_model import QModel
from hpcq.compiler.program import Program
from hpcq.equations.shared.operators import Weights, named
from hpcq.inputs.model import Model
from hpcq.job.schema import Job
from hpcq.media.places import Reader
from hpcq.scheme.boundary import Sponge
from hpcq.scheme.column import Column, Seam
from hpcq.scheme.grid import Grid, Patch
from hpcq.scheme.stencils import Stencil

if TYPE_CHECKING:
    from hpcq.parallel.team import Team

Ranges = dict[str, tuple[float, float]]  # of each of the model's fields; Q as 1/Q


@dataclass(frozen=True)
class Term:
    """One field's share in a source or in a recorded component."""

    field: str
    scale: float = 1.0
    half: tuple[int, ...] = ()  # the axes along which the field's cells lie half a cell up
    mirror: int = -1  # the sign of its image in a free surface; 0 if it has none
    injected: bool = False  # of a source: it counts for more in a row that holds only a share of a cell
    wet: bool = False  # a point on a sea floor takes it from the fluid, and not from the solid
    medium: str | None = None  # of a source: the coefficient that multiplies it in each cell
    by_modulus: bool = False  # it acts on the isotropic acoustic equations; see `hpcq.media.fluid.source_gains`
    entry: int = 0  # of a source: which entry of its direction or moment multiplies it


@dataclass(frozen=True)
class Source:
    """Each step adds Σ scale · strength[entry] · F((level + lead) Δt) · δ(x − x_s) to the fields' new level."""

    terms: tuple[Term, ...]
    lead: float
    integrals: int = 0  # 1 for the sum of F over the levels so far, −1 for its change from the level before

    def shaped(self, signal: NDArray[np.float64], linear: bool = False) -> NDArray[np.float64]:
        if self.integrals <= 0:
            return np.diff(signal, prepend=0.0) if self.integrals else signal
        sums = np.cumsum(signal)
        # What a wavelet with no mean leaves over from its cut at t = 0 would go on straining a solid for ever.
        return sums if linear else sums * (np.abs(sums) > 1e-8 * np.abs(sums).max())


@dataclass(frozen=True)
class Component:
    """What a receiver records: Σ scale · field, whose level n is at time (n + lead) Δt."""

    name: str
    terms: tuple[Term, ...]
    lead: float = 0.0


@dataclass(frozen=True)
class Speeds:
    """The extremes of a model's wave speeds, in m/s, and of its 1/Q."""

    slowest: float
    fastest: float
    inverse_q: tuple[float, float]
    surface: float | None = None  # of the slowest S waves on a free surface, if any of it is solid
    sponge: tuple[tuple[Sponge, Sponge], ...] = ((Sponge(), Sponge()),) * 3  # by axis and side, for stable layers
    seabed: bool = False  # fluid meets solid other than at a seam
    rough_air: bool = False  # air meets something denser other than at a seam
    fluids: bool = False  # an elastic model has some
    seams: tuple[Seam, ...] = ()  # the flat interfaces at which differences along z end
    layered: bool = False  # an elastic model has other interfaces between its cells, which need Backus's stiffnesses


@dataclass(frozen=True)
class Equation(ABC):
    name: ClassVar[str]
    job: Job
    spacing: tuple[float, ...]
    stencil: Stencil
    q_model: QModel
    extremes: Speeds
    sampled: bool = False  # only the cells' values count, as in the first release

    @property
    def ndim(self) -> int:
        return len(self.spacing)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.job.numerics.precision)

    @property
    def free_surface(self) -> bool:
        return self.job.boundary.top == "free"

    @property
    def column(self) -> Column | None:
        """The rows, unless they are all plain."""
        return None

    @classmethod
    @abstractmethod
    def speeds(cls, job: Job, model: Model, ranges: Ranges, team: "Team") -> Speeds:
        """Also the place to refuse a job or a model that the equation cannot run."""

    @classmethod
    @abstractmethod
    def cells(cls, job: Job, model: Model, speeds: Speeds) -> tuple[Model, Speeds]:
        """The model as one value of each field in each of the run's cells, which is what derivatives refer to."""

    @abstractmethod
    def fastest(self, medium: Reader) -> NDArray[np.float64]:
        """The speed of the fastest wave in each cell, at the reference frequency."""

    @classmethod
    def staggered(cls, job: Job) -> bool:
        """Whether its second derivatives are first derivatives applied twice."""
        return True

    def weights(self) -> dict[str, tuple[float, ...]]:
        """Those of the kernel's differences, by name."""
        return {"first": self.stencil.first}

    def kernel_weights(self, name: str) -> Weights:
        weights = self.weights()[name]
        return tuple(named(name, weights)) if self.stencil.fitted else weights

    def parts(self, patch: Patch) -> list[Patch]:
        """The pieces in which `highest_frequency` takes a patch."""
        return patch.slabs()

    @abstractmethod
    def highest_frequency(self, patch: Patch, unrelaxed: float) -> float:
        """A bound in rad/s on a patch's free oscillations, where Z = `unrelaxed`. Leapfrog needs Δt < 2/it."""

    @abstractmethod
    def program(self) -> Program: ...

    def constants(self, time_step: float) -> dict[str, float]:
        """The program's constants, apart from those of the memory variables."""
        return {key: value for name, weights in self.weights().items() for key, value in named(name, weights).items()}

    def profiles(self, grid: Grid) -> dict[str, NDArray[np.float64]]:
        """The program's profiles along z, apart from those of the absorbing layers."""
        return {}

    @abstractmethod
    def medium(self, patch: Patch, time_step: float) -> dict[str, NDArray[np.float64]]:
        """The program's coefficients in a patch, in any shape that broadcasts to it.

        For derivatives it runs on the arrays of `hpcq.inverse.parameters.traced`, which take most of NumPy.
        """

    @abstractmethod
    def source(self, time_step: float) -> Source: ...

    @abstractmethod
    def components(self) -> tuple[Component, ...]:
        """Pressure first, on whole cells and whole steps: snapshots show it."""
