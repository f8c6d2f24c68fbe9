"""Keeps the score of a run where the user is: progress, failures, and how the run ends."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from hpcq.errors import HpcqError, InputError, Stopped
from hpcq.parallel.failure import explain
from hpcq.progress import Progress
from hpcq.results.selection import name_shots
from hpcq.survey.crew import ATTEMPTS, Crash, Outcome

logger = logging.getLogger("hpcq")

CAUSES_SHOWN = 5


@dataclass
class Tally:
    total: int  # shots, with those that earlier runs finished
    done: int
    progress: Progress | None
    collect: Callable[[Outcome], None]
    failures: dict[int, HpcqError] = field(default_factory=dict)
    fatal: HpcqError | None = None

    def show(self, fraction: float = 0.0) -> None:
        """`fraction`: the shots' worth of work that is under way."""
        if self.progress:
            self.progress.update(min(self.done + len(self.failures) + fraction, self.total))

    def add(self, outcome: Outcome) -> None:
        """The last word on a shot."""
        for level, message in outcome.notes:
            logger.log(level, message)
        error = outcome.error
        if isinstance(error, Stopped):
            return
        if error is not None and error.ends_run:
            self.fatal = self.fatal or error
            return
        if error is None:
            self.done += 1
        else:
            if self.total > 1 and len(self.failures) < CAUSES_SHOWN:
                logger.warning("shot %d failed; the others go on", outcome.shot)
            self.failures[outcome.shot] = error
        try:
            self.collect(outcome)
        except Exception as trouble:  # it must not pass for a failure of whichever shot rank 0 is running
            self.fatal = self.fatal or (trouble if isinstance(trouble, HpcqError) else HpcqError(explain(trouble)))
        self.show()

    def verdict(self) -> HpcqError | None:
        if self.fatal or self.done == self.total:
            return self.fatal
        score = f"{self.done} of {self.total} shots are done" if self.total > 1 else "the shot is not finished"
        if self.done + len(self.failures) < self.total:
            return Stopped(f"{score}; run the same command again to resume")
        if self.total == 1:
            return next(iter(self.failures.values()))
        causes: dict[str, list[int]] = {}
        for shot, error in sorted(self.failures.items()):
            causes.setdefault(f" {ATTEMPTS} times: {error}" if isinstance(error, Crash) else f": {error}", []).append(
                shot
            )
        lines = [f"{name_shots(shots)} failed{cause}" for cause, shots in causes.items()][:CAUSES_SHOWN]
        if len(causes) > CAUSES_SHOWN:
            lines.append(f"in all, {name_shots(self.failures)} failed; `hpcq status` gives each cause")
        kind = InputError if all(isinstance(error, InputError) for error in self.failures.values()) else HpcqError
        return kind("\n".join([*lines, f"{score}; the same command tries the others again"]))
