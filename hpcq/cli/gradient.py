"""`hpcq gradient`."""

from typing import Annotated

from typer import Option

from hpcq.cli.options import JobFile, ObservedFile
from hpcq.cli.running import Flags, running, with_flags

_PARAMETERS = "The derivatives to compute, such as vs,qs,wavelet. Default: all the fields of the job's equation."
Parameters = Annotated[str | None, Option(metavar="NAMES", help=_PARAMETERS)]


@with_flags
def command(job: JobFile, observed: ObservedFile, flags: Flags, parameters: Parameters = None) -> None:
    """Compute the misfit against observed data, and its gradient with respect to the model.

    It runs wherever `hpcq run` does. Running it again resumes from the shots that are summed.
    """
    with running(job, flags) as (loaded, path, resources, world):
        from hpcq.inverse.gradient import gradient_to_file, planned_gradient

        plan, names = planned_gradient(loaded, world, listed(parameters))
        gradient_to_file(plan, names, observed, path, resources, world, flags.overwrite)


def listed(names: str | None) -> list[str] | None:
    return None if names is None else names.replace(",", " ").split()
