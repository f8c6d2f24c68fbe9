"""One attempt at one shot: what a per-shot function is given, and what comes back."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from hpcq.errors import HpcqError, Stopped
from hpcq.parallel.failure import explain, guarded
from hpcq.parallel.team import Team

ATTEMPTS = 3


class Crash(HpcqError):
    """A failure that may not recur: a lost process, or an exception that hpcq did not raise on purpose."""


@dataclass(frozen=True)
class Crew:
    """The ranks and threads that run a shot."""

    team: Team
    threads: int
    poll: Callable[[float], bool]  # takes the fraction of the shot that is done; true if this rank was asked to stop
    say: Callable[[int, str], None] | None = None  # the user's log, if it is in this process
    notes: list[tuple[int, str]] = field(default_factory=list)

    def should_stop(self, fraction: float) -> bool:
        """Collective; call it often. If true, save what is worth saving and raise `Stopped` on every rank."""
        return self.team.any(self.poll(fraction))

    def note(self, message: str, level: int = logging.INFO) -> None:
        """A line for the user. From a worker or another group it arrives with the outcome."""
        if self.say:
            self.say(level, message)
        else:
            self.notes.append((level, message))


# Called on every rank of a crew; the value of its rank 0 counts. It must pickle, and be safe to run twice.
ShotWork = Callable[[int, Crew], Any]


@dataclass(frozen=True)
class Outcome:
    shot: int
    value: Any = None
    error: HpcqError | None = None
    notes: tuple[tuple[int, str], ...] = ()


def attempt(work: ShotWork, shot: int, crew: Crew) -> Outcome:
    """Collective. The error is the same on all ranks; one that only some ranks meet ends the whole job."""
    crew = replace(crew, notes=[])
    value, failure = None, None
    try:
        with guarded(crew.team) as team:
            if crew.should_stop(0.0):
                raise Stopped
            value = work(shot, replace(crew, team=team))
    except HpcqError as error:
        failure = error.with_traceback(None)  # the frames hold the wavefield
        failure.__context__ = failure.__cause__ = None
    except Exception as error:
        failure = Crash(explain(error))
    return Outcome(shot, value, crew.team.broadcast(failure), tuple(crew.notes))
