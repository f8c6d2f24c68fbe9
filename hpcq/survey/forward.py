"""A whole survey, from its plan to a result file or to a result in memory."""

import logging
import os
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcq.errors import InputError, Stopped
from hpcq.io.layout import SNAPSHOTS, result_variables
from hpcq.io.provenance import Inputs, input_files, job_attributes, run_attributes
from hpcq.io.result import Result
from hpcq.io.storage import check_output
from hpcq.parallel.signals import signalled
from hpcq.parallel.team import Team
from hpcq.progress import duration
from hpcq.survey.crew import Outcome
from hpcq.survey.ledger import claim
from hpcq.survey.runner import Resources, Runner
from hpcq.survey.selection import name_shots, parse_shots
from hpcq.survey.shot import RecordShot, ReturnShot

if TYPE_CHECKING:
    from hpcq.job.plan import Plan

logger = logging.getLogger("hpcq")


def run_to_file(
    plan: "Plan", path: Path, resources: Resources, world: Team, overwrite: bool = False, selection: str | None = None
) -> None:
    """Collective. Does whatever is missing of the selected shots (default: all)."""
    start, total = time.monotonic(), plan.survey.shots
    shots = range(total) if selection is None else parse_shots(selection, total)
    if overwrite and selection is not None:
        raise InputError("--overwrite would discard the other shots too; drop it, or drop --shots")
    if os.environ.get("SLURM_RESTART_COUNT", "0") != "0":
        overwrite = False  # a requeued job has already started afresh once, and must now resume
    with ExitStack() as stack:
        runner = stack.enter_context(Runner(plan, resources, world, len(shots), path.parent))
        opened: Any = None
        if world.any(signalled()):
            raise Stopped("before anything was run or replaced")
        with world.together():
            if world.rank == 0:
                check_output(path, input_files(plan))
                inputs = Inputs.read(input_files(plan))
                attributes = job_attributes(plan, inputs, "run")
                ledger, pending = stack.enter_context(claim(path, result_variables(plan), attributes, shots, overwrite))
                if pending:
                    ledger.set_attributes(run_attributes(runner.layout))
                opened = ledger, pending, inputs
        ledger, pending, inputs = world.broadcast(opened)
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
    names = (*plan.components, SNAPSHOTS) if world.rank == 0 else ()
    with Runner(plan, resources, world) as runner:
        arrays = {each.name: np.zeros(each.shape, each.dtype) for each in result_variables(plan) if each.name in names}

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
