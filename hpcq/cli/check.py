"""`hpcq check`."""

import json
from typing import Annotated

from typer import Option

from hpcq.cli.options import AsJson, JobFile, Overrides, RanksPerShot

Measure = Annotated[
    bool,
    Option(
        "--measure", help="Run one shot as planned and once more finely, and report the error and the survey's time."
    ),
]


def command(
    job: JobFile,
    as_json: AsJson = False,
    ranks_per_shot: RanksPerShot = None,
    overrides: Overrides = None,
    measure: Measure = False,
) -> None:
    """Validate a job and print its plan, without running it."""
    from hpcq.job.load import load_job
    from hpcq.parallel.failure import guarded
    from hpcq.parallel.world import join_world
    from hpcq.plan.plan import make_plan
    from hpcq.plan.summary import describe, summarize

    with guarded(join_world()) as world:
        ranks = ranks_per_shot or world.size
        plan = make_plan(load_job(job, overrides or ()), world, nodes=ranks)
        summary = summarize(plan, ranks)
        if measure:
            from hpcq.survey.measure import measure_error

            summary |= measure_error(plan, world)
        if world.rank == 0:
            print(json.dumps(summary, indent=2) if as_json else describe(summary))
