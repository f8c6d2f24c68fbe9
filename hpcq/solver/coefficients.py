"""Fill a rank's coefficient arrays from its own part of the model."""

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.program import RUN
from hpcq.compiler.storage import Storage
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Patch, Window
from hpcq.scheme.subdomain import Subdomain


def make_storage(plan: Plan, subdomain: Subdomain) -> Storage:
    program, equation, time_step = subdomain.program, plan.equation, plan.clock.time_step
    storage = Storage(program, subdomain.block, plan.dtype)
    constants = equation.constants(time_step) | plan.relaxation.constants()
    for array in program.members("constant"):
        storage.view(array)[...] = constants[array.name]
    for axis, cells in enumerate(subdomain.cells):
        profiles = plan.absorber.profiles(subdomain.grid, axis, equation.spacing[axis], time_step)
        profiles |= equation.profiles(subdomain.grid)
        for array in program.members("profile", axis):
            storage.view(array)[: cells.stop - cells.start] = profiles[array.name][cells]
    for slab in Patch(plan.model, subdomain.grid, subdomain.cells).slabs():
        medium, window = equation.medium(slab, time_step), subdomain.local(slab.window)
        for array in program.members("medium"):
            _fill(storage.view(array), window, medium[array.name])
    return storage


def _fill(runs: NDArray, window: Window, values: NDArray) -> None:
    """Write into an array whose z axis is split into runs."""
    top, bottom = window[-1].start, window[-1].stop
    values = np.broadcast_to(values, (*values.shape[:-1], bottom - top))
    for start in range(top // RUN * RUN, bottom, RUN):
        first, last = max(start, top), min(start + RUN, bottom)
        runs[window[:-1]][..., start // RUN, first - start : last - start] = values[..., first - top : last - top]
