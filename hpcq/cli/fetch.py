"""`hpcq fetch`."""

import logging
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hpcq.errors import InputError


def command(
    name: Annotated[str, Argument(metavar="NAME", help="The model: marmousi.", show_default=False)],
    origin: Annotated[
        Path | None, Option("--from", metavar="DIR", help="Take the authors' files from this folder; download nothing.")
    ] = None,
) -> None:
    """Get a published model, check its hashes, and prepare it for its example job.

    It goes to marmousi/ beside marmousi.toml, which may be here or in a folder directly below.
    """
    from hpcq.examples.marmousi import JOB, fetch_marmousi, model_folder

    if name.lower() != "marmousi":
        raise InputError(f'there is no model "{name}" to fetch; the only one is marmousi: hpcq fetch marmousi')
    folder = model_folder()
    fetch_marmousi(folder, origin)
    job = folder.parent / JOB
    log = logging.getLogger("hpcq")
    log.info(f"the model is in {folder}")
    log.info(f"next: {'' if job.exists() else 'hpcq init, then '}hpcq run {shlex.quote(str(job))} --plot")
