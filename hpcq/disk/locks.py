"""Locks that the operating system releases when their owner dies, however it dies, on whichever node.

They are fcntl locks on open files, which NFS, Lustre and GPFS carry between nodes (GPFS keeps `flock` within a node).
A lock's file exists while it is held, and holds a note about its owner.
"""

import errno
import fcntl
import json
import logging
import os
import socket
import struct
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

from hpcq.parallel.failure import wait_until

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def _take(descriptor: int, exclusive: bool) -> bool:
    try:
        if hasattr(fcntl, "F_OFD_SETLK"):
            whole_file = struct.pack("hhqqi4x", fcntl.F_WRLCK if exclusive else fcntl.F_RDLCK, os.SEEK_SET, 0, 0, 0)
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, whole_file)
        else:
            fcntl.flock(descriptor, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        if error.errno not in _UNSUPPORTED:
            raise
        _warn_of_no_locks()
    return True


@cache
def _warn_of_no_locks() -> None:
    logging.getLogger("hpcq").warning(
        "this file system has no locks, so a second run on the same output goes unnoticed"
    )


def slurm_job_id() -> str:
    return os.environ.get("SLURM_ARRAY_JOB_ID") or os.environ.get("SLURM_JOB_ID", "")


class Lock:
    """`with Lock(path):` waits for as long as it takes. The folder is made if it is missing."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor: int | None = None

    def __enter__(self) -> Self:
        wait_until(self.acquire)
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def acquire(self) -> bool:
        """Without waiting."""
        while self._descriptor is None:
            with suppress(FileExistsError):
                self.path.parent.mkdir()
            try:
                descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
            except FileNotFoundError:
                if self.path.parent.is_symlink():
                    raise
                continue  # the last owner has just removed the empty folder
            try:
                if not _take(descriptor, exclusive=True):
                    return False
                with suppress(FileNotFoundError):  # the last owner may have removed the file that we opened
                    if os.path.samestat(os.fstat(descriptor), self.path.stat()):
                        self._descriptor = descriptor
            except OSError as error:
                if error.errno != errno.ESTALE:  # the same, as NFS puts it
                    raise
            finally:
                if self._descriptor is None:
                    os.close(descriptor)
        return True

    def announce(self, **facts: Any) -> None:
        """Leave a note for `holder`. On a full disk there is none, and the lock holds all the same."""
        assert self._descriptor is not None
        note = {"host": socket.gethostname(), "pid": os.getpid(), "slurm_job_id": slurm_job_id(), **facts}
        with suppress(OSError):
            os.ftruncate(self._descriptor, os.pwrite(self._descriptor, json.dumps(note).encode(), 0))
            if slurm_job_id():  # other nodes see only what has reached the server
                os.fsync(self._descriptor)

    def release(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                self.path.unlink()
            os.close(self._descriptor)
            self._descriptor = None


def holder(path: Path) -> dict[str, Any] | None:
    """The note, perhaps empty, of the living owner of a lock; None if there is none."""
    try:
        with path.open("rb") as file:
            if _take(file.fileno(), exclusive=False):
                return None
            return json.loads(file.read())
    except ValueError:
        return {}
    except OSError:
        return None
