"""Tells the user that a pause is hpcq compiling: once, however many functions, ranks and workers take part."""

import logging
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcq.progress import announce

QUIET_SECONDS = 60.0  # a job compiles several functions in a row, and one notice covers them all
_latest = -math.inf


@contextmanager
def announced(path: Path) -> Iterator[None]:
    """Around the compilation of what will be stored at `path`. The first process to make a marker beside it speaks."""
    global _latest
    silenced = logging.getLogger("hpcq").level > logging.INFO
    if silenced or os.access(path, os.R_OK) or time.monotonic() - _latest < QUIET_SECONDS:
        yield
        return
    _latest, marker = time.monotonic(), path.with_suffix(".compiling")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        marker.touch(exist_ok=False)
        announce("compiling for this kind of job, which takes some seconds; later runs reuse the compiled code")
    except OSError as error:
        if not os.access(marker, os.F_OK):
            announce(
                f"compiling; every run must, because {path.parent} cannot be written ({error.strerror}). "
                "Set HPCQ_CACHE_DIR to a folder that can be"
            )
    try:
        yield
    finally:
        with suppress(OSError):
            marker.unlink()
