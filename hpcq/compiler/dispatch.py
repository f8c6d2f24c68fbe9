"""Threads share tasks in compiled code, with no lock and no barrier.

Each task is done once in every round. It waits only for its neighbours: for this round of those in an earlier phase,
and for the round before of the others. So a thread that is held up stops only the tasks near its own. Every thread has
a home, a run of tasks whose memory it touched first; when none of those is ready, it takes the nearest that is.

A thread that finds nothing offers its core to others and looks again, since waking one that sleeps can take longer than
a task. After a millisecond or so it naps between looks, and a helper that stays without work goes back to Python.
"""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import register_jitable

from hpcq.compiler.cache import compiled
from hpcq.compiler.intrinsics import call_kernel
from hpcq.compiler.pointers import observe, pointer, publish, replace_if

# The words of a board. Those from STATES on are addresses. A task's state is twice the rounds that it has ended, plus
# one while a thread is at it, and it may go on until its goal. Both only grow, so a claim on an old state fails.
FIRST, STOP, ROUNDS, THREADS, DISMISSED, STATES, GOALS, PHASES, NEIGHBOURS, FUNCTION, ARGUMENT, YIELD, NAP = range(13)
MOST_NEIGHBOURS, MOST_PHASES = 8, 3
LOOKS, NAPS, NAP_MICROSECONDS = 2000, 200, 50
NONE_READY, ALL_ENDED = -1, -2


@register_jitable(_nrt=False)
def _best(board: Any, first: int, stop: int, centre: int) -> tuple[int, int]:
    """Of these tasks, the ready one that is farthest behind and then nearest to the centre, and its state."""
    states, goals = pointer(board[STATES], np.int64), pointer(board[GOALS], np.int64)
    phases, neighbours = pointer(board[PHASES], np.int64), pointer(board[NEIGHBOURS], np.int64)
    best, best_state, best_rank = ALL_ENDED, 0, 1 << 62
    for task in range(first, stop):
        state = observe(states, task)
        left = observe(goals, task) - state
        if left > 0:
            best = max(best, NONE_READY)
            rank = ((phases[task] - MOST_PHASES * left) << 24) + abs(task - centre)
            ready = state & 1 == 0 and rank < best_rank
            for place in range(MOST_NEIGHBOURS * task, MOST_NEIGHBOURS * (task + 1)):
                other = neighbours[place]
                ready = ready and observe(states, other) >= state + 2 * (phases[other] < phases[task])
            if ready:
                best, best_state, best_rank = task, state, rank
    return best, best_state


@register_jitable(_nrt=False)
def _next(board: Any, seat: int) -> tuple[int, int]:
    """Look at the thread's home, and then ever farther around it."""
    first, stop = observe(board, FIRST), observe(board, STOP)
    count = max(0, stop - first)  # a helper can see the limits of two different calls
    low, high = first + count * seat // board[THREADS], first + count * (seat + 1) // board[THREADS]
    centre = (low + high) // 2
    while True:
        task, state = _best(board, low, high, centre)
        if task >= 0 or high - low >= count:
            return task, state
        low, high = max(first, 2 * low - high - 1), min(stop, 2 * high - low + 1)


def _serve(address: int, seat: int, first: int, stop: int, rounds: int) -> None:
    """Seat 0 posts rounds of the tasks from `first` to `stop`, and returns when they have ended. The others help."""
    board = pointer(address, np.int64)
    states, goals = pointer(board[STATES], np.int64), pointer(board[GOALS], np.int64)
    if seat == 0:
        board[ROUNDS] = rounds
        for task in range(first, stop):
            publish(goals, task, goals[task] + 2 * rounds)
        publish(board, FIRST, first)
        publish(board, STOP, stop)
    looks = 0
    while True:
        task, state = _next(board, seat)
        if task >= 0:
            if replace_if(states, task, state, state + 1):
                # Seat 0 now waits for this task, so what it posted stays as it is.
                call_kernel(board[FUNCTION], (board[ARGUMENT], task, board[ROUNDS] - (goals[task] - state) // 2))
                publish(states, task, state + 2)
            looks = 0
        elif task == ALL_ENDED and (seat == 0 or looks > LOOKS + NAPS or observe(board, DISMISSED)):
            return
        else:
            looks = looks + 1 if task == ALL_ENDED else min(looks + 1, LOOKS)
            call_kernel(board[YIELD if looks < LOOKS else NAP], (NAP_MICROSECONDS,))


@cache
def _server() -> Callable[..., None]:
    return compiled(_serve, types.void(*[types.int64] * 5))


class Board:
    """Tasks for a number of threads. The C function at `function` does one, given (argument, task, round)."""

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
