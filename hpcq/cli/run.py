"""`hpcq run`."""

from typing import Annotated

from typer import Option

from hpcq.cli.options import JobFile
from hpcq.cli.running import Flags, running, with_flags

Shots = Annotated[
    str | None,
    Option(
        "--shots",
        metavar="LIST",
        help="Only these shots, from 0: 7, or 0-9,20, or 3-:8 for every 8th. Runs of other shots may share the file.",
    ),
]


@with_flags
def command(job: JobFile, flags: Flags, shots: Shots = None) -> None:
    """Run a job's shots, alone or under mpiexec or srun.

    Running it again resumes. SIGUSR1, SIGTERM and Ctrl-C save a checkpoint and exit with 75.
    """
    with running(job, flags) as (loaded, path, resources, world):
        from hpcq.plan.plan import make_plan
        from hpcq.survey.forward import run_to_file

        run_to_file(make_plan(loaded, world, nodes=resources.nodes), path, resources, world, flags.overwrite, shots)
