"""`hpcq invert`."""

from hpcq.cli.options import JobFile, ObservedFile
from hpcq.cli.running import Flags, running, with_flags


@with_flags
def command(job: JobFile, observed: ObservedFile, flags: Flags) -> None:
    """Fit velocities, Q and other fields to observed data, from the job's model and as its [inversion] table says.

    It runs wherever `hpcq run` does. Every iteration is stored, and running it again resumes.
    """
    with running(job, flags) as (loaded, path, resources, world):
        from hpcq.inverse.optimiser.inversion import invert_survey
        from hpcq.inverse.planning import inversion_plan

        invert_survey(*inversion_plan(loaded, world), observed, path, resources, world, flags.overwrite)
