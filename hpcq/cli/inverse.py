"""What `hpcq gradient` and `hpcq invert` share."""

import logging
from collections.abc import Sequence
from pathlib import Path

from hpcq.parallel.signals import catch_signals_until_exit


def run_inverse(
    command: str,
    job_file: Path,
    overrides: Sequence[str],
    observed: Path,
    output: Path | None,
    overwrite: bool,
    placement: tuple[int | None, int | None, int | None, str | None],
    plot: bool,
) -> None:
    """`placement` holds the fields of `Resources`, which is too slow an import for `--help`."""
    catch_signals_until_exit()  # before the slow imports
    from hpcq.inverse.gradient import gradient_to_file
    from hpcq.inverse.planning import bounded_plan, gradient_plan
    from hpcq.job.load import load_job
    from hpcq.parallel.failure import guarded
    from hpcq.parallel.world import join_world
    from hpcq.survey.ledger import result_path
    from hpcq.survey.runner import Resources

    resources = Resources(*placement)
    with guarded(join_world()) as world:
        catch_signals_until_exit()  # again: starting MPI may have replaced the handlers
        resources.check(world)
        job = load_job(job_file, overrides)
        path = result_path(job, output)
        if command == "gradient":
            gradient_to_file(gradient_plan(job, world), observed, path, resources, world, overwrite)
        else:
            from hpcq.inverse.inversion import invert_survey

            invert_survey(*bounded_plan(job, world), observed, path, resources, world, overwrite)
        speaks = world.rank == 0
    if plot and speaks:
        from hpcq.plots.api import plot_result

        logging.getLogger("hpcq").info("drew %s", plot_result(path))
