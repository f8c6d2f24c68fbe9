"""Fill a rank's coefficient arrays from its own part of the model."""

import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.cell import Kind
from hpcq.compiler.program import RUN, Program
from hpcq.compiler.storage import Storage, storage_bytes
from hpcq.equations.shared.stability import tiles
from hpcq.parallel.threads import helpers
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Patch, Window
from hpcq.scheme.subdomain import Subdomain

SMALLEST_SHARED = 2**22  # bytes of fields; less than this stays in the caches
FILLING_BYTES = 25_000_000  # that a thread needs at most while it works out a part of one coefficient

_KEPT: dict[int, dict[Program, Any]] = {}


def make_storage(plan: Plan, subdomain: Subdomain, threads: int = 1) -> Storage:
    program, equation, time_step = subdomain.program, plan.equation, plan.clock.time_step
    kept = _kept(plan)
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
    if medium_before is None:
        if threads > 1:
            claim(storage, threads, ("medium",))
        fill_medium(plan, subdomain, storage, threads)
    if _is_costly(plan):
        kept[program] = (subdomain.grid, subdomain.window), storage.medium
    return storage


def fill_medium(plan: Plan, subdomain: Subdomain, storage: Storage, threads: int = 1) -> None:
    """As many threads share the work as have room for it in the memory that the wavefield will claim afterwards."""
    patch, arrays = Patch(plan.model, subdomain.grid, subdomain.cells), subdomain.program.members("medium")

    def fill(part: Patch) -> None:
        medium, window = plan.equation.medium(part, plan.clock.time_step), subdomain.local(part.window)
        for array in arrays:
            _fill(storage.view(array), window, medium[array.name])

    # An equivalent medium reads a margin around each part, which a thin slab would mostly consist of.
    parts = tiles(patch) if _is_costly(plan) else patch.slabs()
    for part in parts[:1]:  # alone, since the first read may decode a whole file
        fill(part)
    if threads > 1:
        room = storage_bytes(subdomain.program, subdomain.block, plan.dtype.itemsize) - storage.medium.nbytes
        threads = min(threads, max(1, room // (FILLING_BYTES * len(arrays))))
    helpers().share(fill, parts[1:], threads)


def claim(storage: Storage, threads: int, kinds: tuple[Kind, ...] = ("field", "layer", "memory")) -> None:
    """Zero arrays, each part from the thread that will step it, since a page lies near the core that first touches it.

    A run that leaves cells out could otherwise fail for lack of their memory hours later.
    """
    threads = threads if storage.fields.nbytes >= SMALLEST_SHARED else 1
    helpers().each(lambda seat: storage.clear(kinds, seat, threads), threads)


def _is_costly(plan: Plan) -> bool:
    earth = plan.model.earth
    return bool(earth and earth.between_cells(earth.names) and not earth.is_flat)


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
