"""Constant-density viscoacoustics, for `hpcq.equations.acoustic.kernel`."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcq.attenuation.q_model import truncated_exponential
from hpcq.compiler.program import Program
from hpcq.equations.acoustic.kernel import AcousticKernel, acoustic_program
from hpcq.equations.shared.base import Component, Equation, Ranges, Source, Speeds, Term
from hpcq.equations.shared.stability import beyond_the_model
from hpcq.inputs.model import Model
from hpcq.job.schema import Job
from hpcq.media.fluid import equivalent
from hpcq.media.places import Reader
from hpcq.parallel.team import Team
from hpcq.scheme.grid import Patch


@dataclass(frozen=True)
class Acoustic(Equation):
    name = "constant-density viscoacoustic"

    @classmethod
    def speeds(cls, job: Job, model: Model, ranges: Ranges, team: Team) -> Speeds:
        return Speeds(*ranges["vp"], ranges.get("q", (0.0, 0.0)))

    @classmethod
    def cells(cls, job: Job, model: Model, speeds: Speeds) -> tuple[Model, Speeds]:
        return equivalent(model, job.boundary.top == "free"), speeds

    @classmethod
    def staggered(cls, job: Job) -> bool:
        return job.numerics.stencil == "staggered"

    def fastest(self, medium: Reader) -> NDArray[np.float64]:
        return medium.read("vp")

    def averaged(self, patch: Patch) -> Patch:
        return replace(patch, model=equivalent(patch.model, self.free_surface))

    def with_ringing(self, patch: Patch) -> Patch:
        """The equivalent medium of a patch, with the rows that its filters reach beyond the model."""
        patch = self.averaged(patch)
        return beyond_the_model(patch) if patch.model.averaged else patch

    def reference(self, patch: Patch) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """v₀² and 1/Q₀, of a patch that has been `averaged`."""
        scale, inverse_q0 = self.q_model.reference(patch.read_or("q", 0.0))
        return scale * patch.read("vp") ** 2, inverse_q0

    def highest_frequency(self, patch: Patch, unrelaxed: float) -> float:
        modulus, inverse_q0 = self.reference(self.with_ringing(patch))
        stiffest = (modulus * truncated_exponential(unrelaxed * inverse_q0, self.q_model.order)).max()
        return float(self.stencil.wavenumber(np.pi) * np.sqrt(stiffest * sum(h**-2 for h in self.spacing)))

    def weights(self) -> dict[str, tuple[float, ...]]:
        return {"second": self.stencil.second(self.dtype), "first": self.stencil.first_in_layers()}

    def kernel(self) -> AcousticKernel:
        second, first = self.kernel_weights("second"), self.kernel_weights("first")
        return AcousticKernel(self.ndim, second, first, self.q_model.order, self.q_model.mechanisms, self.free_surface)

    def program(self) -> Program:
        return acoustic_program(self.kernel())

    def constants(self, time_step: float) -> dict[str, float]:
        scales = {f"1/spacing² {axis}": (self.spacing[0] / h) ** 2 for axis, h in enumerate(self.spacing)}
        return super().constants(time_step) | scales

    def medium(self, patch: Patch, time_step: float) -> dict[str, NDArray[np.float64]]:
        modulus, inverse_q0 = self.reference(self.averaged(patch))
        return {"modulus": modulus * (time_step / self.spacing[0]) ** 2, "inverse_q": inverse_q0}

    def source(self, time_step: float) -> Source:
        return Source((Term("pressure", time_step**2, by_modulus=True),), lead=-1.0)

    def components(self) -> tuple[Component, ...]:
        return (Component("pressure", (Term("pressure"),)),)
