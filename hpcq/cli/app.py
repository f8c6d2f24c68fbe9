"""The `hpcq` command. Subcommand NAME is the function `command` of `hpcq/cli/NAME.py`, imported only when needed."""

import gc
import logging
import os
import sys
import time
from contextlib import ExitStack, redirect_stderr
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

import hpcq
from hpcq.errors import Stopped
from hpcq.parallel.failure import exit_code, explain
from hpcq.parallel.world import launcher, ranks_joined

COMMANDS = (
    *("init", "check", "run", "status", "submit", "plot", "export", "analytic"),
    *("gradient", "invert", "migrate", "fit", "curves", "paper", "fetch", "doctor"),
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hpcq {hpcq.__version__}")
        raise typer.Exit


def _frame(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Seismic wave modelling with the Q that you asked for. Start with `hpcq init`.

    Exit codes: 0 done, 2 bad input, 75 stopped cleanly and resumable, 1 anything else.
    """


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_frame)
    for name in names:
        if find_spec(f"hpcq.cli.{name}"):
            module = import_module(f"hpcq.cli.{name}")
            app.command(name, context_settings=getattr(module, "CONTEXT_SETTINGS", None))(module.command)
    return app


class _StandardError(logging.Handler):
    """Looks `sys.stderr` up for each line, because a progress bar replaces it while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(f"{prefix}{record.getMessage()}", file=sys.stderr, flush=True)


def main() -> None:
    """Run the command line. Under a launcher, rank 0 speaks for all."""
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # or it reads the metadata of every installed package
    started = launcher()
    speaks = started is None or started.rank == 0
    logger = logging.getLogger("hpcq")
    logger.handlers = [_StandardError() if speaks else logging.NullHandler()]
    logger.setLevel(logging.INFO if speaks else logging.ERROR)
    logger.propagate = False
    named = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    try:
        with ExitStack() as stack:
            if not speaks:
                stack.enter_context(redirect_stderr(stack.enter_context(Path(os.devnull).open("w"))))
            build_app(named or COMMANDS)(prog_name="hpcq")
    except SystemExit as leaving:
        code = leaving.code
    except Exception as error:
        code = exit_code(error)
        if speaks:
            print("stopped:" if isinstance(error, Stopped) else "error:", explain(error), file=sys.stderr, flush=True)
    if code and not speaks and not ranks_joined():
        time.sleep(2)  # launchers end every rank when one exits: let rank 0 say why first
    gc.freeze()  # or Python would search every module for garbage on its way out, for a tenth of a second
    sys.exit(code)
