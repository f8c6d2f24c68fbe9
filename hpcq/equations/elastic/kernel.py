"""Viscoelasticity on a staggered grid (Virieux 1986), with the paper's modulus in each stiffness:

    ρ ∂vᵢ/∂t = ∂σᵢⱼ/∂xⱼ          ∂σ/∂t = C₀ [1 + Z/Q₀ + (Z/Q₀)²/2 + ...] ∂ε/∂t

Normal stresses lie on whole cells, vᵢ half a cell up axis i, and σᵢⱼ half a cell up both. Stresses are at whole steps
and velocities half a step before. Buoyancies and stiffnesses are multiplied by Δt/Δx. Z acts on each strain rate once,
and every stiffness takes its own sum of the powers.

Under the free surface of a fluid, fields on whole rows are odd and those on half rows even. Under that of a solid, and
at seams, each row has weights of its own for the derivative along z (`hpcq.scheme.column`).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

from hpcq.compiler.cell import Cell, Value
from hpcq.compiler.program import Program
from hpcq.equations.shared.operators import Weights, attenuated, difference, powers_of_z, stretched, total

Powers = Sequence[Value]  # a strain rate, Z times it, Z² times it, ...

# What a source is about to add to σzz. On the surface of a solid, the vertical strain must make up for it.
SURFACE_SOURCE = "surface source"


def velocity(axis: int) -> str:
    return f"velocity {axis}"


def stress(first: int, second: int) -> str:
    return f"stress {min(first, second)}{max(first, second)}"


@dataclass(frozen=True)
class ElasticKernel:
    """Isotropic: M is the P modulus and μ the rigidity, so that σₐₐ = M tr ε − 2μ (tr ε − εₐₐ)."""

    ndim: int
    weights: Weights
    order: int
    mechanisms: int
    reach: int = 0  # of the rows' own weights
    closed: bool = False  # the free surface is a closure
    seams: bool = False  # rows may have their own weights anywhere, not only under the surface
    shear: bool = True  # false in the acoustic approximation
    seabed: bool = False  # fluid meets solid other than at a seam

    def update_velocities(self, cell: Cell) -> None:
        for a in cell.axes:
            force = total(
                self.derivative(cell, stress(a, b), b, half=a == b) for b in cell.axes if self.shear or a == b
            )
            self.advance(cell, velocity(a), cell.medium(f"buoyancy {a}") * force, half=(a,))
        if self.near_solid_surface(cell):
            cell.field(SURFACE_SOURCE).value = 0 * cell.profile(self.ndim - 1, "surface")

    def update_stresses(self, cell: Cell) -> None:
        *across, vertical = (self.derivative(cell, velocity(a), a, half=False) for a in cell.axes)
        powers = [self.powers(cell, a, a, strain) for a, strain in enumerate(across)]
        z = self.ndim - 1
        if self.near_solid_surface(cell):
            vertical -= self.excess_strain(cell, [*powers, self.powers(cell, z, z, vertical, trial=True)])
        rates = self.normal_stresses(cell, [*powers, self.powers(cell, z, z, vertical)])
        if self.near_solid_surface(cell):
            # Only rounding is left of σzz. A fluid has the same in every normal stress, where it could grow.
            rounding = self.surface_stress(cell, rates[z])
            rates = [rate - rounding for rate in rates]
        for a, rate in enumerate(rates):
            self.advance(cell, stress(a, a), rate, half=())
        for a, b in combinations(cell.axes, 2) if self.shear else ():
            strain = self.derivative(cell, velocity(a), b, half=True) + self.derivative(cell, velocity(b), a, half=True)
            rate = cell.medium(f"shear {a}{b}") * attenuated(
                cell, self.powers(cell, a, b, strain), f"shear loss {a}{b}"
            )
            self.advance(cell, stress(a, b), rate, half=(a, b))

    def normal_stresses(self, cell: Cell, strains: Sequence[Powers]) -> list[Value]:
        def summed(parts: Sequence[Powers]) -> Powers:
            return [total(same_power) for same_power in zip(*parts, strict=True)]

        common = cell.medium("modulus") * attenuated(cell, summed(strains), "modulus loss")
        others = (summed([*strains[:a], *strains[a + 1 :]]) for a in cell.axes)
        return [common - cell.medium("twice rigidity") * attenuated(cell, part, "rigidity loss") for part in others]

    def excess_strain(self, cell: Cell, strains: Sequence[Powers]) -> Value:
        """The part of the vertical strain rate that would put a stress on the surface; zero below it."""
        surface = cell.profile(self.ndim - 1, "surface")
        unit = [surface]
        for _ in range(self.order):
            unit.append(cell.constant("instant") * unit[-1])
        nothing = [0 * surface] * len(unit)
        stiffness = self.normal_stresses(cell, [*[nothing] * (self.ndim - 1), unit])[-1]
        return self.surface_stress(cell, self.normal_stresses(cell, strains)[-1]) / (stiffness + (1 - surface))

    def surface_stress(self, cell: Cell, rate: Value) -> Value:
        return cell.profile(self.ndim - 1, "surface") * (rate + cell.field(SURFACE_SOURCE).value)

    def near_solid_surface(self, cell: Cell) -> bool:
        return self.closed and self.ndim - 1 in cell.layers

    def powers(self, cell: Cell, a: int, b: int, strain: Value, *, trial: bool = False) -> Powers:
        return powers_of_z(cell, f"strain {a}{b}", strain, self.order, self.mechanisms, trial=trial)

    def derivative(self, cell: Cell, name: str, axis: int, *, half: bool) -> Value:
        field, vertical = cell.field(name), axis == self.ndim - 1
        if vertical and not self.closed:
            field.mirror(-1 if half else 1, staggered=not half)
        if vertical and (self.seams or self.near_solid_surface(cell)):
            neighbours = enumerate(range(half - self.reach, half + self.reach))
            result = total(cell.profile(axis, f"weight {half} {n}") * field[axis, offset] for n, offset in neighbours)
        else:
            result = difference(field, axis, self.weights, half=half)
        result = stretched(cell, axis, name, result, half=half)
        return cell.constant(f"1/spacing {axis}") * result if axis else result

    def advance(self, cell: Cell, name: str, change: Value, *, half: tuple[int, ...]) -> None:
        """In the layers a sponge may take a share of every field, against waves that the stretch would amplify."""
        field = cell.field(name)
        kept = field.value + change
        for axis in cell.layers:
            place = "half" if axis in half else "whole"
            kept *= cell.profile(axis, f"sponge {place}")
            if self.seabed and len(half) == 1:
                kept -= kept * cell.medium("near solid") * cell.profile(axis, f"drag {place}")
        field.value = kept


@cache
def elastic_program(kernel: ElasticKernel) -> Program:
    return Program(kernel.ndim, [kernel.update_velocities, kernel.update_stresses])
