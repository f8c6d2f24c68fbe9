"""Measures one core's limits, and prints them as JSON: GB/s of memory updated in place, and float32 GFLOP/s."""

import json
import time
from collections.abc import Callable

import numpy as np

from hpcq.compiler.cell import Cell
from hpcq.compiler.machine import vector_bytes
from hpcq.compiler.program import Program
from hpcq.compiler.storage import Block, Storage
from hpcq.compiler.sweep import kernel_for
from hpcq.equations.shared.operators import total

LINKS, ROWS, CELLS = 50, 4096, 64


def fastest(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(10):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def gigaflops() -> float:
    count = 10 if vector_bytes() == 64 else 5  # ten registers of sums, so that none waits for the one before

    def multiply_and_add(cell: Cell) -> None:
        chains = [cell.constant(f"start {number}") for number in range(count)]
        for _ in range(LINKS):
            chains = [chain * cell.memory("x").value + cell.memory("x").value for chain in chains]
        cell.memory("x").value = total(chains)

    program, dtype = Program(2, [multiply_and_add]), np.dtype(np.float32)
    storage = Storage(program, Block((ROWS, CELLS), ((0, ROWS), (0, CELLS))), dtype)
    kernel = kernel_for(program, dtype)
    seconds = fastest(lambda: kernel(storage.table.ctypes.data, 0, 0, 0, ROWS, 0, 1, 0, CELLS))
    return 2 * count * LINKS * ROWS * CELLS / seconds / 1e9


if __name__ == "__main__":
    values = np.ones(2**27, np.float32)
    bandwidth = values.nbytes / fastest(lambda: np.add(values, 1, out=values)) / 1e9
    print(json.dumps({"bandwidth": bandwidth, "gigaflops": gigaflops()}))
