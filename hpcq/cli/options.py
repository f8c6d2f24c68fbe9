"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

JobFile = Annotated[Path, Argument(metavar="JOB", help="The job file (TOML).", show_default=False)]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="The result file. Default: named after the job.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Discard an existing result and start afresh.")]
Threads = Annotated[
    int | None, Option("--threads", metavar="N", min=1, help="Threads for each rank. Default: its share of the cores.")
]
RanksPerShot = Annotated[
    int | None,
    Option(
        "--ranks-per-shot",
        metavar="N",
        min=1,
        help="MPI ranks that share one shot. Default: all ranks under a launcher, otherwise 1.",
    ),
]
Workers = Annotated[int | None, Option("--workers", metavar="N", min=1, help="Spread the work over N Dask workers.")]
Scheduler = Annotated[
    str | None,
    Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Use the Dask cluster at this address or scheduler file, or 'slurm' to start workers as Slurm jobs.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Replace a key of the job, as in --set time.duration=2. May be repeated."
    ),
]
ObservedFile = Annotated[
    Path,
    Option(
        "--observed",
        metavar="FILE",
        help="The data to fit: a result file, SEG-Y, SU, SEG-2, text or .npy. For a file for each shot, give their "
        "folder or a pattern in quotes, such as 'shot*.sgy'.",
        show_default=False,
    ),
]
Plot = Annotated[bool, Option("--plot", help="Draw the result as a PNG beside it.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON for programs instead of text.")]
