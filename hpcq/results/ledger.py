"""A result file while it is being filled, perhaps by many runs at once, and the folder FILE.state beside it.

write.lock            held for a moment by whoever creates or writes the result: open, write, sync, close
run-*.lock            one for each living run, with the shots that it has claimed
shot-N.lock           held while the shot runs
shot-N.checkpoint.h5  where a stopped shot resumes
shot-N.failed         why its last attempt failed
"""

import logging
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import hpcq
from hpcq.disk.blocks import Block, write_blocks
from hpcq.disk.locks import Lock, holder
from hpcq.disk.skeleton import Variable, replacing, write_skeleton
from hpcq.disk.storage import StorageError, check_output, open_hdf5, writing
from hpcq.errors import InputError
from hpcq.parallel.failure import wait_until
from hpcq.parallel.team import Team
from hpcq.results.input_files import Inputs, input_files
from hpcq.results.layout import result_variables
from hpcq.results.provenance import job_attributes
from hpcq.results.result import open_result, require_same_job
from hpcq.results.selection import format_shots, parse_shots

if TYPE_CHECKING:
    from hpcq.job.schema import Job
    from hpcq.plan.plan import Plan

logger = logging.getLogger("hpcq")

DYING = 3.0  # seconds allowed for the ranks of a run that was just killed to go


def result_path(job: "Job", output: str | os.PathLike[str] | None = None) -> Path:
    """With links resolved, so that two names for one file share its locks."""
    return Path(os.path.realpath(Path(output or job.output.file or f"{job.name}.h5").expanduser()))


def state_folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.state")


def living_runs(path: Path) -> list[dict[str, Any]]:
    return [note for lock in state_folder(path).glob("run-*.lock") if (note := holder(lock)) is not None]


def name_run(note: Mapping[str, Any]) -> str:
    job = f", Slurm job {note['slurm_job_id']}" if note.get("slurm_job_id") else ""
    return f"process {note.get('pid', '?')} on {note.get('host', '?')}{job}"


@dataclass(frozen=True)
class Ledger:
    """Small enough to send to every worker."""

    path: Path
    result_id: str  # tells this file from one that has replaced it

    def shot_file(self, shot: int, kind: str) -> Path:
        return state_folder(self.path) / f"shot-{shot}.{kind}"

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

    def forget_attempts(self, shot: int) -> None:
        """For the holder of the shot's lock: its last failure, and any checkpoints that were cut off half written."""
        _remove(self.shot_file(shot, "failed"), *state_folder(self.path).glob(f"shot-{shot}.*.partial"))

    def record_failure(self, shot: int, message: str) -> None:
        with suppress(OSError):
            self.shot_file(shot, "failed").write_text(message, "utf-8", "replace")

    def sign(self, attributes: Mapping[str, Any]) -> None:
        """Record who is now writing, by changing attributes of a fixed size in place."""
        with writing(self.path), Lock(state_folder(self.path) / "write.lock"), open_hdf5(self.path, "r+") as file:
            if (version := file.attrs["hpcq_version"]) != hpcq.__version__:
                logger.warning(
                    "hpcq %s began %s, and hpcq %s now goes on with it", version, self.path, hpcq.__version__
                )
            for name, value in attributes.items():
                if not np.array_equal(file.attrs[name], value):
                    file.attrs.modify(name, value)


@contextmanager
def claim(
    path: Path, variables: Sequence[Variable], attributes: Mapping[str, Any], shots: Sequence[int], overwrite: bool
) -> Iterator[tuple[Ledger, list[int]]]:
    """For one process: create the result or check that it is this job's, and keep other runs off these shots.

    Yields the ledger and those of the shots that are not done.
    """
    folder = state_folder(path)
    if path.exists() and not overwrite:
        require_same_job(path, attributes)
        ledger, done = _read(path)
        if done.all() and not folder.exists():  # touch nothing: the folder may well be read-only by now
            yield ledger, []
            return
    total = next(variable.shape[0] for variable in variables if variable.name == "done")
    own, wanted = Lock(folder / f"run-{uuid.uuid4().hex[:12]}.lock"), set(shots)
    rivals: list[dict[str, Any]] = []

    def enter() -> bool:
        with Lock(folder / "write.lock"):
            rivals[:] = living_runs(path)
            if overwrite or not path.exists():
                if not rivals:
                    _create(path, variables, attributes)
            else:
                require_same_job(path, attributes)
                rivals[:] = [run for run in rivals if wanted.intersection(parse_shots(run.get("shots", "0-"), total))]
            if not rivals and wait_until(own.acquire):
                own.announce(shots=format_shots(shots))
            return not rivals

    try:
        with writing(path):
            if not wait_until(enter, DYING):
                raise InputError(
                    f"another run ({name_run(rivals[0])}) is already writing {path}; "
                    "wait for it, stop it, or choose another --output"
                )
        ledger, done = _read(path)
        yield ledger, [shot for shot in shots if not done[shot]]
    finally:
        own.release()
        _tidy(path)


def _create(path: Path, variables: Sequence[Variable], attributes: Mapping[str, Any]) -> None:
    folder = state_folder(path)
    _remove(*folder.glob("*.partial"))
    with replacing(path, folder) as partial:
        write_skeleton(partial, variables, attributes)
    _remove(*folder.glob("shot-*.checkpoint.h5"), *folder.glob("shot-*.failed"))


def _read(path: Path) -> tuple[Ledger, np.ndarray]:
    with open_result(path) as file:
        return Ledger(path, file.attrs["result_id"]), file["done"][()]


def _remove(*paths: Path) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _tidy(path: Path) -> None:
    """The last run to leave clears up after any that were killed, and removes the folder if nothing is left."""
    folder = state_folder(path)
    with suppress(OSError), Lock(folder / "write.lock"):
        if not any(holder(lock) is not None for lock in folder.glob("*-*.lock")):
            _remove(*folder.glob("run-*.lock"), *folder.glob("*.partial"))
            done = np.zeros(0)
            with suppress(InputError, KeyError):
                done = _read(path)[1]
            for file in folder.glob("shot-*"):
                if file.suffix == ".lock" or ((shot := shot_of(file)) is not None and done[shot : shot + 1].any()):
                    _remove(file)
    with suppress(OSError):
        folder.rmdir()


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
