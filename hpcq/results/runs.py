"""The runs that share a result, and which shots each has claimed.

Each run holds `run-NUMBER.lock`, whose note lists its shots. The file `claims` is an index to those notes, so that a
new run opens only the locks of runs that claimed its own shots, however many array tasks there are. It holds 64-bit
words: its format version, and then for each shot the number of its run, or 0. Without it, every lock is read.

All but `living_runs` is for the holder of the result's `write.lock`.
"""

import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.disk.locks import Lock, holder
from hpcq.results.selection import format_shots, parse_shots

FORMAT_VERSION = 1


def living_runs(folder: Path) -> dict[Path, dict[str, Any]]:
    """Their notes, by their locks."""
    return {lock: note for lock in folder.glob("run-*.lock") if (note := holder(lock)) is not None}


class Run:
    """One run's claim on some of a result's `total` shots."""

    def __init__(self, folder: Path, shots: Sequence[int], total: int) -> None:
        self._folder, self._shots, self._total = folder, shots, total
        self._number = 2**47 + secrets.randbits(47)
        self._lock = Lock(self._lock_of(self._number))
        self._words = 1 + np.asarray(shots, np.int64)

    def enter(self) -> Path | None:
        """Claim the shots, or give the lock of a run that has some of them."""
        claims = self._read()
        if claims is None:
            others = living_runs(self._folder)
            for path, note in others.items():
                if not set(self._shots).isdisjoint(parse_shots(note.get("shots", "0-"), self._total)):
                    return path
            if not others:  # a new index would leave them out
                claims = np.zeros(1 + self._total, "<u8")
                claims[0] = FORMAT_VERSION
        else:
            for number in set(claims[self._words].tolist()) - {0}:
                earlier = Lock(self._lock_of(number))
                if not earlier.acquire():
                    return earlier.path
                earlier.release()
                claims[claims == number] = 0
        self._lock.acquire()
        self._lock.announce(shots=format_shots(self._shots))
        if claims is not None:
            claims[self._words] = self._number
            self._write(claims)
        return None

    def leave(self) -> None:
        self._lock.release()
        if (claims := self._read()) is not None and (own := claims == self._number).any():
            claims[own] = 0
            self._write(claims)

    def close(self) -> None:
        """Needs no `write.lock`. Without `leave`, the index still names a run that has gone, which does no harm."""
        self._lock.release()

    def _lock_of(self, number: int) -> Path:
        return self._folder / f"run-{number:012x}.lock"

    def _read(self) -> np.ndarray | None:
        try:
            data = (self._folder / "claims").read_bytes()
        except FileNotFoundError:
            return None
        claims = np.frombuffer(data, "<u8").copy() if len(data) == 8 * (1 + self._total) else None
        return claims if claims is not None and claims[0] == FORMAT_VERSION else None

    def _write(self, claims: np.ndarray) -> None:
        """An index that is empty, or does not fit on the disk, is removed."""
        path = self._folder / "claims"
        if claims[1:].any():
            with suppress(OSError):
                path.write_bytes(claims.tobytes())
                return
        path.unlink(missing_ok=True)
