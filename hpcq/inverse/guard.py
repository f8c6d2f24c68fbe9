"""Whether a gradient or an inversion fits in memory, with what rank 0 holds beyond its part of a shot."""

from math import prod

from hpcq.inverse.derivatives.budget import Budget
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.inverse.optimiser.mask import FEWER_UNKNOWNS, count_unknowns
from hpcq.inverse.parameters.names import FIRST_PARAMETERS
from hpcq.inverse.sums.share import BLOCK_BYTES
from hpcq.plan.loads import PROCESS_BYTES
from hpcq.plan.memory import SMALLER_SHOTS, check_memory
from hpcq.plan.plan import Plan
from hpcq.plan.sizing import fullest_node, grids_of, measured_shots
from hpcq.survey.runner import Runner

PAIRS = 10  # of vectors, from the latest iterations, that L-BFGS-B keeps
UNKNOWN_BYTES, CELL_BYTES = 380, 70  # measured: for each unknown, besides those pairs, and for each cell of a parameter


def shot_bytes(
    plan: Plan, ranks_per_shot: int, ranks_on_node: int, parameters: tuple[str, ...] = FIRST_PARAMETERS
) -> float:
    """Of the fullest node, while it computes gradients. Refuses an inversion.memory_gb that cannot be kept."""
    wanted = Wanted.of(plan, parameters)
    budgets = [Budget.of(plan, ranks_per_shot, shot, wanted) for shot in measured_shots(plan)]
    max(budgets, key=lambda budget: budget.least).check()
    # Adding up takes a block of the sum, a block of a shot, and a copy to write.
    adding = PROCESS_BYTES + 3 * min(BLOCK_BYTES, 8 * len(parameters) * prod(plan.model.shape) / ranks_per_shot)
    return fullest_node((budget.used.clip(adding) for budget in budgets), ranks_on_node)


def optimiser_bytes(plan: Plan) -> float:
    """What rank 0 holds throughout an inversion."""
    unknowns, pairs = count_unknowns(plan.job, plan.model), min(PAIRS, plan.job.inversion.iterations)
    cells = prod(plan.model.shape) * len(set(plan.job.inversion.parameters))
    return (UNKNOWN_BYTES + 16 * pairs) * unknowns + CELL_BYTES * cells


def check_optimiser(plan: Plan) -> float:
    """For rank 0, before it reads the whole model. Gives `optimiser_bytes`."""
    held = optimiser_bytes(plan)
    cure = f"Give that process a larger node, or {FEWER_UNKNOWNS}"
    check_memory(PROCESS_BYTES + held, plan.model.shape, "for the optimiser, which works in one process", cure)
    return held


def check_node(
    plan: Plan,
    runner: Runner,
    first: bool,
    stored: bool,
    optimiser: float = 0.0,
    parameters: tuple[str, ...] = FIRST_PARAMETERS,
) -> None:
    """`first`: this is rank 0. Unless the sum is `stored` in an output's folder, it is held in memory."""
    grid, processes = grids_of(plan)[-1], runner.on_node + runner.idle
    needed = shot_bytes(plan, runner.ranks_per_shot, runner.on_node, parameters) + runner.idle * PROCESS_BYTES
    share, cure = f"for gradients in {processes} process(es)", SMALLER_SHOTS
    if not stored:
        total, shot = (8 * len(parameters) * prod(shape) for shape in (plan.model.shape, grid.shape))
        crews = -(-runner.on_node // runner.ranks_per_shot)
        during = (first * total + crews * shot) * (plan.survey.shots > 1)
        after = processes * PROCESS_BYTES + (1 if runner.idle else processes) * total + shot
        needed = max(needed + during, after)
        cure = f"Give an --output, so that no process holds the whole gradient. {cure}"
    if optimiser:
        share += f", of which the optimiser takes {optimiser / 1e9:,.1f} GB"
    cure += ". A lower inversion.memory_gb may also help, at a cost in time"
    check_memory(needed + optimiser, grid.shape, share, cure)
