"""Turns an exception into one message, and keeps an error on one rank from hanging the others."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hpcq.errors import HpcqError
from hpcq.parallel.team import Team

PATIENCE = 5.0  # seconds that a failing rank waits for the others to fail too


def explain(error: BaseException) -> str:
    """The message for a user. Only a fault in hpcq itself comes with a traceback."""
    if isinstance(error, HpcqError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"out of memory{f' ({error})' if str(error) else ''}; use more nodes, or fewer workers on each"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    where = "".join(traceback.format_tb(error.__traceback__, limit=-6)).rstrip()
    return f"unexpected {type(error).__name__}: {error}\n{where}"


def exit_code(error: BaseException) -> int:
    return error.exit_code if isinstance(error, HpcqError) else 1


def wait_until(ready: Callable[[], Any], seconds: float = float("inf")) -> bool:
    """Poll without holding a core, which a blocking MPI call would. False if the time ran out."""
    start = time.monotonic()
    while not ready():
        waited = time.monotonic() - start
        if waited > seconds:
            return False
        time.sleep(min(0.02, 1e-4 + waited / 10))
    return True


@contextmanager
def guarded(team: Team) -> Iterator[Team]:
    """Let an exception leave the block only if every rank raises one; otherwise report it and end all ranks.

    Yields the same ranks on a communicator of their own, so that messages left over from a failure reach nobody.
    """
    if team.size == 1:
        yield team
        return
    inner, side = team.comm.Dup(), team.comm.Dup()
    try:
        yield Team(inner)
    except BaseException as error:
        known = getattr(error, "raised_on", 1) >= team.size  # then a late rank is only clearing up
        if not wait_until(side.Ibarrier().Test, float("inf") if known else PATIENCE):
            _abort(side, error)
        if isinstance(error, HpcqError):
            error.raised_on = team.size
        raise
    finally:
        inner.Free()
        side.Free()


def _abort(side: Any, error: BaseException) -> None:
    """Of the ranks that failed, the lowest speaks."""
    from mpi4py import MPI

    for higher in range(side.rank + 1, side.size):
        side.Isend(b"", higher).Free()
    if wait_until(side.Iprobe, 0.5):
        time.sleep(2 * PATIENCE)
    print(f"error on rank {MPI.COMM_WORLD.rank}: {explain(error)}", file=sys.__stderr__, flush=True)
    time.sleep(0.2)  # the launcher has to forward the message before it is told to end the job
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # the library's own notice of the abort adds nothing
    MPI.COMM_WORLD.Abort(exit_code(error))
