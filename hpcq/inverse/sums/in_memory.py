"""The sum for a caller who has given no output file, and so gets whole arrays. Rank 0 holds it."""

import pickle
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO

import numpy as np

from hpcq.formats.stored import whole
from hpcq.inverse.sums.share import Share, Summand, shot_window, to_first_rank
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.survey.crew import Crew, Outcome
from hpcq.survey.runner import Runner

WAITING_BYTES = 2**26  # of shots that arrive early; further ones wait on the disk


class OrderedSum:
    """Adds shots in their order, whichever way they arrive."""

    def __init__(self, shape: tuple[int, ...], names: tuple[str, ...]) -> None:
        self.shots, self.total = 0, Share.zeros(np.zeros(()), whole(shape), names)
        self._waiting: dict[int, Share] = {}
        self._spilled: dict[int, int] = {}  # where each starts in the file
        self._file: IO[bytes] | None = None

    def add(self, shot: int, share: Share) -> None:
        if shot != self.shots:
            self._keep(shot, share)
            return
        following: Share | None = share
        while following:
            for name, values in self.total.view(following.window).fields.items():
                values += following.fields[name]
            self.total = Share(self.total.numbers + following.numbers, self.total.window, self.total.fields)
            self.shots += 1
            following = self._take(self.shots)

    def _keep(self, shot: int, share: Share) -> None:
        held = (values.nbytes for other in (share, *self._waiting.values()) for values in other.fields.values())
        if sum(held) <= WAITING_BYTES:
            self._waiting[shot] = share
        else:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            self._spilled[shot] = self._file.seek(0, 2)
            pickle.dump(share, self._file, pickle.HIGHEST_PROTOCOL)

    def _take(self, shot: int) -> Share | None:
        if not self._file or shot not in self._spilled:
            return self._waiting.pop(shot, None)
        self._file.seek(self._spilled.pop(shot))
        share = pickle.load(self._file)
        if not self._spilled:
            self._file.close()
            self._file = None
        return share


@dataclass(frozen=True)
class _ReturnShare:
    """Gives the whole of a shot's share to the crew's rank 0."""

    work: Summand

    def __call__(self, shot: int, crew: Crew) -> Share:
        return whole_share(self.work(shot, crew), self.work.plan, shot, crew.team)


def whole_share(share: Share, plan: Plan, shot: int, team: Team) -> Share:
    """Collective. From each rank's part of a shot's share, the whole of it on rank 0."""
    if team.size == 1:
        return share
    blocks = to_first_rank(share.blocks(), team)
    if team.rank == 0:
        share = Share.zeros(share.numbers, shot_window(plan, shot), share.fields)
    share.fill(blocks)
    return share


def sum_in_memory(
    work: Summand, runner: Runner, world: Team, quiet: bool = False, each: Callable[[int, Share], None] | None = None
) -> Share | None:
    """Collective. Rank 0 gets the finished sum, and there `each` sees every shot's share."""
    ordered = OrderedSum(work.plan.model.shape, work.names) if world.rank == 0 else None

    def collect(outcome: Outcome) -> None:
        if ordered and outcome.error is None:
            if each:
                each(outcome.shot, outcome.value)
            ordered.add(outcome.shot, outcome.value)

    runner.map(_ReturnShare(work), range(work.plan.survey.shots), collect, quiet=quiet)
    with world.together():
        return work.finish(ordered.total) if ordered else None
