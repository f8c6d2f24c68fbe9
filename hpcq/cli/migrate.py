"""`hpcq migrate`."""

from hpcq.cli.options import JobFile, ObservedFile
from hpcq.cli.running import Flags, running, with_flags


@with_flags
def command(job: JobFile, observed: ObservedFile, flags: Flags) -> None:
    """Image the data's reflectors by reverse-time migration, giving back what Q took.

    It runs wherever `hpcq run` does. Running it again resumes from the shots that are summed.
    """
    with running(job, flags) as (loaded, path, resources, world):
        from hpcq.inverse.migration.planning import migration_plan
        from hpcq.inverse.migration.survey import migrate_survey

        migrate_survey(migration_plan(loaded, world), observed, path, resources, world, flags.overwrite)
