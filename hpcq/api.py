"""`hpcq.run` and `hpcq.check`."""

from typing import Any, Unpack

from hpcq.job.load import load_job
from hpcq.parallel.signals import catching_signals
from hpcq.parallel.team import ALONE
from hpcq.plan.recent import recent_plan
from hpcq.plan.summary import summarize
from hpcq.results.result import Result, load
from hpcq.survey.arguments import JobSource, Options, destined, placed, spelled_out
from hpcq.survey.forward import run_in_memory, run_to_file
from hpcq.survey.measure import measure_error
from hpcq.survey.runner import Resources


@spelled_out
def run(job: JobSource, **options: Unpack[Options]) -> Result:
    """Run every shot of a job: the path of a job file, or a dictionary of its tables, which may hold NumPy arrays.

        result = hpcq.run("line.toml")
        traces = result.gather(shot=0)  # (receiver, time)

    Without `output`, all the traces are held in memory. Under an MPI launcher, each rank gets the whole result.
    """
    with placed(options) as (resources, world):
        loaded, path = destined(job, options, world)
        plan = recent_plan(loaded, world, nodes=resources.nodes)
        if path is None:
            return run_in_memory(plan, resources, world)
        with catching_signals():
            run_to_file(plan, path, resources, world, options.get("overwrite", False))
        return load(path)


def check(job: JobSource, *, ranks_per_shot: int = 1, measure: bool = False) -> dict[str, Any]:
    """Validate a job without running it, and return its plan as `hpcq check --json` prints it.

    `measure=True` runs one shot as planned and once more finely. That adds `measured_error`, the relative L2 error of
    its gather, and `survey_seconds`. Under an MPI launcher the ranks share those runs, so each must make the call.
    """
    Resources(ranks_per_shot=ranks_per_shot, scheduler="none").check(ALONE)
    if not measure:
        return summarize(recent_plan(load_job(job), nodes=ranks_per_shot), ranks_per_shot)
    with placed({}) as (_, world):
        plan = recent_plan(load_job(job), world, nodes=ranks_per_shot)
        return summarize(plan, ranks_per_shot) | measure_error(plan, world)
