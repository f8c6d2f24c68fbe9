"""The marine shot in Devito: the tuned kernel of devito_acoustic.py, with a sponge, a free surface and points.

Arguments: the file that `marine.py` prepared, and one for the record. Compiling and tuning are not timed.
"""

import json
import sys
import time

import numpy as np
from devito import Buffer, Eq, Function, Grid, Operator, SparseTimeFunction, TimeFunction
from devito.types import Symbol
from devito_timing import best_blocks

given = np.load(sys.argv[1])
shape, spacing, order, width = tuple(given["shape"].tolist()), given["spacing"], int(given["order"]), given["width"]
grid = Grid(shape, extent=tuple((np.array(shape) - 1) * spacing / spacing[0]))
*across, _ = grid.dimensions
pressure = TimeFunction(name="p", grid=grid, time_order=2, space_order=order, save=Buffer(2))
elastic, viscous, kept = (Function(name=name, grid=grid, space_order=0) for name in ("elastic", "viscous", "kept"))
viscous.data[:] = given["modulus"] * given["inverse_q"]
elastic.data[:] = given["modulus"] * (1 + given["inverse_q"] * given["instant"])

# Damping in proportion to the local speed, rising as the square of the depth into the sponge.
damping = np.zeros(shape, np.float32)
for axis, (cells, index) in enumerate(zip(shape, np.ix_(*map(np.arange, shape)), strict=True)):
    depth = np.maximum(index - (cells - 1 - width[axis]), (width[axis] - index) * (axis < len(shape) - 1)).clip(0)
    damping += given["strength"] * (depth / width[axis]) ** 2 / width[axis] * spacing[0] / spacing[axis]
kept.data[:] = 1 / (1 + damping * np.sqrt(given["modulus"]))

curvature = Symbol(name="curvature", dtype=np.float32)
relaxed, updates = 0, []
for number, (decay, weight) in enumerate(given["mechanisms"].tolist()):
    memory = TimeFunction(name=f"w{number}", grid=grid, space_order=0, save=Buffer(1))
    relaxed += weight * memory
    updates.append(Eq(memory.forward, decay * memory + curvature))
change = 2 * (pressure - pressure.backward) + elastic * curvature - viscous * relaxed
leap = Eq(pressure.forward, pressure.backward + kept * change)
after = grid.stepping_dim + 1
mirror = [Eq(pressure[after, *across, -k], -pressure[after, *across, k]) for k in range(1, order // 2 + 1)]

steps = len(given["signal"]) - 1
source, receivers = (
    SparseTimeFunction(name=name, grid=grid, nt=steps + 1, npoint=len(cells), coordinates=cells * spacing / spacing[0])
    for name, cells in (("source", given["source"]), ("receivers", given["receivers"]))
)
source.data[:-1, 0] = given["signal"][1:]
points = [source.inject(pressure.forward, expr=source), receivers.interpolate(pressure)]
operator = Operator([Eq(curvature, pressure.laplace), leap, *updates, *points, *mirror], subs=grid.spacing_map)

blocks = best_blocks(operator, shape, 6)
for field in pressure, *(update.lhs.function for update in updates):
    field.data_with_halo[:] = 0
start = time.perf_counter()
operator.apply(time_m=0, time_M=steps - 1, **blocks)
print(json.dumps({"seconds": time.perf_counter() - start}))
np.save(sys.argv[2], np.array(receivers.data).T)
