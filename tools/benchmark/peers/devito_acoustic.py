"""The first-order equations in Devito, at their fastest: updated in place, with one Laplacian for each point.

Arguments: shape, space order, steps, mechanisms. It has no sources, receivers or boundaries to pay for.
"""

import sys

import numpy as np
from devito import Buffer, Eq, Function, Grid, Operator, TimeFunction
from devito.types import Symbol
from devito_timing import report_rate

shape = tuple(map(int, sys.argv[1].split("x")))
order, steps, mechanisms = map(int, sys.argv[2:])

grid = Grid(shape, extent=tuple(cells - 1.0 for cells in shape))
pressure = TimeFunction(name="p", grid=grid, time_order=2, space_order=order, save=Buffer(2))
pressure.data[:] = np.random.default_rng(0).standard_normal(shape, np.float32)
elastic, viscous = (Function(name=name, grid=grid, space_order=0) for name in ("elastic", "viscous"))
elastic.data[:], viscous.data[:] = 0.1, 0.001

curvature = Symbol(name="curvature", dtype=np.float32)
relaxed, updates = 0, []
for number, decay in enumerate(np.linspace(0.6, 0.995, mechanisms)):
    memory = TimeFunction(name=f"w{number}", grid=grid, space_order=0, save=Buffer(1))
    relaxed += (1 - decay) * memory
    updates.append(Eq(memory.forward, decay * memory + curvature))
leap = Eq(pressure.forward, 2 * pressure - pressure.backward + elastic * curvature - viscous * relaxed)
report_rate(Operator([Eq(curvature, pressure.laplace), leap, *updates], subs=grid.spacing_map), shape, steps)
