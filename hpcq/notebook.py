"""Jupyter and its like: a progress bar and the latest lines of the log, in one display under the running cell.

The display is plain HTML, so it needs no widgets, and a loop of a thousand calls still has only one.
"""

import html
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

logger = logging.getLogger("hpcq")

MOST_LINES = 5


def notebook() -> Any:
    """The IPython shell, if this process is the kernel of a notebook; otherwise None."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return shell if hasattr(shell, "kernel") else None


@dataclass
class Status:
    lines: list[str] = field(default_factory=list)
    fraction: float | None = None  # of the bar, if there is one yet
    caption: str = ""
    handle: Any = None

    def say(self, line: str) -> None:
        if line not in self.lines:
            self.lines = [*self.lines, line][-MOST_LINES:]
            self._show()

    def advance(self, fraction: float, caption: str) -> None:
        self.fraction, self.caption = fraction, caption
        self._show()

    def _show(self) -> None:
        from IPython.display import display

        text, rows = list(self.lines), [html.escape(line) for line in self.lines]
        if self.fraction is not None:
            text.append(self.caption)
            rows.append(f'<progress value="{self.fraction:.4f}" style="width: 20em"></progress> {self.caption}')
        forms = {"text/plain": "\n".join(text), "text/html": "".join(f"<div>{row}</div>" for row in rows)}
        if self.handle is None:
            self.handle = display(forms, raw=True, display_id=True)
        else:
            self.handle.update(forms, raw=True)


_status: list[Status] = []  # that of the running cell, once it has one


def status() -> Status:
    """The display of the running cell."""
    if not _status:
        notebook().events.register("post_execute", _end_cell)
        _status.append(Status())
    return _status[0]


def _end_cell() -> None:
    notebook().events.unregister("post_execute", _end_cell)
    _status.clear()


def _divert(record: logging.LogRecord) -> bool:
    """Warnings go their usual way, where later lines cannot replace them."""
    if record.levelno >= logging.WARNING:
        return True
    status().say(record.getMessage())
    return False


@contextmanager
def showing_log() -> Iterator[None]:
    """In a notebook, show what a command would print, unless the user has set up logging to show or to hide it."""
    if not notebook() or logger.level != logging.NOTSET or logger.isEnabledFor(logging.INFO):
        yield
        return
    logger.setLevel(logging.INFO)
    logger.addFilter(_divert)
    try:
        yield
    finally:
        logger.removeFilter(_divert)
        logger.setLevel(logging.NOTSET)
