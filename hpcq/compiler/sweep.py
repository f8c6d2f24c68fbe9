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

# A region has a row for each axis: its limits, and whether each moves up (1) or down (-1) by the delay, or stays (0).
START, START_MOVES, STOP, STOP_MOVES = range(4)
# A tap is a cell of a field: its z, its place among the fields after an even and an odd step, and its column of values.
# Taps are sorted by stage, x and y; `rows[stage, x, y]` is the first of that row, and `rows[stage, x, ny]` the end.
TAP_Z, TAP_OFFSET, TAP_SIGNAL = 0, 1, 3
# The clock of sources or of receivers: they act at every `EVERY`th level, and their values start at the `FIRST` time.
EVERY, FIRST = range(2)


@register_jitable(_nrt=False)
def _span(region: NDArray, tile: NDArray, axis: int, corner: int, delay: int) -> tuple[int, int]:
    start = region[axis, START] + region[axis, START_MOVES] * delay
    stop = region[axis, STOP] + region[axis, STOP_MOVES] * delay
    return max(start, corner - delay), min(stop, corner + tile[axis] - delay)


@register_jitable(_nrt=False)
def _corners(region: NDArray, tile: NDArray, axis: int, last_delay: int) -> range:
    return range(region[axis, START], region[axis, STOP] + (1 + region[axis, STOP_MOVES]) * last_delay, tile[axis])


def _sweep(
    region: NDArray,
    tile: NDArray,
    first_step: int,
    work: NDArray,  # rows of (step in the pass, stage, delays by axis)
    kernel: int,
    table: int,
    fields: NDArray,
    clocks: NDArray,
    source_rows: NDArray,
    sources: NDArray,
    source_weights: NDArray,
    signals: NDArray,
    receiver_rows: NDArray,
    receivers: NDArray,
    samples: NDArray,
) -> None:
    setting = flush_subnormals()
    for z in _corners(region, tile, 2, work[-1, 4]):
        for y in _corners(region, tile, 1, work[-1, 3]):
            for x in _corners(region, tile, 0, work[-1, 2]):
                for item in range(len(work)):
                    x0, x1 = _span(region, tile, 0, x, work[item, 2])
                    y0, y1 = _span(region, tile, 1, y, work[item, 3])
                    z0, z1 = _span(region, tile, 2, z, work[item, 4])
                    if x0 >= x1 or y0 >= y1 or z0 >= z1:
                        continue
                    step, stage = first_step + work[item, 0], work[item, 1]
                    call_kernel(kernel, (table, stage, step, x0, x1, y0, y1, z0, z1))
                    offset = TAP_OFFSET + (step & 1)
                    column, wait = divmod(step + 1, clocks[0, EVERY])
                    for i in range(x0, x0 if wait else x1):
                        for tap in range(source_rows[stage, i, y0], source_rows[stage, i, y1]):
                            if z0 <= sources[tap, TAP_Z] < z1:
                                signal = signals[column - clocks[0, FIRST], sources[tap, TAP_SIGNAL]]
                                fields[sources[tap, offset]] += source_weights[tap] * signal
                    column, wait = divmod(step + 1, clocks[1, EVERY])
                    for i in range(x0, x0 if wait else x1):
                        for tap in range(receiver_rows[stage, i, y0], receiver_rows[stage, i, y1]):
                            if z0 <= receivers[tap, TAP_Z] < z1:
                                sample = fields[receivers[tap, offset]]
                                samples[column - clocks[1, FIRST], receivers[tap, TAP_SIGNAL]] = sample
    restore_subnormals(setting)


def _interpolate(samples: NDArray, starts: NDArray, columns: NDArray, weights: NDArray, result: NDArray) -> None:
    """result = samples @ a sparse matrix, each sum in the order given."""
    for time in range(len(samples)):
        for point in range(len(starts) - 1):
            total = 0.0
            for entry in range(starts[point], starts[point + 1]):
                total += weights[entry] * samples[time, columns[entry]]
            result[time, point] = total


@cache
def sweep_for(dtype: np.dtype) -> Callable[..., None]:
    real: Any = numba.from_dtype(dtype)
    index, short = types.int64, types.int32
    arguments = (index[:, ::1], index[::1], index, index[:, ::1], index, index, real[::1], index[:, ::1])
    sources = (short[:, :, ::1], index[:, ::1], real[::1], real[:, ::1])
    return compiled(_sweep, types.void(*arguments, *sources, short[:, :, ::1], index[:, ::1], real[:, ::1]))


@cache
def interpolate_for(dtype: np.dtype) -> Callable[..., None]:
    real: Any = numba.from_dtype(dtype)
    signature = types.void(real[:, ::1], types.int64[::1], types.int32[::1], types.float64[::1], real[:, ::1])
    return compiled(_interpolate, signature)
