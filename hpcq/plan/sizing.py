"""Whether a plan fits its ranks and their memory."""

from math import prod

from hpcq.compiler.program import Program
from hpcq.compiler.storage import storage_bytes
from hpcq.parallel.decomposition import Decomposition, decompose
from hpcq.plan.memory import check_memory
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Grid
from hpcq.scheme.subdomain import Subdomain

PROCESS_BYTES = 200e6  # Python and the libraries


def decomposition_of(plan: Plan, program: Program, grid: Grid, ranks: int) -> Decomposition:
    layout = plan.job.numerics.ranks
    halo = tuple(program.halo(axis) for axis in range(program.ndim))
    return decompose(grid.shape, halo, ranks, None if layout == "auto" else layout)


def grids_of(plan: Plan) -> list[Grid]:
    """One grid of each shape that the shots have, smallest first."""
    shots = range(1 if plan.job.numerics.aperture is None else plan.survey.shots)
    return sorted({grid.shape: grid for grid in map(plan.grid, shots)}.values(), key=lambda grid: prod(grid.shape))


def array_bytes(plan: Plan, grid: Grid, ranks: int) -> int:
    """Of the field and coefficient arrays of the first rank, which has a corner and so the most."""
    program = plan.equation.program()
    block = Subdomain(grid, program, decomposition_of(plan, program, grid, ranks), 0).block
    return storage_bytes(program, block, plan.dtype.itemsize)


def rank_bytes(plan: Plan, grid: Grid, ranks: int) -> float:
    """With the traces, which may all be one rank's, and a snapshot."""
    offsets, clock = plan.survey.trace_offsets, plan.clock
    traces = int((offsets[1:] - offsets[:-1]).max()) * len(plan.components) * (clock.records + clock.samples)
    snapshot = 2 * prod(grid.shape) // ranks * (clock.snapshot_interval is not None)
    return PROCESS_BYTES + array_bytes(plan, grid, ranks) + (traces + snapshot) * plan.dtype.itemsize


def check_fits(plan: Plan, ranks_per_shot: int, ranks_on_node: int) -> tuple[int, ...]:
    """The ranks along each axis of the largest shot, or a refusal."""
    program, grids = plan.equation.program(), grids_of(plan)
    layouts = [decomposition_of(plan, program, grid, ranks_per_shot).layout for grid in grids]
    share = f"for the {ranks_on_node} process(es) here, with their traces"
    check_memory(ranks_on_node * rank_bytes(plan, grids[-1], ranks_per_shot), grids[-1].shape, share)
    return layouts[-1]
