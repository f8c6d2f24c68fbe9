"""What the staggered equations in Devito share: the grid from the command line, coefficients and memory variables.

Arguments: shape, space order, steps, mechanisms. As in hpcq, the medium is averaged to the staggered places beforehand.
Everything is updated in place, and there are no sources, receivers or boundaries to pay for.
"""

import sys
from typing import Any

import numpy as np
from devito import Buffer, Eq, Function, Grid, TimeFunction
from devito.types import Symbol

shape = tuple(map(int, sys.argv[1].split("x")))
order, steps, mechanisms = map(int, sys.argv[2:])
grid = Grid(shape, extent=tuple(cells - 1.0 for cells in shape))


def coefficient(name: str, value: float) -> Any:
    function = Function(name=name, grid=grid, space_order=0)
    function.data[:] = value
    return function.indexify()  # read as it is, wherever the equation's cells lie


def wavefield(name: str, levels: int = 1) -> Any:
    field = TimeFunction(name=name, grid=grid, time_order=levels, space_order=order, save=Buffer(levels))
    field.data[:] = np.random.default_rng(len(name)).standard_normal(shape, np.float32)
    return field


def derivative(field: Any, axis: int, *, half: bool) -> Any:
    """Half a cell up the axis, or half a cell down."""
    along = grid.dimensions[axis]
    centre = along + (along.spacing if half else -along.spacing) / 2
    return getattr(field, f"d{along.name}")(x0=centre).evaluate


def scalar(name: str, value: Any, equations: list[Any]) -> Any:
    """A value that is computed once for each point."""
    symbol = Symbol(name=name, dtype=np.float32)
    equations.append(Eq(symbol, value, implicit_dims=(grid.time_dim, *grid.dimensions)))
    return symbol


def relaxed(strain: Any, equations: list[Any]) -> Any:
    """The weighted sum of a strain's memory variables, which are then updated."""
    decays = np.linspace(0.6, 0.995, mechanisms)
    bank = [TimeFunction(name=f"{strain}w{n}", grid=grid, space_order=0, save=Buffer(1)) for n in range(mechanisms)]
    total = scalar(f"{strain}sum", sum((1 - decay) * w for decay, w in zip(decays, bank, strict=True)), equations)
    equations += [Eq(w.forward, decay * w + strain) for decay, w in zip(decays, bank, strict=True)]
    return total
