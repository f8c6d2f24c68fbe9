"""Threads share tasks in compiled code, with no lock and no barrier.

Each task is done once in every round. It waits only for its neighbours: for this round of those in an earlier phase,
and for the round before of the others. So a thread that is held up stops only the tasks near its own. Every thread has
a home, a run of tasks whose memory it touched first; when none of those is ready, it takes the nearest that is.

A thread that finds nothing offers its core to others and looks again, since waking one that sleeps can take longer than
a task. After a millisecond or so it naps between looks, and a helper that stays without work goes back to Python.
"""

import ctypes
from collections.abc import Sequence
from functools import cache

import numpy as np

from hpcq.compiler.cache import Native, native

# The words of a board. Those from STATES on are addresses. A task's state is twice the rounds that it has ended, plus
# one while a thread is at it, and it may go on until its goal. Both only grow, so a claim on an old state fails.
FIRST, STOP, ROUNDS, THREADS, DISMISSED, STATES, GOALS, PHASES, NEIGHBOURS, FUNCTION, ARGUMENT, YIELD, NAP = range(13)
MOST_NEIGHBOURS, MOST_PHASES = 8, 3


@cache
def _server() -> Native:
    return native("loops.dispatch.server")


class Board:
    """Tasks for a number of threads. `function`, the address of a `Native`, does one, given (argument, task, round)."""

    def __init__(
        self, phases: Sequence[int], neighbours: Sequence[Sequence[int]], threads: int, function: int, argument: int
    ) -> None:
        self._serve, self.threads = _server(), threads
        filled = [[*others, *[task] * (MOST_NEIGHBOURS - len(others))] for task, others in enumerate(neighbours)]
        self._tables = *np.zeros((2, len(phases)), np.int64), np.array(phases, np.int64), np.array(filled, np.int64)
        system = ctypes.CDLL(None)
        waits = (ctypes.cast(call, ctypes.c_void_p).value for call in (system.sched_yield, system.usleep))
        addresses = (*(table.ctypes.data for table in self._tables), function, argument, *waits)
        self._words = np.array([0, 0, 0, threads, 0, *addresses], np.int64)
        self._address = self._words.ctypes.data

    def lead(self, tasks: range, rounds: int) -> None:
        """Do rounds of tasks that have no neighbours but each other, with whichever helpers come."""
        self._serve(self._address, 0, tasks.start, tasks.stop, rounds)

    def help(self, seat: int) -> None:
        """Returns once there has been nothing to do for some hundredths of a second."""
        self._serve(self._address, seat, 0, 0, 0)

    def dismiss(self, at_once: bool = True) -> None:
        """Whether helpers return as soon as there is nothing to do."""
        self._words[DISMISSED] = at_once
