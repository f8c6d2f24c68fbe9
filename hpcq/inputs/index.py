"""Keeps what was worked out from a large input in the user's cache, so that other processes need not read it again.

An index is a file of plain bytes, followed by an .npz archive of small tables and by that archive's offset. Its name
is a hash of all that it depends on. One that is missing or damaged is made again, so the cache may be deleted at any
time; where the cache cannot be written, each process makes its own temporary copy.
"""

import functools
import hashlib
import io
import logging
import os
import tempfile
import time
import weakref
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

import hpcq
from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import StorageError
from hpcq.errors import HpcqError, InputError

log = logging.getLogger("hpcq")
FORMAT_VERSION = 1
INDEXED_BYTES = 2**18  # a smaller file is read afresh each time
KEPT_DAYS = 30
Tables = dict[str, np.ndarray]


@dataclass(frozen=True)
class Index:
    """Small enough to send to every rank and worker."""

    subject: str  # what is indexed, and how
    state: str  # tells it from the index of an earlier state of the subject, which it replaces
    write: Callable[[IO[bytes]], Tables] = field(compare=False)  # writes the plain bytes, and returns the tables

    def tables(self) -> Tables:
        """Also repeats the warnings that making the index gave."""
        tables = _tables(_opened(self).file)
        for message in tables.pop("warnings"):
            log.warning(message)
        return tables

    def read(self, start: int, stop: int) -> bytes:
        opened, data = _opened(self), b""
        while len(data) < stop - start:
            if not (more := os.pread(opened.file.fileno(), stop - start - len(data), start + len(data))):
                raise InputError("an input file changed during the run; put it back, or start afresh")
            data += more
        return data


def file_state(path: Path) -> str:
    """Changes whenever the file does. A file that has just been written is given time for its clock to tick."""
    status = path.stat()
    tick = 0.02 if status.st_ctime_ns % 10**9 else 2.0  # some file systems keep whole seconds
    time.sleep(min(max(status.st_ctime + tick - time.time(), 0), tick))
    return repr((status.st_size, status.st_mtime_ns, status.st_ctime_ns))


class _Opened:
    def __init__(self, index: Index) -> None:
        try:
            self.file = _in_cache(index)
        except (OSError, StorageError) as error:
            log.warning(f"cannot keep the index of an input ({error}); set HPCQ_CACHE_DIR to a folder with room")
            try:
                self.file = tempfile.TemporaryFile()  # noqa: SIM115
                _write(index, self.file)
            except OSError as failure:
                raise HpcqError(f"cannot index an input in a temporary file ({failure}); set TMPDIR") from None
        weakref.finalize(self, self.file.close)


_opened = functools.lru_cache(maxsize=8)(_Opened)


def _in_cache(index: Index) -> IO[bytes]:
    from hpcq.compiler.cache import cache_folder

    subject, state = (_digest(text) for text in (index.subject, f"{FORMAT_VERSION} {hpcq.__version__} {index.state}"))
    path = cache_folder() / "indexes" / f"{subject}-{state}.index"
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
        if _tables(file)["format_version"] == FORMAT_VERSION:
            return os.fdopen(os.dup(file.fileno()), "rb")
    path.parent.mkdir(parents=True, exist_ok=True)
    for old in path.parent.iterdir():
        with suppress(OSError):
            replaced = old != path and old.name.startswith(subject) and old.suffix == ".index"
            if replaced or old.stat().st_mtime < time.time() - KEPT_DAYS * 86400:
                old.unlink()
    with replacing(path) as partial, partial.open("wb") as file:
        _write(index, file)
    return path.open("rb")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:32]


def _write(index: Index, file: IO[bytes]) -> None:
    warnings: list[str] = []

    def hold_back(record: logging.LogRecord) -> bool:
        if record.levelno == logging.WARNING:
            warnings.append(record.getMessage())
        return record.levelno != logging.WARNING

    log.addFilter(hold_back)
    try:
        tables = index.write(file)
    finally:
        log.removeFilter(hold_back)
    archive = io.BytesIO()
    notes: Any = {"format_version": FORMAT_VERSION, "warnings": np.array(warnings, str)}
    np.savez(archive, **(notes | tables))
    file.write(archive.getvalue() + file.tell().to_bytes(8, "little"))
    file.flush()


def _tables(file: IO[bytes]) -> Tables:
    end = file.seek(-8, os.SEEK_END)
    start = file.seek(min(int.from_bytes(file.read(8), "little"), end))
    with np.lib.npyio.NpzFile(io.BytesIO(file.read(end - start))) as archive:
        return dict(archive)
