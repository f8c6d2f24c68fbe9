"""The sum over shots in the folder beside a result. No rank holds or sends more than a block of it.

The ranks of a shot write its share together, as one part. Now and then they also add the parts that follow on from
the sum so far, in the order of the shots, each rank its own planes. That makes a new part, and the old ones go. Every
cell so sees the same additions whoever does them, and a kill at any moment loses no shot that was written.
"""

import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from hpcq.disk.locks import Lock
from hpcq.disk.storage import StorageError, writing
from hpcq.errors import Stopped
from hpcq.formats.stored import extent, whole
from hpcq.inverse.state import State
from hpcq.inverse.sums.parts import Part, Unreadable, remove, write_part
from hpcq.inverse.sums.share import Fields, Real, Share, Summand, cut, shot_window, to_first_rank
from hpcq.parallel.team import ALONE, Team
from hpcq.plan.plan import Plan
from hpcq.survey.crew import Crew

log = logging.getLogger("hpcq")

# Adding rewrites the sum, so shots wait until they take twice its space, or this many bytes, or are this many.
WAITING_BYTES, WAITING_SHOTS = 2**26, 256


@dataclass(frozen=True)
class DiskSum:
    """As a per-shot function, it adds a shot. `key` tells the sums of one result apart; only the latest is kept."""

    work: Summand
    state: State
    key: str = ""

    def missing(self, world: Team) -> list[int]:
        """Collective, before any shot runs: the shots that are still to do. Clears away what is of no use."""
        with world.together(), writing(self.state.folder):
            shots = self._missing() if world.rank == 0 else []
        return world.broadcast(shots)

    def _missing(self) -> list[int]:
        self._adopt_first_release()
        remove(path for path in self.state.folder.glob("sum-*") if not path.match(f"{self._prefix}*.h5"))
        done = np.zeros(self.work.plan.survey.shots, bool)
        for shots in self._listed():
            try:
                Part.open(self._path(shots), self.work.names)
                done[shots.start : shots.stop] = True
            except Unreadable:
                log.warning("%s is damaged, so its work is done again", self._path(shots))
                remove([self._path(shots)])
        return np.flatnonzero(~done).tolist()

    def __call__(self, shot: int, crew: Crew) -> None:
        share, window, team = self.work(shot, crew), shot_window(self.work.plan, shot), crew.team
        write_part(self._path(range(shot, shot + 1)), share.numbers, window, self.work.names, [share], team)
        del share
        cells = max(2 * prod(self.work.plan.model.shape), WAITING_BYTES / 8 / max(1, len(self.work.names)))
        # The lock only saves work: crews that add at the same time make the same files, or find theirs gone.
        lock = Lock(self.state.folder / "sum-adding.lock")
        try:
            with team.together(), writing(self.state.folder):
                due = team.rank == 0 and len(self._chain()) > min(cells / prod(extent(window)), WAITING_SHOTS)
                due = due and lock.acquire()
            if team.any(due):
                with suppress(Unreadable, Stopped):
                    self._add_up(team, lambda: crew.should_stop(1.0))
        finally:
            lock.release()

    def finished(self, team: Team, should_stop: Callable[[], bool] = bool) -> Iterator[Share]:
        """Collective, once every shot is in. Each rank gets the same number of blocks of the finished sum."""
        shots, parts = self._opened(team)
        if shots.stop < self.work.plan.survey.shots:
            raise StorageError(f"shot {shots.stop} has gone from {self.state.folder}", "run the same command again")
        for block in self._blocks(parts, team, should_stop):
            with team.together():
                block = self.work.finish(block)
            yield block

    def on_first_rank(self, team: Team) -> Share | None:
        """Collective. The whole of the finished sum, for the optimiser."""
        total = None
        for block in self.finished(team):
            if team.rank == 0 and total is None:
                total = Share.zeros(block.numbers, whole(self.work.plan.model.shape), block.fields)
            (total or block).fill(to_first_rank([block], team))
        return total

    def _add_up(self, team: Team, should_stop: Callable[[], bool]) -> None:
        shots, parts = self._opened(team)
        if len(parts) > 1:
            window, blocks = whole(self.work.plan.model.shape), self._blocks(parts, team, should_stop)
            write_part(self._path(shots), _numbers(parts), window, self.work.names, blocks, team)
            with team.together(), writing(self.state.folder):
                if team.rank == 0:
                    remove(self._path(old) for old in self._listed() if old.stop <= shots.stop and old != shots)

    def _blocks(self, parts: list[Part], team: Team, should_stop: Callable[[], bool]) -> Iterator[Share]:
        """The sum of the parts on this rank's planes. Empty blocks keep it in step with ranks that have more."""
        (planes, *_), names, numbers = self.work.plan.model.shape, self.work.names, _numbers(parts)
        others = whole(self.work.plan.model.shape)[1:]
        start, stop = (planes * rank // team.size for rank in (team.rank, team.rank + 1))
        windows = cut((slice(start, stop), *others), len(names))
        rounds = len(cut((slice(0, -(-planes // team.size)), *others), len(names)))
        for window in windows + [(slice(stop, stop), *others)] * (rounds - len(windows)):
            if should_stop():
                raise Stopped("all shots are done, but not yet added up; run the same command again to resume")
            block = Share.zeros(numbers, window, names)
            with team.together():
                for part in parts:
                    part.add_to(block)
            yield block

    def _opened(self, team: Team) -> tuple[range, list[Part]]:
        """Collective. The shots of the chain, and its parts."""
        with team.together(), writing(self.state.folder):
            chain = self._chain() if team.rank == 0 else []
            parts = [Part.open(self._path(shots), self.work.names) for shots in chain]
        return team.broadcast((range(chain[-1].stop if chain else 0), parts))

    def _chain(self) -> list[range]:
        """The part with the most shots from 0 on, and the single shots that follow it without a gap."""
        stops: dict[int, int] = {}
        for shots in self._listed():
            stops[shots.start] = max(shots.stop, stops.get(shots.start, 0))
        chain, start = [], 0
        while start in stops:
            chain.append(range(start, start := stops[start]))
        return chain

    @property
    def _prefix(self) -> str:
        return f"sum-{hashlib.sha256(f'{self.state.ledger.result_id}/{self.key}'.encode()).hexdigest()[:16]}-"

    def _path(self, shots: range) -> Path:
        return self.state.folder / f"{self._prefix}{shots.start}-{shots.stop}.h5"

    def _listed(self) -> list[range]:
        prefix = self._prefix
        names = (path.stem for path in self.state.folder.glob(f"{prefix}*.h5"))
        return [range(*map(int, name.removeprefix(prefix).split("-"))) for name in names]

    def _adopt_first_release(self) -> None:
        """It kept the sum so far in one array, as derivatives by ln M₀ and 1/Q₀."""
        if (saved := self.state.load("sum")) and saved["key"] == self.key and saved["shots"]:
            fields = _by_first_parameters(self.work.plan, *saved["sensitivities"])
            total = Share(saved["misfits"], whole(self.work.plan.model.shape), fields)
            write_part(self._path(range(saved["shots"])), total.numbers, total.window, self.work.names, [total], ALONE)
        self.state.remove("sum.npz")


def _numbers(parts: list[Part]) -> Real:
    return sum((part.numbers for part in parts), np.zeros(()))


def _by_first_parameters(plan: Plan, by_modulus: Real, by_loss: Real) -> Fields:
    """M₀ = scale(1/Q) ρ vp², and calibration also sets 1/Q₀(1/Q)."""
    model, cells = plan.model, whole(plan.model.shape)
    inverse_q = model.read("q", cells) if "q" in model.names else 0.0
    scale_slope, loss_slope = plan.q_model.reference_derivatives(inverse_q)
    by_inverse_q = by_modulus * scale_slope / plan.q_model.reference(inverse_q)[0] + by_loss * loss_slope
    return {"vp": by_modulus * 2 / model.read("vp", cells), "inverse_q": by_inverse_q}
