"""Constant-density viscoacoustics (Hao & Greenhalgh 2021):

    ∂²p/∂t² = v₀² [1 + Z/Q₀ + (Z/Q₀)²/2 + ...] ∇²p

Leapfrog in time, with p on whole cells. Lengths are in cells of x: `modulus` = (v₀ Δt/Δx)², `inverse_q` = 1/Q₀.

In an absorbing layer ∂² becomes (1/s) (∂² + ∂ψ) with ψ = (1/s − 1) ∂p, on half cells. Times s this is symmetric,
so the discrete equation is reciprocal. ψ takes differences half as wide as ∂², so that a step reaches no farther in
the layers than outside them; they act only on the damping, which starts smoothly.
"""

from dataclasses import dataclass
from functools import cache

from hpcq.compiler.cell import Cell, Value, Variable
from hpcq.compiler.program import Program
from hpcq.equations.shared.operators import (
    Weights,
    attenuated,
    damping,
    difference,
    powers_of_z,
    second_difference,
    stretched,
    total,
)


@dataclass(frozen=True)
class AcousticKernel:
    ndim: int
    second: Weights  # of ∂²
    first: Weights  # of the staggered ∂ in the layers
    order: int
    mechanisms: int
    free_surface: bool

    def update_layers(self, cell: Cell) -> None:
        self.damp_gradient(cell, cell.leapfrog("pressure")[0])

    def update_pressure(self, cell: Cell) -> None:
        self.accelerate(cell, self.laplacian(cell, cell.leapfrog("pressure")[0]))

    def accelerate(self, cell: Cell, laplacian: Value) -> None:
        now, other = cell.leapfrog("pressure")
        powers = powers_of_z(cell, "laplacian", laplacian, self.order, self.mechanisms)
        acceleration = cell.medium("modulus") * attenuated(cell, powers, "inverse_q")
        other.value = 2 * now.value - other.value + acceleration

    def damp_gradient(self, cell: Cell, p: Variable) -> None:
        for axis in cell.layers:
            damping(cell, axis, "psi", difference(p, axis, self.first, half=True), half=True)

    def laplacian(self, cell: Cell, p: Variable) -> Value:
        if self.free_surface:
            p.mirror(-1)
        # Along z first, while there are registers for its neighbours.
        return total(self.curvature(cell, p, axis) for axis in reversed(cell.axes))

    def curvature(self, cell: Cell, p: Variable, axis: int) -> Value:
        result = second_difference(p, axis, self.second)
        if axis in cell.layers:
            result += difference(cell.layer(axis, "psi"), axis, self.first, half=False)
        result = stretched(cell, axis, "zeta", result, half=False)
        return cell.constant(f"1/spacing² {axis}") * result if axis else result


@cache
def acoustic_program(kernel: AcousticKernel) -> Program:
    return Program(kernel.ndim, [kernel.update_layers, kernel.update_pressure])
