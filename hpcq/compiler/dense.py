"""A matrix product whose bits depend neither on the other rows nor on the threads, as those of BLAS do."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.cache import Native, native
from hpcq.compiler.sweep import start_of


def product(rows: NDArray, matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    rows, result = np.ascontiguousarray(rows, float), np.zeros((len(rows), matrix.shape[1]))
    if rows.shape[1] != len(matrix):
        raise ValueError(f"cannot multiply {rows.shape} by {matrix.shape}")
    _loop()(*(start_of(array, float) for array in (rows, matrix, result)), len(rows), *matrix.shape)
    return result


@cache
def _loop() -> Native:
    return native("loops.dense.added_product")
