"""`hpcq check`."""

import json

from hpcq.cli.options import AsJson, JobFile, Overrides, RanksPerShot


def command(
    job: JobFile, as_json: AsJson = False, ranks_per_shot: RanksPerShot = None, overrides: Overrides = None
) -> None:
    """Validate a job and print its plan, without running it."""
    from hpcq.job.load import load_job
    from hpcq.parallel.failure import guarded
    from hpcq.parallel.world import join_world
    from hpcq.plan.plan import make_plan
    from hpcq.plan.summary import describe, summarize

    with guarded(join_world()) as world:
        ranks = ranks_per_shot or world.size
        summary = summarize(make_plan(load_job(job, overrides or ()), world, nodes=ranks), ranks)
        if world.rank == 0:
            print(json.dumps(summary, indent=2) if as_json else describe(summary))
