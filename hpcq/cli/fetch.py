"""`hpcq fetch`."""

import logging
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hpcq.errors import InputError


def command(
    name: Annotated[
        str, Argument(metavar="NAME", help="What to get: marmousi, oysand or gas-chimney.", show_default=False)
    ],
    origin: Annotated[
        Path | None, Option("--from", metavar="DIR", help="Take the authors' files from this folder; download nothing.")
    ] = None,
) -> None:
    """Get a published model or field records, check their hashes, and prepare them for their example job.

    They go to a folder of that name beside the job, which may be here or in a folder directly below.
    """
    from hpcq.examples.gas_chimney import fetch_gas_chimney
    from hpcq.examples.marmousi import fetch_marmousi
    from hpcq.examples.oysand import fetch_oysand
    from hpcq.examples.published import beside_job

    # For each: its function, its job, its folder, and the command that comes next.
    known = {
        "marmousi": (fetch_marmousi, "marmousi.toml", "marmousi", "hpcq run {job} --plot"),
        "oysand": (fetch_oysand, "oysand.toml", "oysand", "hpcq invert {job} --observed {folder} --plot"),
        "gas-chimney": (fetch_gas_chimney, "gas_chimney_data.toml", "gas_chimney", "hpcq run {job}"),
    }
    if not (found := known.get(name.lower().replace("ø", "o").replace("_", "-"))):
        choices = " or ".join(f"hpcq fetch {each}" for each in known)
        raise InputError(f'there is no "{name}" to fetch; try {choices}')
    fetch, job_name, folder_name, following = found
    folder = beside_job(job_name, folder_name)
    fetch(folder, origin)
    job = folder.parent / job_name
    following = following.format(job=shlex.quote(str(job)), folder=shlex.quote(str(folder)))
    log = logging.getLogger("hpcq")
    log.info(f"the files are in {folder}")
    log.info(f"next: {'' if job.exists() else 'hpcq init, then '}{following}")
