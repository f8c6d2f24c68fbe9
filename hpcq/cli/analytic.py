"""hpcq analytic"""

import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from hpcq.cli.options import JobFile, Overrides, Overwrite, Plot


def command(
    job_file: JobFile,
    rheology: Annotated[
        str | None, Option(metavar="NAME", help="kjartansson, kolsky or tau-method. Default: the job's own Q model.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="The result file. Default: JOB_analytic.h5 or JOB_NAME.h5."),
    ] = None,
    overwrite: Overwrite = False,
    overrides: Overrides = None,
    plot: Plot = False,
) -> None:
    """Compute the exact traces of a uniform model, or of flat layers."""
    from hpcq.exact.traces import analytic
    from hpcq.job.load import load_job
    from hpcq.parallel.world import launcher

    if (started := launcher()) and started.rank:
        return  # one rank does it all
    job = load_job(job_file, overrides or ())
    # Never the job's own output, which is for the run that these traces are compared with.
    output = output or Path(f"{job.name}_{rheology or 'analytic'}.h5")
    analytic(job, rheology=rheology, output=output, overwrite=overwrite)
    logging.getLogger("hpcq").info(f"the exact traces are in {output}")
    if plot:
        from hpcq.plots.api import plot_result

        logging.getLogger("hpcq").info(f"the picture is in {plot_result(output)}")
