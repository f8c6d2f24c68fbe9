"""What the commands that step waves share: their flags, declared once, and how they start and end."""

import functools
import gc
import inspect
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcq.cli.options import Output, Overrides, Overwrite, Plot, RanksPerShot, Scheduler, Threads, Workers
from hpcq.parallel.signals import catch_signals_until_exit

if TYPE_CHECKING:
    from hpcq.job.schema import Job
    from hpcq.parallel.team import Team
    from hpcq.survey.runner import Resources


@dataclass(frozen=True)
class Flags:
    output: Output = None
    overwrite: Overwrite = False
    threads: Threads = None
    ranks_per_shot: RanksPerShot = None
    workers: Workers = None
    scheduler: Scheduler = None
    overrides: Overrides = None
    plot: Plot = False


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Flags` in place of the command's parameter `flags`."""
    shared, own = inspect.signature(Flags).parameters, inspect.signature(command).parameters

    @functools.wraps(command)
    def gathering(**given: Any) -> None:
        flags = Flags(**{name: given.pop(name) for name in shared})
        command(**given, flags=flags)

    parameters = [each for name in own for each in (shared.values() if name == "flags" else [own[name]])]
    vars(gathering)["__signature__"] = inspect.Signature(parameters)
    gathering.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathering


@contextmanager
def running(job_file: Path, flags: Flags) -> Iterator[tuple["Job", Path, "Resources", "Team"]]:
    """The job, its result's path, and where it runs. Import what is slow within the block: signals are caught there."""
    catch_signals_until_exit()
    gc.disable()  # modules last for good, and to search them for garbage again and again would delay the first step
    from hpcq.job.load import load_job
    from hpcq.results.ledger import result_path
    from hpcq.results.provenance import as_begun
    from hpcq.survey.arguments import Placement, placed

    gc.freeze()
    gc.enable()

    placement = Placement(
        threads=flags.threads, ranks_per_shot=flags.ranks_per_shot, workers=flags.workers, scheduler=flags.scheduler
    )
    with placed(placement) as (resources, world):
        catch_signals_until_exit()  # again: starting MPI may have replaced the handlers
        job = load_job(job_file, flags.overrides or ())
        path = result_path(job, flags.output)
        yield as_begun(job, path, flags.overwrite, world), path, resources, world
        speaks = world.rank == 0
    if flags.plot and speaks:
        from hpcq.plots.api import plot_result

        logging.getLogger("hpcq").info("drew %s", plot_result(path))
