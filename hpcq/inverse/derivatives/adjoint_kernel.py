"""The exact transpose of a viscoacoustic time step, and the step that records what the gradient needs of it.

Forwards, D_tt p = M ⊛ L p + f, where the modulus M acts on each cell alone and L is the stretched ∇² or ∇·(ρ⁻¹∇).
With S the product of the layers' stretches, S L is symmetric. All filters in time commute, and transposing one runs it
backwards. So in reversed time, driven by the misfit's derivative r at the receivers,

    D_tt λ = S L w + r,        w = (M ⊛ λ) / S,        δJ = Σ over steps and cells of (δM ⊛ λ) · L p

with the forward kernel's own L and memory variables. The sources go into `rate` = λ less the λ before it, ahead of the
step that they drive, which lets one stage finish both λ and w.
"""

from functools import cache

from hpcq.compiler.cell import Cell, Value
from hpcq.compiler.program import Program
from hpcq.equations.acoustic.kernel import AcousticKernel
from hpcq.equations.shared.operators import attenuated, powers_of_z, stretched

DRIVEN = "rate"
# Each step adds to these memory arrays. Times the modulus, they are ∂J/∂(ln M₀) and ∂J/∂(1/Q₀).
SUMS = ("sum for modulus", "sum for inverse_q")


@cache
def recording_program(kernel: AcousticKernel) -> Program:
    """The forward step, with L p kept as a history. It runs on the forward program's storage."""

    def update_pressure(cell: Cell) -> None:
        laplacian = kernel.laplacian(cell, cell.leapfrog("pressure")[0])
        cell.history("laplacian").value = laplacian
        kernel.accelerate(cell, laplacian)

    return Program(kernel.ndim, [kernel.update_layers, update_pressure])


@cache
def adjoint_program(kernel: AcousticKernel) -> Program:
    def update_layers(cell: Cell) -> None:
        kernel.damp_gradient(cell, cell.leapfrog("weighted")[0])

    def update_adjoint(cell: Cell) -> None:
        now, after = cell.leapfrog("weighted")
        rate, adjoint = cell.field(DRIVEN), cell.memory("adjoint")
        acceleration = kernel.laplacian(cell, now)
        for axis in cell.layers:
            acceleration = _times_stretch(cell, axis, "eta", acceleration)
        rate.value += acceleration
        adjoint.value += rate.value

        powers = powers_of_z(cell, "adjoint", adjoint.value, kernel.order, kernel.mechanisms)
        # The series of M/M₀ less its last term is its own derivative, but for a factor Z.
        series = [attenuated(cell, terms, "inverse_q") for terms in (powers, powers[1:]) if terms]
        for name, factor in zip(SUMS, series, strict=False):
            cell.memory(name).value += factor * cell.history("laplacian").value

        weighted = cell.medium("modulus") * series[0]
        for axis in cell.layers:
            weighted = stretched(cell, axis, "theta", weighted, half=False)
        after.value = weighted

    return Program(kernel.ndim, [update_layers, update_adjoint])


def _times_stretch(cell: Cell, axis: int, name: str, value: Value) -> Value:
    """The inverse of `stretched`: its recursion, solved for what went in."""
    memory = cell.layer(axis, name)
    result = (value - cell.profile(axis, "decay whole") * memory.value) / (1 + cell.profile(axis, "gain whole"))
    memory.value = value - result
    return result
