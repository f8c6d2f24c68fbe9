"""The time loop of one rank: passes of the sweep, shared among threads, between halo exchanges."""

from concurrent.futures import ThreadPoolExecutor
from math import prod
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.emit import kernel_address
from hpcq.compiler.storage import Storage, storage_bytes
from hpcq.compiler.sweep import sweep_for
from hpcq.compiler.tiling import Schedule, Task, choose_tiling
from hpcq.parallel.team import Team
from hpcq.scheme.subdomain import Subdomain
from hpcq.solver.acquisition import Receivers, Sources, Taps
from hpcq.solver.halo import exchange_of


class Stepper:
    def __init__(self, subdomain: Subdomain, storage: Storage, team: Team, threads: int) -> None:
        self._subdomain, self._storage, self._team = subdomain, storage, team
        self._sweep, self._kernel = sweep_for(storage.dtype), kernel_address(subdomain.program, storage.dtype)
        self._schedule = _schedule(subdomain, storage.dtype, threads)
        self.depth = team.min(self._schedule.depth)
        self._pool = ThreadPoolExecutor(max(1, self._schedule.threads - 1))
        self._exchanges = [
            [exchange_of(team, storage, stage.writes, parity, subdomain.faces) for stage in subdomain.program.stages]
            for parity in range(2)
        ]
        self._rim_work = self._schedule.work * [1, 1, 0, 0, 0]
        self._no_taps = Taps.of(subdomain, storage, np.empty(0, np.int64), np.empty(0, np.int64))

    def run(self, first: int, last: int, sources: Sources, receivers: Receivers | None = None, stride: int = 1) -> None:
        """Take the fields from level `first` to level `last`, and record every `stride`th level. Collective."""
        taps = receivers.taps if receivers else self._no_taps
        first_record = first // stride + 1
        samples = np.zeros((last // stride + 1 - first_record, len(taps.table)), self._storage.dtype)
        for step in range(first, last, self.depth):
            steps = min(self.depth, last - step)
            signals, first_signal = sources.values(step, step + steps)
            arguments = (
                self._kernel,
                self._storage.table.ctypes.data,
                self._storage.fields,
                np.array([[sources.every, first_signal], [stride, first_record]]),
                *(sources.taps.rows, sources.taps.table, sources.weights, signals),
                *(taps.rows, taps.table, samples),
            )
            self._pass(step, steps, arguments)
        if receivers:
            receivers.collect(samples, first_record)

    def _pass(self, first: int, steps: int, arguments: tuple[Any, ...]) -> None:
        schedule = self._schedule
        work = schedule.work[: steps * schedule.stages]
        exchange = self._exchanges[(first - 1) % 2][-1]
        exchange.start()  # it travels while the inside is updated
        self._side_by_side(schedule.tasks, first, work, arguments)
        if not self._subdomain.faces:
            return
        for item, (step, stage) in enumerate(work[:, :2].tolist()):
            exchange.finish()
            self._side_by_side(schedule.rims[item], first, self._rim_work[item : item + 1], arguments)
            if item + 1 < len(work):
                exchange = self._exchanges[(first + step) % 2][stage]
                exchange.start()

    def _side_by_side(self, tasks: list[Task], first: int, work: NDArray, arguments: tuple[Any, ...]) -> None:
        ended = [Event() for _ in tasks]
        queue = iter(list(zip(tasks, ended, strict=True)))

        def drain() -> None:
            for task, end in queue:
                try:
                    for earlier in task.needs:
                        ended[earlier].wait()
                    self._sweep(task.region, self._schedule.tile, first, work, *arguments)
                finally:
                    end.set()

        others = [self._pool.submit(drain) for _ in range(min(len(tasks), self._schedule.threads) - 1)]
        drain()
        for other in others:
            other.result()

    def refresh_halos(self, step: int) -> None:
        """After the state has been replaced by that before `step`. Collective."""
        for exchange in self._exchanges[(step - 1) % 2]:
            exchange.start()
            exchange.finish()

    def close(self) -> None:
        self._pool.shutdown()
        for exchange in (*self._exchanges[0], *self._exchanges[1]):
            exchange.close()


def _schedule(subdomain: Subdomain, dtype: np.dtype, threads: int) -> Schedule:
    program, shape = subdomain.program, list(subdomain.block.shape)
    delays = program.delays()
    sides = {(axis, side) for axis, side, _ in subdomain.faces}
    neighbours = [((axis, 0) in sides, (axis, 1) in sides) for axis in range(program.ndim)]
    if program.ndim == 2:
        shape.insert(1, 1)
        neighbours.insert(1, (False, False))
        delays = np.insert(delays, 1, 0, axis=1)
    bytes_per_cell = storage_bytes(program, subdomain.block, dtype.itemsize) / prod(subdomain.block.shape)
    return Schedule(tuple(shape), delays, neighbours, choose_tiling(tuple(shape), delays[-1], bytes_per_cell), threads)
