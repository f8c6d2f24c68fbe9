"""Progress: a bar on a terminal or in a notebook, and occasional plain lines in a log."""

import logging
import sys
import time
from typing import Any, Self

from hpcq.notebook import notebook, status

logger = logging.getLogger("hpcq")

BAR_DELAY = 0.5  # seconds; shorter work needs no bar, and so does not pay for importing one
FIRST_LINE, LONGEST_SILENCE = 5.0, 300.0  # seconds; the gaps between lines grow from the one to the other


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def announce(text: str) -> None:
    """Explain a pause that has no bar. This reaches even a script that has not set up logging."""
    if logger.level == logging.NOTSET and not logger.isEnabledFor(logging.INFO) and sys.stderr is not None:
        print(f"hpcq: {text}", file=sys.stderr, flush=True)
    else:
        logger.info(text)


class Progress:
    """Counts `unit`s (a plural) up to `total`. What was `done` before does not count towards the time left."""

    def __init__(self, total: float, unit: str, done: float = 0) -> None:
        self._total, self._unit, self._initial = total, unit, done
        self._start = time.monotonic()
        self._shown = logger.isEnabledFor(logging.INFO)
        self._terminal = sys.stderr is not None and sys.stderr.isatty()
        self._notebook = notebook() is not None
        self._next = BAR_DELAY if self._terminal or self._notebook else FIRST_LINE
        self._begun = False  # to be shown
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()
        if self._notebook and self._begun and failure is None:  # this bar stays, so fill it
            self._next = 0.0
            self.update(self._total)

    def update(self, done: float) -> None:
        """`done` may count fractions. Cheap enough to call at every step."""
        elapsed = time.monotonic() - self._start
        if not self._shown or elapsed < self._next:
            return
        text = f"{int(done)} of {self._total:.0f} {self._unit}, " if self._total > 1 else ""
        text += f"{100 * done / max(self._total, 1):.0f} % in {duration(elapsed)}"
        if self._initial < done < self._total:
            text += f", about {duration(elapsed * (self._total - done) / (done - self._initial))} left"
        self._begun = True
        if self._notebook:
            status().advance(done / max(self._total, 1), text)
            self._next = elapsed + 0.2
        elif self._terminal:
            self._draw(done, text)
            self._next = elapsed + 0.2
        else:
            logger.info(text)
            self._next = elapsed + min(max(FIRST_LINE, elapsed / 2), LONGEST_SILENCE)

    def _draw(self, done: float, text: str) -> None:
        if self._bar is None:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.BarColumn(),
                progress.TextColumn("{task.description}"),
                console=console.Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task(text, total=self._total)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, description=text, refresh=True)
