"""The files that a job reads, known by their contents, so that a change during or between runs is noticed."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from hpcq.errors import InputError
from hpcq.inputs.index import INDEXED_BYTES, Index, Tables, file_state

if TYPE_CHECKING:
    from hpcq.plan.plan import Plan


class InputChanged(InputError):
    ends_run = True


@dataclass(frozen=True)
class Inputs:
    """The files that a job reads, by key, as they were when the run began."""

    files: dict[str, Path]
    hashes: dict[str, str]
    stamps: dict[str, tuple[int, ...]]

    @classmethod
    def read(cls, files: Mapping[str, Path]) -> Self:
        stamps = {key: _stamp(path) for key, path in files.items()}
        hashes = {
            path: str(worked_out_once(path, "hash", partial(_hashed, path))["sha256"]) for path in set(files.values())
        }
        return cls(dict(files), {key: hashes[path] for key, path in files.items()}, stamps)

    def check_unchanged(self) -> None:
        """Each shot reads the model anew, so each must ask. Costs a `stat` unless a file was touched."""
        for key, path in self.files.items():
            if (stamp := _stamp(path)) != self.stamps[key]:
                if not stamp or _sha256(path) != self.hashes[key]:
                    raise InputChanged(
                        f"{key}: {path} changed during the run. Finished shots are from the earlier file: "
                        "put it back to resume, or start afresh with --overwrite"
                    )
                self.stamps[key] = stamp


def worked_out_once(path: Path, subject: str, work: Callable[[], Tables]) -> Tables:
    """What `work` finds by reading the file. For a large one it is kept in the user's cache until the file changes.

    So the tasks of an array, and a job that is requeued, read only their own shares.
    """
    if path.stat().st_size < INDEXED_BYTES:
        return work()
    try:
        return Index(f"{subject} of {path.resolve()}", file_state(path), lambda _: work()).tables()
    finally:
        work = dict  # the index stays open in this process, and must not keep a whole plan alive


def _hashed(path: Path) -> Tables:
    return {"sha256": np.array(_sha256(path))}


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except FileNotFoundError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def input_files(plan: "Plan") -> dict[str, Path]:
    return {key: path for key, path in plan.job.input_files().items() if not key.startswith(("inversion.", "data."))}
