"""The source of the loops that `hpcq.compiler.sweep` describes."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from hpcq.compiler.building import compiled
from hpcq.compiler.cache import Code
from hpcq.compiler.intrinsics import flush_subnormals, restore_subnormals
from hpcq.compiler.loops.pointers import call_native, pointer
from hpcq.compiler.sweep import (
    COLUMNS,
    DEPTH,
    EVERY,
    FIELDS,
    FIRST,
    FIRST_STEP,
    ITEMS,
    KERNEL,
    LAST_STEP,
    NX,
    NY,
    ORDER_WORDS,
    POINT_WORDS,
    REGIONS,
    ROWS,
    SOURCES,
    START,
    START_MOVES,
    STOP,
    STOP_MOVES,
    TABLE,
    TAP_OFFSET,
    TAP_SIGNAL,
    TAP_WORDS,
    TAP_Z,
    TAPS,
    TILE,
    VALUES,
    WEIGHTS,
    WORK,
)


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


def sweep(real: type) -> Code:
    def run(address: int, task: int, number: int) -> None:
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
                            call_native(orders[KERNEL], (orders[TABLE], stage, step, *box))
                            for points in range(SOURCES, ORDER_WORDS, POINT_WORDS):
                                _tap(orders, points, real, step, stage, box)
        restore_subnormals(setting)

    return compiled(run)


def interpolation(real: type) -> Code:
    def run(samples: int, times: int, taps: int, starts: int, columns: int, weights: int, to: int, points: int) -> None:
        values, result, weight = pointer(samples, real), pointer(to, real), pointer(weights, np.float64)
        start, column = pointer(starts, np.int64), pointer(columns, np.int32)
        for time in range(times):
            for point in range(points):
                total = 0.0
                for entry in range(start[point], start[point + 1]):
                    total += weight[entry] * values[time * taps + column[entry]]
                result[time * points + point] = total

    return compiled(run)
