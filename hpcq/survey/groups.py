"""Shots in this process, or in equal groups of MPI ranks that take them in turn."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcq.errors import Stopped
from hpcq.parallel.failure import wait_until
from hpcq.parallel.signals import signalled
from hpcq.parallel.team import ALONE, Team
from hpcq.survey.crew import ATTEMPTS, Crash, Crew, Outcome, ShotWork, attempt
from hpcq.survey.tally import Tally


class _Relay:
    """Carries outcomes to rank 0, and a stop from any rank to all, without making one group wait for another.

    All ranks take part in an endless series of nonblocking reductions of (stop, busy). It ends when nobody is busy.
    """

    def __init__(self, world: Team, tally: Tally) -> None:
        self.stop = False
        self._comm, self._tally = None if world.comm is None else world.for_large_values, tally
        self._sends: list[Any] = []
        self._round: Any = None
        self._flags = np.zeros(2, np.int32)

    def report(self, outcome: Outcome) -> None:
        if self._comm is None or self._comm.rank == 0:
            self._tally.add(outcome)
        else:
            self._sends.append(self._comm.issend(outcome, 0))  # complete only once rank 0 has taken it

    def poll(self, busy: bool = True) -> bool:
        """True once every rank has finished and every outcome is in."""
        self.stop |= signalled() or self._tally.fatal is not None
        if self._comm is None:
            return not busy
        from mpi4py import MPI

        while self._comm.rank == 0 and (message := self._comm.improbe()):
            self._tally.add(message.recv())
        self._sends = [send for send in self._sends if not send.test()[0]]
        if self._round is not None:
            if not self._round.Test():
                return False
            self.stop |= bool(self._flags[0])
            if not self._flags[1]:
                return True
        self._flags[:] = self.stop, busy or bool(self._sends)
        self._round = self._comm.Iallreduce(MPI.IN_PLACE, self._flags, MPI.MAX)
        return False


def run_in_groups(work: ShotWork, shots: Sequence[int], tally: Tally, world: Team, size: int, threads: int) -> None:
    """Collective. Group g of G takes `shots[g::G]`; rank 0's tally gets every outcome."""
    groups, group = world.size // size, world.rank // size
    team = world if groups == 1 else ALONE if size == 1 else Team(world.comm.Split(group))
    relay = _Relay(world if groups > 1 else ALONE, tally)

    def poll(fraction: float) -> bool:
        relay.poll()
        tally.show(fraction)
        return relay.stop

    crew = Crew(team, threads, poll, logging.getLogger("hpcq").log if world.rank == 0 else None)
    for shot in shots[group::groups]:
        for _ in range(ATTEMPTS):
            outcome = attempt(work, shot, crew)
            if not isinstance(outcome.error, Crash):
                break
        if team.rank == 0:
            relay.report(outcome)
        if outcome.error is not None and (isinstance(outcome.error, Stopped) or outcome.error.ends_run):
            relay.stop = True
            break
    wait_until(lambda: relay.poll(busy=False))
    if groups > 1 and size > 1:
        team.comm.Free()
