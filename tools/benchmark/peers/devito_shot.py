"""The marine shot in Devito.

Arguments: the file that `marine.py` prepared, and one for the record. Compiling and tuning are not timed.
"""

import json
import sys
import time

import numpy as np
from devito_timing import best_blocks
from devito_wavefield import Wavefield

given = np.load(sys.argv[1])
field = Wavefield(given)
source, receivers = (field.points(name, given[name]) for name in ("source", "receivers"))
source.data[:-1, 0] = given["signal"][1:]
operator = field.operator(source, receivers.interpolate(field.pressure))

blocks = best_blocks(operator, field.grid.shape, 6)
field.clear()
start = time.perf_counter()
operator.apply(time_m=0, time_M=field.steps - 1, **blocks)
print(json.dumps({"seconds": time.perf_counter() - start}))
np.save(sys.argv[2], np.array(receivers.data).T)
