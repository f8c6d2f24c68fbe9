"""The source of the loop that `hpcq.compiler.dispatch` describes."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from hpcq.compiler.building import compiled
from hpcq.compiler.cache import Code
from hpcq.compiler.dispatch import (
    ARGUMENT,
    DISMISSED,
    FIRST,
    FUNCTION,
    GOALS,
    MOST_NEIGHBOURS,
    MOST_PHASES,
    NAP,
    NEIGHBOURS,
    PHASES,
    ROUNDS,
    STATES,
    STOP,
    THREADS,
    YIELD,
)
from hpcq.compiler.intrinsics import call_kernel
from hpcq.compiler.loops.pointers import call_native, observe, pointer, publish, replace_if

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
                call_native(board[FUNCTION], (board[ARGUMENT], task, board[ROUNDS] - (goals[task] - state) // 2))
                publish(states, task, state + 2)
            looks = 0
        elif task == ALL_ENDED and (seat == 0 or looks > LOOKS + NAPS or observe(board, DISMISSED)):
            return
        else:
            looks = looks + 1 if task == ALL_ENDED else min(looks + 1, LOOKS)
            call_kernel(board[YIELD if looks < LOOKS else NAP], (NAP_MICROSECONDS,))


def server() -> Code:
    return compiled(_serve)
