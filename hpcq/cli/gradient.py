"""`hpcq gradient`."""

from hpcq.cli.options import JobFile, ObservedFile
from hpcq.cli.running import Flags, running, with_flags


@with_flags
def command(job: JobFile, observed: ObservedFile, flags: Flags) -> None:
    """Compute the misfit against observed data, and its gradient with respect to vp and 1/Q.

    It runs wherever `hpcq run` does. Running it again resumes from the shots that are summed.
    """
    with running(job, flags) as (loaded, path, resources, world):
        from hpcq.inverse.gradient import gradient_to_file
        from hpcq.inverse.planning import gradient_plan

        gradient_to_file(gradient_plan(loaded, world), observed, path, resources, world, flags.overwrite)
