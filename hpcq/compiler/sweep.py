"""The compiled loop that takes a region through several time steps while its cells are in cache.

Tiles follow one another in order, and each is taken through all the steps, shifted back by the delay of each stage
(`Program.delays`). Sources are added and receivers' cells copied as soon as a stage has updated them. Everything here
is three-dimensional; a 2D grid has one cell along y.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import register_jitable
from numpy.typing import NDArray

from hpcq.compiler.cache import compiled
from hpcq.compiler.intrinsics import call_kernel, flush_subnormals, restore_subnormals
from hpcq.compiler.pointers import pointer

# A region has a row for each axis: its limits, whether each moves up (1) or down (-1) by the delay, or stays (0), and
# the size of its tiles.
START, START_MOVES, STOP, STOP_MOVES, TILE = range(5)
# A tap is a cell of a field: its z, its place among the fields after an even and an odd step, and its column of values.
# Taps are sorted by stage, x and y; `rows[stage, x, y]` is the first of that row, and `rows[stage, x, ny]` the end.
TAP_Z, TAP_OFFSET, TAP_SIGNAL, TAP_WORDS = 0, 1, 3, 4
# The sweep's orders are an array of words, so that threads can pick them up without Python. After the steps come the
# addresses of the kernel, of the storage's table and fields, and of the schedule's regions, items and work.
FIRST_STEP, LAST_STEP, DEPTH, NX, NY, KERNEL, TABLE, FIELDS, REGIONS, ITEMS, WORK, WEIGHTS, SOURCES = range(13)
# Sources and receivers each have the addresses of their rows, taps and values. They act at every `EVERY`th level, and
# their values start at the `FIRST` time and have a row of `COLUMNS` for each.
ROWS, TAPS, VALUES, COLUMNS, EVERY, FIRST, POINT_WORDS = range(7)
RECEIVERS, ORDER_WORDS = SOURCES + POINT_WORDS, SOURCES + 2 * POINT_WORDS


@register_jitable(_nrt=False)
def _span(row: Any, corner: int, delay: int) -> tuple[int, int]:
    start, stop = row[START] + row[START_MOVES] * delay, row[STOP] + row[STOP_MOVES] * delay
    return max(start, corner - delay), min(stop, corner + row[TILE] - delay)


@register_jitable(_nrt=False)
def _corners(row: Any, last_delay: int) -> range:
    return range(row[START], row[STOP] + (1 + row[STOP_MOVES]) * last_delay, row[TILE])


@register_jitable(_nrt=False)
def _row(address: int, number: int, words: int) -> Any:
    return pointer(address + 8 * words * number, np.int64)


@register_jitable(_nrt=False)
def _tap(orders: Any, points: int, real: Any, step: int, stage: int, box: tuple[int, ...]) -> None:
    """Add the sources in a box, or copy its receivers' cells."""
    time, wait = divmod(step + 1, orders[points + EVERY])
    x0, x1, y0, y1, z0, z1 = box
    rows, values = pointer(orders[points + ROWS], np.int32), pointer(orders[points + VALUES], real)
    fields, weights = pointer(orders[FIELDS], real), pointer(orders[WEIGHTS], real)
    now = (time - orders[points + FIRST]) * orders[points + COLUMNS]
    for x in range(x0, x0 if wait else x1):
        row = (stage * orders[NX] + x) * (orders[NY] + 1)
        for number in range(rows[row + y0], rows[row + y1]):
            tap = _row(orders[points + TAPS], number, TAP_WORDS)
            if z0 <= tap[TAP_Z] < z1:
                if points == SOURCES:
                    fields[tap[TAP_OFFSET + (step & 1)]] += weights[number] * values[now + tap[TAP_SIGNAL]]
                else:
                    values[now + tap[TAP_SIGNAL]] = fields[tap[TAP_OFFSET + (step & 1)]]


@cache
def sweep_for(dtype: np.dtype) -> Callable[[int, int, int], None]:
    """The function (address of the orders, task, pass), which counts passes from the orders' first step."""
    real = dtype.type

    def sweep(address: int, task: int, number: int) -> None:
        orders, setting = pointer(address, np.int64), flush_subnormals()
        first_step, items = orders[FIRST_STEP] + number * orders[DEPTH], _row(orders[ITEMS], task, 2)
        xs, ys = _row(orders[REGIONS], 3 * task, 5), _row(orders[REGIONS], 3 * task + 1, 5)
        zs, last = _row(orders[REGIONS], 3 * task + 2, 5), _row(orders[WORK], items[1] - 1, 5)
        for z in _corners(zs, last[4]):
            for y in _corners(ys, last[3]):
                for x in _corners(xs, last[2]):
                    for item in range(items[0], items[1]):
                        work = _row(orders[WORK], item, 5)  # step in the pass, stage, delays by axis
                        step, stage = first_step + work[0], work[1]
                        box = _span(xs, x, work[2]) + _span(ys, y, work[3]) + _span(zs, z, work[4])
                        if step < orders[LAST_STEP] and box[0] < box[1] and box[2] < box[3] and box[4] < box[5]:
                            call_kernel(orders[KERNEL], (orders[TABLE], stage, step, *box))
                            for points in range(SOURCES, ORDER_WORDS, POINT_WORDS):
                                _tap(orders, points, real, step, stage, box)
        restore_subnormals(setting)

    return compiled(sweep, types.void(*[types.int64] * 3), dtype.name)


def _interpolate(samples: NDArray, starts: NDArray, columns: NDArray, weights: NDArray, result: NDArray) -> None:
    """result = samples @ a sparse matrix, each sum in the order given."""
    for time in range(len(samples)):
        for point in range(len(starts) - 1):
            total = 0.0
            for entry in range(starts[point], starts[point + 1]):
                total += weights[entry] * samples[time, columns[entry]]
            result[time, point] = total


@cache
def interpolate_for(dtype: np.dtype) -> Callable[..., None]:
    real: Any = numba.from_dtype(dtype)
    signature = types.void(real[:, ::1], types.int64[::1], types.int32[::1], types.float64[::1], real[:, ::1])
    return compiled(_interpolate, signature)
