"""Fill a rank's coefficient arrays from its own part of the model."""

import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.program import RUN, Program
from hpcq.compiler.storage import Storage
from hpcq.equations.shared.stability import tiles
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Patch, Window
from hpcq.scheme.subdomain import Subdomain

_KEPT: dict[int, dict[Program, Any]] = {}


def make_storage(plan: Plan, subdomain: Subdomain) -> Storage:
    program, equation, time_step = subdomain.program, plan.equation, plan.clock.time_step
    earth, kept = plan.model.earth, _kept(plan)
    costly = bool(earth and earth.between_cells(earth.names) and not earth.is_flat)
    place, medium_before = kept.pop(program, (None, None))
    if place != (subdomain.grid, subdomain.window):
        medium_before = None
    storage = Storage(program, subdomain.block, plan.dtype, medium_before)
    constants = equation.constants(time_step) | plan.relaxation.constants()
    for array in program.members("constant"):
        storage.view(array)[...] = constants[array.name]
    for axis, cells in enumerate(subdomain.cells):
        profiles = plan.absorber.profiles(subdomain.grid, axis, equation.spacing[axis], time_step)
        profiles |= equation.profiles(subdomain.grid)
        for array in program.members("profile", axis):
            storage.view(array)[: cells.stop - cells.start] = profiles[array.name][cells]
    patch = Patch(plan.model, subdomain.grid, subdomain.cells)
    # An equivalent medium reads a margin around each part, which a thin slab would mostly consist of.
    for part in [] if medium_before is not None else tiles(patch) if costly else patch.slabs():
        medium, window = equation.medium(part, time_step), subdomain.local(part.window)
        for array in program.members("medium"):
            _fill(storage.view(array), window, medium[array.name])
    if costly:
        kept[program] = (subdomain.grid, subdomain.window), storage.medium
    return storage


def _kept(plan: Plan) -> dict[Program, Any]:
    """The coefficients of the plan's last shot here, which the next one takes over if its cells are the same.

    Averaging them can cost as much as stepping the shot. They go when the plan does.
    """
    if id(plan) not in _KEPT:
        weakref.finalize(plan, _KEPT.pop, id(plan))
    return _KEPT.setdefault(id(plan), {})


def _fill(runs: NDArray, window: Window, values: NDArray) -> None:
    """Write into an array whose z axis is split into runs."""
    top, bottom = window[-1].start, window[-1].stop
    values = np.broadcast_to(values, (*values.shape[:-1], bottom - top))
    for start in range(top // RUN * RUN, bottom, RUN):
        first, last = max(start, top), min(start + RUN, bottom)
        runs[window[:-1]][..., start // RUN, first - start : last - start] = values[..., first - top : last - top]
