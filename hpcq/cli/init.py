"""`hpcq init`."""

import logging
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument


def command(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="Where to write them. Default: here.", show_default=False)
    ] = Path(),
) -> None:
    """Write the example jobs. Files that are already there are kept."""
    from hpcq.examples.jobs import copy_examples

    log = logging.getLogger("hpcq")
    written = copy_examples(folder)
    log.info(f"wrote {', '.join(map(str, written))}" if written else "the example jobs are already there")
    log.info(f"next: hpcq run {shlex.quote(str(folder / 'demo.toml'))} --plot")
