"""SIGUSR1, SIGTERM and Ctrl-C as a request to stop at the next safe moment."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_arrivals: list[float] = []


def signalled() -> bool:
    return bool(_arrivals)


def note_signal(number: int, frame: FrameType | None) -> None:
    now = time.monotonic()
    # One key press can arrive twice, from the terminal and from a launcher: only a later one insists.
    if number == signal.SIGINT and _arrivals and now - _arrivals[0] > 1.0:
        raise KeyboardInterrupt
    _arrivals.append(now)


@contextmanager
def catching_signals() -> Iterator[None]:
    """In the block, the stop signals only make `signalled` true. A second Ctrl-C interrupts at once. May be nested."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, note_signal) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if note_signal not in before.values():
            _arrivals.clear()


def catch_signals_until_exit() -> None:
    """For a command: a signal that comes while it is already winding up must not change its exit code."""
    for number in STOP_SIGNALS:
        signal.signal(number, note_signal)
