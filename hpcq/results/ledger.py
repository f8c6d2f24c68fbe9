"""A result file while it is being filled, perhaps by many runs at once, and the folder FILE.state beside it.

write.lock            held for a moment by whoever creates or writes the result: open, write, sync, close
run-*.lock, claims    the living runs, and the shots that each has claimed
shot-N.lock           held while the shot runs
shot-N.checkpoint.h5  where a stopped shot resumes
shot-N.failed         why its last attempt failed
*.partial             a file that is still being written, or was when its writer died

Until every shot is done, a run removes only files of the shots that it holds.
"""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import hpcq
from hpcq.disk.blocks import Block, write_blocks
from hpcq.disk.locks import Lock, confirmed_holder, holder
from hpcq.disk.owners import name_owner
from hpcq.disk.skeleton import Variable, replacing, write_skeleton
from hpcq.disk.storage import StorageError, check_output, open_hdf5, writing
from hpcq.errors import InputError
from hpcq.parallel.team import Team
from hpcq.results.input_files import Inputs, input_files
from hpcq.results.layout import result_variables
from hpcq.results.provenance import job_attributes
from hpcq.results.result import open_result, require_same_job
from hpcq.results.runs import Run, living_runs

if TYPE_CHECKING:
    from hpcq.job.schema import Job
    from hpcq.plan.plan import Plan

logger = logging.getLogger("hpcq")

_SPENT = ("shot-*", "*.partial", "*.lock", "claims")  # of no more use once every shot is done


def result_path(job: "Job", output: str | os.PathLike[str] | None = None) -> Path:
    """With links resolved, so that two names for one file share its locks."""
    return Path(os.path.realpath(Path(output or job.output.file or f"{job.name}.h5").expanduser()))


def state_folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.state")


@dataclass(frozen=True)
class Ledger:
    """Small enough to send to every worker."""

    path: Path
    result_id: str  # tells this file from one that has replaced it

    def shot_file(self, shot: int, kind: str) -> Path:
        return state_folder(self.path) / f"shot-{shot}.{kind}"

    def is_current(self) -> bool:
        with suppress(OSError, KeyError), open_hdf5(self.path) as file:
            return file.attrs["result_id"] == self.result_id
        return False

    def is_done(self, shot: int) -> bool:
        """Also checks that the file is still the one that the run began with."""
        with suppress(OSError, KeyError), open_hdf5(self.path) as file:
            if file.attrs["result_id"] == self.result_id:
                return bool(file["done"][shot])
        raise StorageError(f"{self.path} was removed, replaced or damaged during the run", "run the command again")

    def write(self, shot: int, blocks: Sequence[Block], team: Team, *, finished: bool = False) -> None:
        """Collective. A shot is marked done only after its data have reached the disk."""
        with ExitStack() as stack:
            with team.together(), writing(self.path):
                if team.rank == 0:
                    stack.enter_context(Lock(state_folder(self.path) / "write.lock"))
                    self.is_done(shot)
            write_blocks(self.path, blocks, team)
            with team.together():
                if finished and team.rank == 0:
                    write_blocks(self.path, [Block("done", (slice(shot, shot + 1),), np.ones(1, np.uint8))])
                    _remove(self.shot_file(shot, "checkpoint.h5"))

    def forget_attempts(self, shot: int, lock: Lock) -> None:
        """For the holder of the shot's lock: its last failure, and any checkpoints that were cut off half written."""
        _remove(self.shot_file(shot, "failed"))
        if lock.inherited:  # listing the folder takes long when many runs share it
            _remove(*state_folder(self.path).glob(f"shot-{shot}.*.partial"))

    def record_failure(self, shot: int, message: str) -> None:
        with suppress(OSError):
            self.shot_file(shot, "failed").write_text(message, "utf-8", "replace")

    def sign(self, attributes: Mapping[str, Any]) -> None:
        """Record who is now writing, by changing attributes of a fixed size in place."""
        with writing(self.path):
            with open_hdf5(self.path) as file:
                version = file.attrs["hpcq_version"]
                new = {name: value for name, value in attributes.items() if not np.array_equal(file.attrs[name], value)}
            if new:
                with Lock(state_folder(self.path) / "write.lock"), open_hdf5(self.path, "r+") as file:
                    for name, value in new.items():
                        file.attrs.modify(name, value)
        if version != hpcq.__version__:
            logger.warning("hpcq %s began %s, and hpcq %s now goes on with it", version, self.path, hpcq.__version__)


@contextmanager
def claim(
    path: Path, variables: Sequence[Variable], attributes: Mapping[str, Any], shots: Sequence[int], overwrite: bool
) -> Iterator[tuple[Ledger, list[int]]]:
    """For one process: create the result or check that it is this job's, and keep other runs off these shots.

    Yields the ledger and those of the shots that are not done.
    """
    folder, checked = state_folder(path), None
    if path.exists() and not overwrite:
        require_same_job(path, attributes)
        checked, done = _read(path)
        if done.all() and not folder.exists():  # touch nothing: the folder may well be read-only by now
            yield checked, []
            return
    total = next(variable.shape[0] for variable in variables if variable.name == "done")
    run = Run(folder, shots, total)

    def enter() -> Path | None:
        """Gives the lock of a run that is in the way."""
        with Lock(folder / "write.lock"):
            with suppress(OSError):  # NFS remembers that a file was missing until its folder is opened
                os.close(os.open(path.parent, os.O_RDONLY))
            if overwrite or not path.exists():
                if rival := next(iter(living_runs(folder)), None):
                    return rival
                _create(path, variables, attributes)
            elif checked is None or not checked.is_current():
                require_same_job(path, attributes)
            rival = run.enter()
            if rival is None and len(shots) == total:
                _clear(folder, "*.partial")
            return rival

    def leave() -> None:
        with suppress(OSError), closing(run), Lock(folder / "write.lock"):
            run.leave()
            _tidy(path)
        with suppress(OSError):
            folder.rmdir()

    try:
        with writing(path):
            while rival := enter():
                if (note := confirmed_holder(rival)) is not None:
                    raise InputError(
                        f"another run ({name_owner(note)}) is already writing {path}; "
                        "wait for it, stop it, or choose another --output"
                    )
        ledger, done = _read(path)
        yield ledger, [shot for shot in shots if not done[shot]]
    finally:
        leave()


def _create(path: Path, variables: Sequence[Variable], attributes: Mapping[str, Any]) -> None:
    folder = state_folder(path)
    _clear(folder, "*.partial")
    with replacing(path, folder) as partial:
        write_skeleton(partial, variables, attributes)
    _clear(folder, "shot-*", "run-*", "claims")


def _read(path: Path) -> tuple[Ledger, np.ndarray]:
    with open_result(path) as file:
        return Ledger(path, file.attrs["result_id"]), file["done"][()]


def _remove(*paths: Path) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _clear(folder: Path, *patterns: str) -> None:
    """For when no other run lives. A Dask worker may have outlived its run, and keeps the files of its shot."""
    for file in {file for pattern in patterns for file in folder.glob(pattern)} - {folder / "write.lock"}:
        if (shot := shot_of(file)) is None or holder(folder / f"shot-{shot}.lock") is None:
            _remove(file)


def _tidy(path: Path) -> None:
    """The last run to leave a finished result clears up after any that were killed."""
    folder = state_folder(path)
    with suppress(InputError, KeyError):
        if _read(path)[1].all() and not any(holder(lock) is not None for lock in folder.glob("run-*.lock")):
            _clear(folder, *_SPENT)


def shot_of(file: Path) -> int | None:
    number = file.name.removeprefix("shot-").partition(".")[0]
    return int(number) if number.isdecimal() else None


def prepare_result(plan: "Plan", path: Path, overwrite: bool = False) -> list[int]:
    """Create or check the result that later runs will fill, and return the shots that are still to do."""
    inputs = Inputs.read(input_files(plan))
    check_output(path, inputs.files)
    attributes = job_attributes(plan, inputs, "run")
    with claim(path, result_variables(plan), attributes, range(plan.survey.shots), overwrite) as (_, pending):
        return pending
