"""A whole survey, from its plan to a result file or to a result in memory."""

import logging
import time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcq.errors import InputError
from hpcq.parallel.team import Team
from hpcq.plan.sizing import check_result_fits
from hpcq.progress import duration
from hpcq.results.layout import SNAPSHOTS, result_variables
from hpcq.results.provenance import run_attributes
from hpcq.results.result import Result
from hpcq.results.selection import name_shots, parse_shots
from hpcq.survey.crew import Outcome
from hpcq.survey.opening import Contents, claimed
from hpcq.survey.runner import Resources, Runner
from hpcq.survey.shot import RecordShot, ReturnShot

if TYPE_CHECKING:
    from hpcq.plan.plan import Plan

logger = logging.getLogger("hpcq")


def run_to_file(
    plan: "Plan", path: Path, resources: Resources, world: Team, overwrite: bool = False, selection: str | None = None
) -> None:
    """Collective. Does whatever is missing of the selected shots (default: all)."""
    start, total = time.monotonic(), plan.survey.shots
    shots = range(total) if selection is None else parse_shots(selection, total)
    if overwrite and selection is not None:
        raise InputError("--overwrite would discard the other shots too; drop it, or drop --shots")
    if not shots:  # an array with more tasks than shots
        logger.warning("--shots %s selects none of the job's shots, 0 to %d; nothing to do", selection, total - 1)
        return
    with (
        Runner(plan, resources, world, len(shots), path.parent) as runner,
        claimed(Contents(plan), path, shots, overwrite, runner.layout, world) as (ledger, pending, inputs),
    ):
        if not pending:
            what = "is already complete" if selection is None else f"already has {name_shots(shots)}"
            logger.info("%s %s; nothing to do%s", path, what, " (--overwrite starts afresh)" * (selection is None))
            return
        if len(pending) < len(shots):
            logger.info("resuming %s: %d of %d shots are done", path, len(shots) - len(pending), len(shots))
        _introduce(plan, len(pending), runner)

        def collect(outcome: Outcome) -> None:
            if outcome.error is not None:
                ledger.record_failure(outcome.shot, str(outcome.error))

        runner.map(RecordShot(plan, ledger, inputs), pending, collect, done=len(shots) - len(pending))
    part = "" if selection is None else f"{name_shots(shots)} of "
    logger.info("wrote %s%s in %s", part, path, duration(time.monotonic() - start))


def run_in_memory(plan: "Plan", resources: Resources, world: Team) -> Result:
    """Collective; every rank gets the whole result."""
    variables = [each for each in result_variables(plan) if each.name in (*plan.components, SNAPSHOTS)]
    with Runner(plan, resources, world) as runner:
        with world.together():
            size = sum(each.nbytes for each in variables)
            check_result_fits(plan, size, runner.ranks_per_shot, runner.on_node, runner.idle)
        arrays = {each.name: np.zeros(each.shape, each.dtype) for each in variables if world.rank == 0}

        def collect(outcome: Outcome) -> None:
            for block in outcome.value or ():
                if block.values.size:
                    arrays[block.name][block.where] = block.values

        _introduce(plan, plan.survey.shots, runner)
        runner.map(ReturnShot(plan), range(plan.survey.shots), collect)
    attributes = {"command": "run", **run_attributes(runner.layout)}
    return Result.from_traces(plan, world.broadcast(arrays), attributes)


def _introduce(plan: "Plan", shots: int, runner: Runner) -> None:
    cells = " x ".join(map(str, plan.model.shape))
    logger.info(
        "running %d shot%s of %d steps on %s cells, on %s",
        *(shots, "s" * (shots != 1), plan.clock.steps, cells, runner.describe()),
    )
