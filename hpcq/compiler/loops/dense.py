"""The source of the loop of `hpcq.compiler.dense`."""

import numpy as np

from hpcq.compiler.building import compiled
from hpcq.compiler.cache import Code
from hpcq.compiler.loops.pointers import pointer


def added_product() -> Code:
    def run(left: int, right: int, result: int, rows: int, inner: int, width: int) -> None:
        for row in range(rows):
            x, sums = pointer(left + 8 * row * inner, np.float64), pointer(result + 8 * row * width, np.float64)
            for k in range(0, inner - 3, 4):  # four terms for each pass over the sums
                a, b, c, d, m = x[k], x[k + 1], x[k + 2], x[k + 3], pointer(right + 8 * k * width, np.float64)
                for n in range(width):
                    sums[n] += a * m[n] + b * m[n + width] + c * m[n + 2 * width] + d * m[n + 3 * width]
            for k in range(inner // 4 * 4, inner):
                a, m = x[k], pointer(right + 8 * k * width, np.float64)
                for n in range(width):
                    sums[n] += a * m[n]

    return compiled(run)
