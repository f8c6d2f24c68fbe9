"""`hpcq invert`."""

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
    """Fit vp and Q to observed data, starting from the job's model, as its [inversion] table says.

    It runs wherever `hpcq run` does. Every iteration is stored, and running it again resumes.
    """
    resources = (threads, ranks_per_shot, workers, scheduler)
    run_inverse("invert", job, overrides or (), observed, output, overwrite, resources, plot)
