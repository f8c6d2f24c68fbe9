"""`hpcq.migrate`."""

from typing import Unpack

from hpcq.inverse.data.observed import ObservedSource
from hpcq.inverse.migration.files import Image, load_image
from hpcq.inverse.migration.planning import migration_plan
from hpcq.inverse.migration.survey import migrate_survey
from hpcq.parallel.signals import catching_signals
from hpcq.survey.arguments import JobSource, Options, destined, placed, spelled_out


@spelled_out
def migrate(job: JobSource, observed: ObservedSource, **options: Unpack[Options]) -> Image:
    """The `image` of the data's reflectors in the job's model, made as its `[migration]` table says.

    `observed` is as for `gradient`. With `output`, every shot and iteration is stored, and an interrupted migration
    resumes.
    """
    with placed(options) as (resources, world):
        loaded, path = destined(job, options, world)
        plan = migration_plan(loaded, world)
        if path is None:
            image = world.broadcast(migrate_survey(plan, observed, None, resources, world))
            assert image
            return image
        with catching_signals():
            migrate_survey(plan, observed, path, resources, world, options.get("overwrite", False))
        return load_image(path, plan)
