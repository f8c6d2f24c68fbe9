"""`hpcq run`."""

import logging
from typing import Annotated

from typer import Option

from hpcq.cli.options import JobFile, Output, Overrides, Overwrite, Plot, RanksPerShot, Scheduler, Threads, Workers
from hpcq.parallel.signals import catch_signals_until_exit

Shots = Annotated[
    str | None,
    Option(
        "--shots",
        metavar="LIST",
        help="Only these shots, from 0: 7, or 0-9,20, or 3-:8 for every 8th. Runs of other shots may share the file.",
    ),
]


def command(
    job: JobFile,
    output: Output = None,
    overwrite: Overwrite = False,
    threads: Threads = None,
    ranks_per_shot: RanksPerShot = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    shots: Shots = None,
    overrides: Overrides = None,
    plot: Plot = False,
) -> None:
    """Run a job's shots, alone or under mpiexec or srun.

    Running it again resumes. SIGUSR1, SIGTERM and Ctrl-C save a checkpoint and exit with 75.
    """
    catch_signals_until_exit()  # before the slow imports
    from hpcq.job.load import load_job
    from hpcq.job.plan import make_plan
    from hpcq.parallel.failure import guarded
    from hpcq.parallel.world import join_world
    from hpcq.survey.forward import run_to_file
    from hpcq.survey.ledger import result_path
    from hpcq.survey.runner import Resources

    resources = Resources(threads, ranks_per_shot, workers, scheduler)
    with guarded(join_world()) as world:
        catch_signals_until_exit()  # again: starting MPI may have replaced the handlers
        resources.check(world)
        plan = make_plan(load_job(job, overrides or ()), world, nodes=resources.nodes)
        path = result_path(plan.job, output)
        run_to_file(plan, path, resources, world, overwrite, shots)
        speaks = world.rank == 0
    if plot and speaks:
        from hpcq.plots.api import plot_result

        logging.getLogger("hpcq").info("drew %s", plot_result(path))
