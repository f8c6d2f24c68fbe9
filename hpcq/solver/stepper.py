"""The time loop of one rank: passes of the sweep, shared among threads, between halo exchanges."""

from math import prod

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler import sweep
from hpcq.compiler.dispatch import Board
from hpcq.compiler.storage import Storage, storage_bytes
from hpcq.compiler.sweep import start_of
from hpcq.compiler.tiling import Schedule, choose_tiling
from hpcq.parallel.team import Team
from hpcq.parallel.threads import helpers
from hpcq.scheme.subdomain import Subdomain
from hpcq.solver.acquisition import Receivers, Sources, Taps
from hpcq.solver.halo import exchange_of


class Stepper:
    def __init__(self, subdomain: Subdomain, storage: Storage, team: Team, threads: int) -> None:
        self._subdomain, self._storage = subdomain, storage
        self._sweep = sweep.sweep_for(storage.dtype)
        self._schedule = schedule = _schedule(subdomain, storage.dtype, threads)
        self.depth, self.threads = team.min(schedule.depth), schedule.threads
        self._orders = orders = np.zeros(sweep.ORDER_WORDS, np.int64)
        self._address = orders.ctypes.data
        orders[[sweep.DEPTH, sweep.NX, sweep.NY]] = self.depth, *(*subdomain.block.shape[:-1], 1)[:2]
        orders[sweep.KERNEL] = sweep.kernel_for(subdomain.program, storage.dtype).address
        for word, table in (
            (sweep.REGIONS, schedule.regions),
            (sweep.ITEMS, schedule.items),
            (sweep.WORK, schedule.work),
        ):
            orders[word] = start_of(table, np.int64)
        self._board = None
        if self.threads > 1:
            self._board = Board(schedule.phases, schedule.neighbours, self.threads, self._sweep.address, self._address)
        self._exchanges = [
            [exchange_of(team, storage, stage.writes, parity, subdomain.faces) for stage in subdomain.program.stages]
            for parity in range(2)
        ]
        rows = np.zeros((schedule.stages, orders[sweep.NX], orders[sweep.NY] + 1), np.int32)
        self._no_taps = Taps(rows, np.empty((0, sweep.TAP_WORDS), np.int64), np.empty(0, np.int64))

    def run(self, first: int, last: int, sources: Sources, receivers: Receivers | None = None, stride: int = 1) -> None:
        """Take the fields from level `first` to level `last`, and record every `stride`th level. Collective."""
        orders, storage, taps = self._orders, self._storage, receivers.taps if receivers else self._no_taps
        first_record = first // stride + 1
        samples = np.zeros((last // stride + 1 - first_record, len(taps.table)), storage.dtype)
        orders[sweep.TABLE], orders[sweep.FIELDS] = storage.table.ctypes.data, storage.fields.ctypes.data
        orders[sweep.WEIGHTS] = start_of(sources.weights, storage.dtype)
        self._order(sweep.RECEIVERS, taps, samples, stride, first_record)
        while first < last:
            stop = min(last, first + self.depth)
            signals, first_signal = sources.values(first, stop)
            self._order(sweep.SOURCES, sources.taps, signals, sources.every, first_signal)
            if self._subdomain.faces:
                self._pass_between_exchanges(first, stop)
            else:  # as many passes as the signals last for
                stop = max(stop, min(last, (first_signal + len(signals)) * sources.every - 1))
                orders[sweep.FIRST_STEP], orders[sweep.LAST_STEP] = first, stop
                self._do(self._schedule.inner, -((first - stop) // self.depth))
            first = stop
        if receivers:
            receivers.collect(samples, first_record)

    def _order(self, points: int, taps: Taps, values: NDArray, every: int, first: int) -> None:
        starts = start_of(taps.rows, np.int32), start_of(taps.table, np.int64), start_of(values, self._storage.dtype)
        self._orders[points : points + sweep.POINT_WORDS] = *starts, values.shape[1], every, first

    def _pass_between_exchanges(self, first: int, last: int) -> None:
        schedule = self._schedule
        self._orders[sweep.FIRST_STEP], self._orders[sweep.LAST_STEP] = first, last
        exchange = self._exchanges[(first - 1) % 2][-1]
        exchange.start()  # it travels while the inside is updated
        self._do(schedule.inner)
        for item in range(items := (last - first) * schedule.stages):
            exchange.finish()
            self._do(schedule.rims[item])
            if item + 1 < items:
                step, stage = divmod(item, schedule.stages)
                exchange = self._exchanges[(first + step) % 2][stage]
                exchange.start()

    def _do(self, tasks: range, passes: int = 1) -> None:
        if self._board:
            helpers().run(self._board, tasks, passes)
            return
        for number in range(passes):
            for task in tasks:
                self._sweep(self._address, task, number)

    def refresh_halos(self, step: int) -> None:
        """After the state has been replaced by that before `step`. Collective."""
        for exchange in self._exchanges[(step - 1) % 2]:
            exchange.start()
            exchange.finish()

    def close(self) -> None:
        helpers().leave(self._board)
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
