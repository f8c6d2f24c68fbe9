"""Variable-density viscoacoustics, for `hpcq.equations.density.kernel`."""

from dataclasses import dataclass, replace

from hpcq.attenuation.q_model import truncated_exponential
from hpcq.equations.acoustic.equation import Acoustic
from hpcq.equations.density.kernel import DensityKernel
from hpcq.equations.shared.stability import Bound, Springs, tiles
from hpcq.equations.shared.staggering import Real, buoyancies, density, widened, within_grid
from hpcq.job.schema import Job
from hpcq.media import fluid
from hpcq.scheme.grid import Patch


@dataclass(frozen=True)
class VariableDensity(Acoustic):
    name = "variable-density viscoacoustic"

    @classmethod
    def staggered(cls, job: Job) -> bool:
        return True

    def parts(self, patch: Patch) -> list[Patch]:
        return tiles(patch)

    def highest_frequency(self, patch: Patch, unrelaxed: float) -> float:
        def springs(patch: Patch) -> Springs:
            modulus, inverse_q0 = self.reference(patch)
            stiffest = density(patch) * modulus * truncated_exponential(unrelaxed * inverse_q0, self.q_model.order)
            pairs = [(a, b) for a in range(self.ndim) for b in range(a, self.ndim)]
            return Springs(self.buoyancies(patch), dict.fromkeys(pairs, stiffest), {})

        of_cells = super().highest_frequency(patch, unrelaxed)
        if patch.model.constant("rho") is not None:
            return of_cells
        return max(of_cells, Bound(self.spacing, self.stencil.first).of_patch(self.with_ringing(patch), springs))

    def buoyancies(self, patch: Patch) -> list[Real]:
        earth = patch.model.earth
        if not earth or not earth.between_cells({"rho"}):
            return _of_cells(patch)
        exact = [fluid.buoyancy(earth, patch.places(axis), axis) for axis in range(self.ndim)]
        if not patch.model.given or patch.model.fields["rho"].endless:
            return exact
        # The density is a parameter, so the job's own buoyancies change in proportion to those of the cells.
        start = fluid.equivalent(patch.model.given, self.free_surface)
        start = replace(start, fields={"rho": replace(start.fields["rho"], endless=False)})
        pairs = zip(exact, _of_cells(patch), _of_cells(replace(patch, model=start)), strict=True)
        return [own * (now / before) for own, now, before in pairs]

    def weights(self) -> dict[str, tuple[float, ...]]:
        return {"first": self.stencil.first}

    def kernel(self) -> DensityKernel:
        first = self.kernel_weights("first")
        return DensityKernel(self.ndim, (), first, self.q_model.order, self.q_model.mechanisms, self.free_surface)

    def medium(self, patch: Patch, time_step: float) -> dict[str, Real]:
        patch = self.averaged(patch)
        medium = super().medium(patch, time_step)
        medium["modulus"] = medium["modulus"] * density(patch)
        for axis, buoyancy in enumerate(self.buoyancies(patch)):
            scale = (self.spacing[0] / self.spacing[axis]) ** 2 * within_grid(patch, axis)
            medium[f"buoyancy {axis}"] = scale * buoyancy
        return medium


def _of_cells(patch: Patch) -> list[Real]:
    return buoyancies(density(widened(patch, 0, 1)))
