"""Variable-density viscoacoustics:

    ∂²p/∂t² = ρv₀² [1 + Z/Q₀ + (Z/Q₀)²/2 + ...] ∇·(ρ⁻¹∇p)

The time step is that of `hpcq.equations.acoustic.kernel`, with `modulus` = ρ (v₀ Δt/Δx)². Each part of the flux ρ⁻¹∇p
lies half a cell up its own axis, as does `buoyancy` = (Δx/spacing)²/ρ. In an absorbing layer both derivatives are
stretched, so the operator times the stretches is symmetric.
"""

from dataclasses import dataclass

from hpcq.compiler.cell import Cell, Value, Variable
from hpcq.equations.acoustic.kernel import AcousticKernel
from hpcq.equations.shared.operators import difference, stretched, total


@dataclass(frozen=True)
class DensityKernel(AcousticKernel):
    """Every derivative has the weights `first`."""

    def damp_gradient(self, cell: Cell, p: Variable) -> None:
        if self.free_surface:
            p.mirror(-1)
        for axis in cell.axes:
            gradient = stretched(cell, axis, "psi", difference(p, axis, self.first, half=True), half=True)
            cell.field(f"flux {axis}").value = cell.medium(f"buoyancy {axis}") * gradient

    def laplacian(self, cell: Cell, p: Variable) -> Value:
        """∇·(ρ⁻¹∇p), from the flux that `damp_gradient` left."""
        flux = [cell.field(f"flux {axis}") for axis in cell.axes]
        if self.free_surface:
            flux[-1].mirror(1, staggered=True)
        return total(
            stretched(cell, axis, "zeta", difference(flux[axis], axis, self.first, half=False), half=False)
            for axis in cell.axes
        )
