"""What the wave equations share: differences, the absorbing layers' stretch, and the paper's modulus.

Differences are per cell; a kernel scales them by the spacing. `half` marks a result half a cell up its axis.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add

from hpcq.compiler.cell import Cell, Value, Variable

Weights = tuple[float | str, ...]  # numbers that are compiled in, or the names of constants


def named(name: str, weights: Sequence[float]) -> dict[str, float]:
    """Weights that differ from job to job are constants, so that one compiled kernel serves them all."""
    return {f"{name} weight {k}": weight for k, weight in enumerate(weights)}


def _values(cell: Cell, weights: Weights) -> list[Value | float]:
    return [cell.constant(weight) if isinstance(weight, str) else weight for weight in weights]


def total(terms: Iterable[Value]) -> Value:
    return reduce(add, terms)


def second_difference(field: Variable, axis: int, weights: Weights) -> Value:
    """∂², from the weight of the centre and then of each pair of neighbours."""
    centre, nearest, *arms = _values(field.cell, weights)
    result = nearest * (field[axis, 1] + field[axis, -1]) + centre * field.value
    for k, weight in enumerate(arms, start=2):
        result += weight * (field[axis, k] + field[axis, -k])
    return result


def difference(field: Variable, axis: int, weights: Weights, *, half: bool) -> Value:
    """∂ on a staggered grid: from whole cells to half a cell up if `half`, otherwise back again."""
    arms = enumerate(_values(field.cell, weights))
    return total(weight * (field[axis, half + k] - field[axis, half - 1 - k]) for k, weight in arms)


def damping(cell: Cell, axis: int, name: str, derivative: Value, *, half: bool) -> Value:
    """(1/s − 1) ∂, with s = 1 + d / (α − iω) the complex stretch of the layer, as a recursive convolution."""
    place = "half" if half else "whole"
    memory = cell.layer(axis, name)
    memory.value = (
        cell.profile(axis, f"decay {place}") * memory.value + cell.profile(axis, f"gain {place}") * derivative
    )
    return memory.value


def stretched(cell: Cell, axis: int, name: str, derivative: Value, *, half: bool) -> Value:
    """∂/s in the absorbing layers of `axis`, and ∂ elsewhere."""
    return derivative + damping(cell, axis, name, derivative, half=half) if axis in cell.layers else derivative


def powers_of_z(
    cell: Cell, name: str, strain: Value, order: int, mechanisms: int, *, trial: bool = False
) -> list[Value]:
    """[strain, Z strain, Z² strain, ...], where Z(ω) = g − h(ω) is the weighting function less its real part at ω₀.

    Each power is one bank of memory variables, driven by the power before. `Relaxation` has the coefficients.
    A `trial` leaves the memory variables as they are.
    """
    powers = [strain]
    for bank in range(order):
        drive = powers[-1]
        power = cell.constant("instant") * drive
        memories = [cell.memory(f"{name} {bank} {mechanism}") for mechanism in range(mechanisms)]
        if trial:  # as one sum, its past is one term in the derived programs
            power -= total(cell.constant(f"weight {n}") * memory.value for n, memory in enumerate(memories))
        for mechanism, memory in enumerate(() if trial else memories):
            power -= cell.constant(f"weight {mechanism}") * memory.value
            memory.value = drive + cell.constant(f"decay {mechanism}") * memory.value
        powers.append(power)
    return powers


def attenuated(cell: Cell, powers: Sequence[Value], inverse_q: str) -> Value:
    """M/M₀ applied to a strain: Σ (Z/Q₀)ᵏ/k! by Horner's rule, with 1/Q₀ the medium's coefficient of that name."""
    result = powers[-1]
    for k in range(len(powers) - 1, 0, -1):
        result = powers[k - 1] + cell.medium(inverse_q) * (1 / k) * result
    return result
