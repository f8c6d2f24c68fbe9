"""`hpcq status`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument

from hpcq.cli.options import AsJson


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A result file, or the job file whose result it is.")],
    as_json: AsJson = False,
) -> None:
    """Show which shots of a result are done, running, failed or waiting."""
    from hpcq.results.ledger import result_path
    from hpcq.results.status import describe_status, survey_status

    if file.suffix == ".toml":
        from hpcq.job.load import load_job

        file = result_path(load_job(file))
    status = survey_status(file)
    print(json.dumps(status) if as_json else describe_status(status))
