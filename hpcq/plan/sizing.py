"""Whether a plan fits its ranks and their memory."""

from collections.abc import Iterable
from math import gcd

import numpy as np

from hpcq.compiler.program import Program
from hpcq.compiler.storage import storage_bytes
from hpcq.parallel.decomposition import Decomposition, decompose
from hpcq.plan.loads import PROCESS_BYTES, Bytes, Loads
from hpcq.plan.memory import check_memory
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Grid
from hpcq.scheme.subdomain import Subdomain

SHOTS_MEASURED = 5  # along a survey, besides the largest


def decomposition_of(plan: Plan, program: Program, grid: Grid, ranks: int) -> Decomposition:
    layout = plan.job.numerics.ranks
    halo = tuple(program.halo(axis) for axis in range(program.ndim))
    return decompose(grid.shape, halo, ranks, None if layout == "auto" else layout)


def grids_of(plan: Plan) -> list[Grid]:
    """The grids that are the narrowest along each axis, and last the largest."""
    return [plan.grid(shot) for shot in _extreme_shots(plan)]


def _extreme_shots(plan: Plan) -> list[int]:
    survey, model, aperture = plan.survey, plan.model, plan.job.numerics.aperture
    if aperture is None or survey.shots == 1:
        return [0]
    points = np.concatenate([survey.receiver_extents, survey.source_positions[:, None]], axis=1) - model.origin
    first = np.maximum(np.floor((points.min(axis=1) - aperture) / model.spacing), 0)
    last = np.minimum(np.ceil((points.max(axis=1) + aperture) / model.spacing) + 1, model.shape)
    widths = (last - first)[:, :-1] + np.sum(plan.grid(0).layers[:-1], axis=1)
    return [*widths.argmin(axis=0).tolist(), int(widths.prod(axis=1).argmax())]


def array_bytes(plan: Plan, grid: Grid, ranks: int) -> int:
    """Of the field and coefficient arrays of the first rank, which has a corner and so the most."""
    program = plan.equation.program()
    block = Subdomain(grid, program, decomposition_of(plan, program, grid, ranks), 0).block
    return storage_bytes(program, block, plan.dtype.itemsize)


def loads_of(plan: Plan, shot: int, ranks: int) -> Loads:
    program, grid = plan.equation.program(), plan.grid(shot)
    return Loads(plan, shot, Subdomain(grid, program, decomposition_of(plan, program, grid, ranks), 0))


def measured_shots(plan: Plan) -> list[int]:
    """Those with the most cells and the most receivers, and some more if the receivers move from rank to rank."""
    survey = plan.survey
    shots = {_extreme_shots(plan)[-1], int(np.diff(survey.trace_offsets).argmax())}
    if np.ptp(survey.receiver_extents, axis=0).any():
        shots |= set(np.linspace(0, survey.shots - 1, SHOTS_MEASURED).astype(int).tolist())
    return sorted(shots)


def fullest_node(shots: Iterable[Bytes], ranks_on_node: int) -> float:
    """Given each rank's bytes in some shots. Launchers fill a node with consecutive ranks, and so do the groups."""
    most = 0.0
    for ranks in shots:
        sums = np.cumsum(np.concatenate([[0], np.resize(ranks, len(ranks) + ranks_on_node)]))
        firsts = np.arange(0, len(ranks), gcd(len(ranks), ranks_on_node))
        most = max(most, float((sums[firsts + ranks_on_node] - sums[firsts]).max()))
    return most


def node_bytes(plan: Plan, ranks_per_shot: int, ranks_on_node: int) -> float:
    """The peak of a forward run."""
    if (key := ("peak bytes", ranks_per_shot)) not in plan.worked_out:
        plan.worked_out[key] = [loads_of(plan, shot, ranks_per_shot).run for shot in measured_shots(plan)]
    return fullest_node(plan.worked_out[key], ranks_on_node)


def rank_bytes(plan: Plan, ranks: int) -> float:
    """The peak of the rank that needs the most."""
    return node_bytes(plan, ranks, 1)


def check_result_fits(
    plan: Plan, result: float, ranks_per_shot: int, ranks_on_node: int, idle: int = 0, cure: str | None = None
) -> None:
    """For a run with no output file: rank 0 collects `result` bytes, and in the end every rank has them."""
    during = node_bytes(plan, ranks_per_shot, ranks_on_node) + idle * PROCESS_BYTES + result * (plan.survey.shots > 1)
    after = (ranks_on_node + idle) * PROCESS_BYTES + result * (1 if idle else ranks_on_node)
    share = f"with a result of {result / 1e9:,.1f} GB"
    check_memory(max(during, after), plan.model.shape, share, cure or "Give an --output, so that it goes to a file")


def check_fits(plan: Plan, ranks_per_shot: int, ranks_on_node: int, idle: int = 0) -> tuple[int, ...]:
    """The ranks along each axis of the largest shot, or a refusal. `idle` more processes only hand out the shots."""
    program, grids = plan.equation.program(), grids_of(plan)
    layouts = [decomposition_of(plan, program, grid, ranks_per_shot).layout for grid in grids]
    if ranks_on_node:
        needed = node_bytes(plan, ranks_per_shot, ranks_on_node) + idle * PROCESS_BYTES
        check_memory(needed, grids[-1].shape, f"for the {ranks_on_node + idle} process(es) here, with their traces")
    return layouts[-1]
