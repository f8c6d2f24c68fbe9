"""The threads that help a calling thread. Each keeps its seat, so the memory that it touched first stays near it."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import TypeVar

from hpcq.compiler.dispatch import Board
from hpcq.parallel.cores import cores_of_seat

T = TypeVar("T")


class Helpers:
    """Seat 0 is the caller's. The others sleep while there is no work, and end when the caller's thread does."""

    def __init__(self) -> None:
        self.process = os.getpid()
        self._seats: list[ThreadPoolExecutor] = []
        self._lock = threading.Lock()
        self._board: Board | None = None
        self._called: dict[int, bool] = {}  # the seats at that board, and whether it has had work since each came

    def _take_seats(self, threads: int) -> None:
        if len(self._seats) < threads - 1:
            # Each thread binds itself, and leaves the caller's cores as they are.
            places = [(cores_of_seat(seat, threads),) for seat in range(1, threads)]
            self._seats = [ThreadPoolExecutor(1, "hpcq", _bind, place) for place in places]

    def each(self, work: Callable[[int], None], threads: int) -> None:
        """Call `work(seat)` on every seat at once."""
        if threads == 1:
            return work(0)
        self.leave(self._board)
        self._take_seats(threads)
        futures = [thread.submit(work, seat) for seat, thread in enumerate(self._seats[: threads - 1], 1)]
        try:
            work(0)
        finally:
            wait(futures)
        for future in futures:
            future.result()

    def share(self, work: Callable[[T], None], items: Sequence[T], threads: int) -> None:
        """Call `work` on each item, on whichever seat is free. After an error or Ctrl-C, no more are begun."""
        left = deque(items)

        def drain(_: int) -> None:
            try:
                while True:
                    try:
                        item = left.popleft()
                    except IndexError:
                        return
                    work(item)
            finally:
                left.clear()

        self.each(drain, max(1, min(threads, len(left))))

    def run(self, board: Board, tasks: range, rounds: int) -> None:
        """The caller never waits for a helper to come, only for tasks that one has begun."""
        if board is not self._board:
            self.leave(self._board)
            self._take_seats(board.threads)
            self._board = board
            board.dismiss(at_once=False)
        with self._lock:
            absent = [seat for seat in range(1, board.threads) if seat not in self._called]
            self._called.update(dict.fromkeys(range(1, board.threads), True))
        for seat in absent:
            self._seats[seat - 1].submit(_attend, board, seat, self._called, self._lock)
        board.lead(tasks, rounds)

    def leave(self, board: Board | None) -> None:
        """Send the helpers away from this board, if they are at it."""
        if board and board is self._board:
            board.dismiss()
            self._board, self._called = None, {}


def _attend(board: Board, seat: int, called: dict[int, bool], lock: threading.Lock) -> None:
    """Work may be posted just as the helper gives up, so it leaves only if none has been since it began to help."""
    while True:
        with lock:
            if not called[seat]:
                del called[seat]
                return
            called[seat] = False
        board.help(seat)


def _bind(cores: frozenset[int] | None) -> None:
    if cores:
        with suppress(OSError):
            os.sched_setaffinity(0, cores)


_own = threading.local()


def helpers() -> Helpers:
    """Those of the calling thread. A forked process has none of its parent's threads."""
    if not hasattr(_own, "helpers") or _own.helpers.process != os.getpid():
        _own.helpers = Helpers()
    return _own.helpers
