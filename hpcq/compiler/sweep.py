"""The compiled loop that takes a region through several time steps while its cells are in cache.

Tiles follow one another in order, and each is taken through all the steps, shifted back by the delay of each stage
(`Program.delays`). Sources are added and receivers' cells copied as soon as a stage has updated them. Everything here
is three-dimensional; a 2D grid has one cell along y.

This module has its tables and loads its code, whose source is in `hpcq.compiler.loops.sweep`.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hpcq.compiler.cache import Native, native
from hpcq.compiler.program import Program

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


@cache
def kernel_for(program: Program, dtype: np.dtype) -> Native:
    """The function (table, stage, step, x0, x1, y0, y1, z0, z1), which updates a box of cells by one stage."""
    return native("emit.kernel", program, dtype, variant=(program.stages, dtype.name))


@cache
def sweep_for(dtype: np.dtype) -> Native:
    """The function (address of the orders, task, pass), which counts passes from the orders' first step."""
    return native("loops.sweep.sweep", dtype.type)


@cache
def interpolate_for(dtype: np.dtype) -> Callable[..., None]:
    function = native("loops.sweep.interpolation", dtype.type)

    def interpolate(samples: NDArray, starts: NDArray, columns: NDArray, weights: NDArray, result: NDArray) -> None:
        """result = samples @ a sparse matrix, each sum in the order given."""
        matrix = start_of(starts, np.int64), start_of(columns, np.int32), start_of(weights, np.float64)
        function(start_of(samples, dtype), *samples.shape, *matrix, start_of(result, dtype), result.shape[1])

    return interpolate


def start_of(array: NDArray, dtype: DTypeLike) -> int:
    """The address of an array, which compiled code takes on trust."""
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"compiled code needs a contiguous array of {np.dtype(dtype)}")
    return array.ctypes.data
