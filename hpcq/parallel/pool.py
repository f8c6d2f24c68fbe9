"""How a worker of a Dask pool answers signals. Users name this module in `--preload`, so its path is public."""

import asyncio
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from hpcq.parallel.failure import wait_until
from hpcq.parallel.signals import STOP_SIGNALS, note_signal

LAST_WORDS = 60.0  # seconds that a task other than a shot has to finish after SIGTERM
_shots: set[int] = set()  # the threads that are running one


@contextmanager
def running_a_shot() -> Iterator[None]:
    _shots.add(threading.get_ident())
    try:
        yield
    finally:
        _shots.discard(threading.get_ident())


def dask_setup(worker: Any) -> None:
    """Dask calls this in each worker that preloads this module.

    Ctrl-C and SIGUSR1 reach every process, and the client decides what follows. After SIGTERM, `signalled` is true
    and the worker ends as soon as its task has. A shot may take as long over its checkpoint as the sender of the
    signal allows, which for Slurm is `slurm.stop_seconds`.
    """

    def leave() -> None:
        wait_until(lambda: not worker.active_keys, LAST_WORDS)
        wait_until(lambda: not _shots)
        time.sleep(0.2)  # for the task's outcome to be fetched
        os._exit(128 + signal.SIGTERM)

    def on_signal(number: int, frame: FrameType | None) -> None:
        if number == signal.SIGTERM:
            note_signal(number, frame)
            threading.Thread(target=leave, daemon=True).start()

    for number in STOP_SIGNALS:
        signal.signal(number, on_signal)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


async def dask_teardown(worker: Any) -> None:
    """Dask calls this when the worker closes, as when it has lost its scheduler: a running shot is saved first."""
    if _shots:
        note_signal(signal.SIGTERM, None)
    while _shots:
        await asyncio.sleep(0.05)
