"""hpcq paper"""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument

from hpcq.errors import InputError


def command(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="Where the files go. It is made if need be.", show_default=False)
    ],
) -> None:
    """Recompute the tables and figures of Hao & Greenhalgh (2021), as PDF, PNG and CSV.

    Figures 10 to 14 need the model from `hpcq fetch marmousi`.
    """
    from hpcq.examples.marmousi import paper_job
    from hpcq.paper.homogeneous import save_homogeneous_figures
    from hpcq.paper.marmousi import save_marmousi_figures
    from hpcq.paper.tables import save_tables
    from hpcq.parallel.world import launcher

    if (started := launcher()) and started.size > 1:
        raise InputError("hpcq paper runs in one process; start it without mpiexec or srun")
    log = logging.getLogger("hpcq")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}; name another") from None
    log.info("computing Tables 1 to 11")
    save_tables(folder)
    log.info("drawing Figures 1 to 9, 15 and 16")
    save_homogeneous_figures(folder)
    try:
        paper_job(())
    except InputError as error:
        log.warning(f"Figures 10 to 14 are left out: {error}")
    else:
        save_marmousi_figures(folder)
    log.info(f"the tables and figures are in {folder}")
