"""`hpcq gradient`."""

from hpcq.cli.inverse import run_inverse
from hpcq.cli.options import (
    JobFile,
    ObservedFile,
    Output,
    Overrides,
    Overwrite,
    Plot,
    RanksPerShot,
    Scheduler,
    Threads,
    Workers,
)


def command(
    job: JobFile,
    observed: ObservedFile,
    output: Output = None,
    overwrite: Overwrite = False,
    threads: Threads = None,
    ranks_per_shot: RanksPerShot = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
    plot: Plot = False,
) -> None:
    """Compute the misfit against observed data, and its gradient with respect to vp and 1/Q.

    It runs wherever `hpcq run` does. Running it again resumes from the shots that are summed.
    """
    resources = (threads, ranks_per_shot, workers, scheduler)
    run_inverse("gradient", job, overrides or (), observed, output, overwrite, resources, plot)
