"""How a worker of a Dask pool answers signals. Users name this module in `--preload`, so its path is public."""

import os
import signal
import threading
import time
from types import FrameType
from typing import Any

from hpcq.parallel.failure import wait_until
from hpcq.parallel.signals import STOP_SIGNALS, note_signal

LAST_WORDS = 60.0  # seconds that a worker has, after SIGTERM, to checkpoint its task


def dask_setup(worker: Any) -> None:
    """Dask calls this in each worker that preloads this module.

    Ctrl-C and SIGUSR1 reach every process, and the client decides what follows. After SIGTERM, `signalled` is true
    and the worker ends as soon as its task has.
    """

    def leave() -> None:
        wait_until(lambda: not worker.active_keys, LAST_WORDS)
        time.sleep(0.2)  # for the task's outcome to be fetched
        os._exit(128 + signal.SIGTERM)

    def on_signal(number: int, frame: FrameType | None) -> None:
        if number == signal.SIGTERM:
            note_signal(number, frame)
            threading.Thread(target=leave, daemon=True).start()

    for number in STOP_SIGNALS:
        signal.signal(number, on_signal)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
