"""A shot's plain migration in Devito: it keeps the source field at hpcq's snapshots, and correlates on the way back.

Arguments: the file that `migration.py` prepared. The data are the shot's own record. Compiling and tuning are not
timed, and nor is any filtering of the data or the image.
"""

import json
import sys
import time

import numpy as np
from devito_timing import best_blocks
from devito_wavefield import Wavefield

given = np.load(sys.argv[1])
field, every = Wavefield(given), int(given["every"])
source, receivers = (field.points(name, given[name]) for name in ("source", "receivers"))
source.data[:-1, 0] = given["signal"][1:]
forward, backward = field.operator(source, receivers.interpolate(field.pressure)), field.operator(receivers)
blocks = [best_blocks(operator, field.grid.shape, 6) for operator in (forward, backward)]
cells = tuple(slice(*ends) for ends in given["model"].tolist())
firsts = range(0, field.steps - every + 1, every)


def snapshot(operator: int, first: int) -> np.ndarray:
    (forward, backward)[operator].apply(time_m=first, time_M=first + every - 1, **blocks[operator])
    return np.asarray(field.pressure.data)[(first + every) % 2][cells]


def idle() -> float:
    """What a call of an operator costs in Python, which a ConditionalDimension would save."""
    start = time.perf_counter()
    for _ in range(20):
        forward.arguments(time_m=0, time_M=every - 1, **blocks[0])
    return (time.perf_counter() - start) / 20


overhead = 2 * len(firsts) * idle()
field.clear()
start = time.perf_counter()
kept = [snapshot(0, first).copy() for first in firsts]
field.clear()
receivers.data[:] = np.array(receivers.data)[::-1]
image, light, product = (np.zeros_like(kept[0]) for _ in range(3))
for first in firsts:
    incident = kept.pop()
    image += np.multiply(incident, snapshot(1, first), out=product)
    light += np.multiply(incident, incident, out=product)
seconds = time.perf_counter() - start - overhead
assert np.isfinite(image).all() and image.any()
print(json.dumps({"seconds": seconds}))
