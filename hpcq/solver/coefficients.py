"""Fill a rank's coefficient arrays from its own part of the model."""

import numpy as np

from hpcq.job.plan import Plan
from hpcq.kernels.program import RUN
from hpcq.kernels.storage import Storage
from hpcq.solver.grid import Patch
from hpcq.solver.subdomain import Subdomain


def make_storage(plan: Plan, subdomain: Subdomain) -> Storage:
    program, equation, time_step = subdomain.program, plan.equation, plan.clock.time_step
    storage = Storage(program, subdomain.block, plan.dtype)
    constants = equation.constants(time_step) | plan.relaxation.constants()
    for array in program.members("constant"):
        storage.view(array)[...] = constants[array.name]
    for axis, cells in enumerate(subdomain.cells):
        profiles = plan.absorber.profiles(subdomain.grid, axis, equation.spacing[axis], time_step)
        profiles |= equation.profiles(cells.stop)
        for array in program.members("profile", axis):
            storage.view(array)[: cells.stop - cells.start] = profiles[array.name][cells]
    for slab in Patch(plan.model, subdomain.grid, subdomain.cells).slabs():
        medium, window = equation.medium(slab, time_step), subdomain.local(slab.window)
        rows = np.zeros((window[0].stop - window[0].start, *subdomain.block.shape[1:]), plan.dtype)
        for array in program.members("medium"):
            rows[..., window[-1]] = medium[array.name]
            storage.view(array)[window[0]] = rows.reshape(*rows.shape[:-1], -1, RUN)
    return storage
