"""Locks that hold between nodes whatever the file system's own locks do, and that end when their owner dies.

To hold a lock is to have created its file: exclusive creation is atomic on NFS, Lustre and GPFS however they are
mounted. The file holds a note about its owner, from which `owners` tells whether a file was left by the dead.
"""

import errno
import fcntl
import json
import logging
import os
import random
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from hpcq.disk import owners
from hpcq.disk.storage import StorageError
from hpcq.errors import Stopped
from hpcq.parallel.failure import wait_until
from hpcq.parallel.signals import signalled

DYING = 3.0  # seconds allowed for the ranks of a run that was just killed to go
_jitter = random.Random()


class Lock:
    """`with Lock(path):` waits for as long as another living process holds it. The folder is made if it is missing."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.inherited = False  # whether its last owner died holding it, and so may have left work half done
        self._descriptor: int | None = None

    def __enter__(self) -> Self:
        start = time.monotonic()
        while not self.acquire():  # ever less often, since hundreds of array tasks may be waiting
            time.sleep(_jitter.random() * min(2.0, 0.002 + (time.monotonic() - start) / 2))
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def acquire(self) -> bool:
        """Without waiting."""
        while self._descriptor is None:
            self._note = owners.own_note()  # beforehand: a kill that leaves the file empty makes others wait
            try:
                self._hold(os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666))
            except FileExistsError:
                if owners.living_owner(self.path) or not self._remove_from_the_dead():
                    return False
            except OSError as error:  # the folder is new, or the last owner has just removed it
                if error.errno not in (errno.ENOENT, errno.ESTALE) or self.path.parent.is_symlink():
                    raise
                with suppress(FileExistsError):
                    self.path.parent.mkdir()
        return True

    def _remove_from_the_dead(self) -> bool:
        """Under a second lock, or one of two who found the owner dead could remove the other's new file."""
        if not os.path.lexists(self.path):  # it was released in the meantime
            return True
        guard = Lock(self.path.with_name(f"{self.path.name}.guard"))
        if not guard.acquire():
            return False
        try:
            with suppress(FileNotFoundError):
                found = self.path.lstat()
                if owners.living_owner(self.path):
                    return False
                if _version(found) == _version(self.path.lstat()):  # the file that was judged, and not a successor
                    self.path.unlink()
                    self.inherited = True
            return True
        finally:
            guard.release()

    def _hold(self, descriptor: int) -> None:
        self._descriptor, self._released = descriptor, threading.Event()
        self._write({})
        owners.compare_clocks(os.fstat(descriptor))
        wait_until(lambda: not owners.is_refused(descriptor, fcntl.LOCK_EX), 1.0)  # someone may be looking at it
        self._heart = threading.Thread(target=self._beat, args=(descriptor,), name="hpcq-lock", daemon=True)
        self._heart.start()

    def _beat(self, descriptor: int) -> None:
        while not self._released.wait(owners.HEARTBEAT):
            with suppress(OSError):
                os.utime(descriptor)

    def _write(self, facts: dict[str, Any]) -> None:
        assert self._descriptor is not None
        with suppress(OSError):  # on a full disk there is no note, and the lock holds all the same
            os.ftruncate(self._descriptor, os.pwrite(self._descriptor, json.dumps(self._note | facts).encode(), 0))

    def announce(self, **facts: Any) -> None:
        """Add to the note that `holder` gives."""
        self._write(facts)
        if self._descriptor is not None and owners.slurm_job_id():  # other nodes see only what has reached the server
            with suppress(OSError):
                os.fsync(self._descriptor)

    def _is_ours(self) -> bool:
        try:
            return self._descriptor is not None and os.path.samestat(os.fstat(self._descriptor), self.path.stat())
        except OSError:
            return False

    def check(self) -> None:
        """Call it before replacing what the lock guards: a process that was frozen may have been taken for dead."""
        if not self._is_ours():
            raise StorageError(
                f"{self.path} was removed, or taken over by another run while this one was suspended",
                "if no other run is at work, run the same command again",
            )

    def release(self) -> None:
        if self._descriptor is None:
            return
        self._released.set()
        self._heart.join()
        ours = self._is_ours()
        with suppress(OSError):
            os.close(self._descriptor)  # first, or NFS would keep the file under another name
        self._descriptor = None
        if ours:
            with suppress(OSError):
                self.path.unlink()


def _version(status: os.stat_result) -> tuple[int, int]:
    return status.st_ino, status.st_mtime_ns


def holder(path: Path) -> dict[str, Any] | None:
    """The note, perhaps empty, of an owner that may be alive; None if there is none."""
    owner = owners.living_owner(path)
    return owner.note if owner else None


def confirmed_holder(path: Path) -> dict[str, Any] | None:
    """Wait until the owner has shown that it lives, and give its note; None once it has gone or counts as dead."""
    start, first, said = time.monotonic(), owners.living_owner(path), False
    while first and (owner := owners.living_owner(path)):
        if time.monotonic() - start > DYING:
            if owner.certain or owner.touched != first.touched:
                return owner.note
            if not said:
                said = True
                logging.getLogger("hpcq").info(
                    "waiting up to %.0f s to see whether %s still runs", owners.SILENCE, owners.name_owner(owner.note)
                )
        if signalled():
            raise Stopped("before anything was run or replaced")
        time.sleep(0.1)
    return None
