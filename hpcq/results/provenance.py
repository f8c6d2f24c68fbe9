"""What made a result: the attributes that record it, and whether another job would make the same."""

import hashlib
import json
import math
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

import hpcq
from hpcq.disk.locks import slurm_job_id
from hpcq.errors import InputError

if TYPE_CHECKING:
    from hpcq.plan.plan import Plan

FORMAT_VERSION = 1
# Keys that do not change the data. An input file counts by its contents, so it may be moved or renamed.
_INCIDENTAL = ("output.file", "output.checkpoint_minutes", "numerics.ranks", "time.allow_long", "slurm", "inversion")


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
        hashes = {path: _sha256(path) for path in set(files.values())}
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
    return {key: path for key, path in plan.job.input_files().items() if not key.startswith("inversion.")}


def job_attributes(plan: "Plan", inputs: Inputs | None, command: str) -> dict[str, Any]:
    """The root attributes of a new result."""
    return {
        "format_version": FORMAT_VERSION,
        "hpcq_version": hpcq.__version__,
        "command": command,
        "result_id": uuid.uuid4().hex,
        "steps": plan.clock.steps,
        "time_step": plan.clock.time_step,
        "job": json.dumps(plan.resolved_job().as_dict()),
        "q_model": json.dumps(plan.q_model.as_dict()),
        "input_hashes": json.dumps(inputs.hashes if inputs else {}),
        **run_attributes((1,) * len(plan.model.shape)),
    }


def run_attributes(ranks: tuple[int, ...]) -> dict[str, Any]:
    """What the latest run sets. Their sizes are fixed, so that changing them moves nothing in the file."""
    return {"ranks": np.array(ranks, np.int64), "slurm_job_id": np.array(slurm_job_id().encode(), "S20")}


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """Why data with the `stored` attributes is not what the `wanted` ones describe; empty if it is."""
    if stored.get("command") != wanted["command"]:
        return [f"it is from `hpcq {stored.get('command')}`"]
    old_files, new_files = (json.loads(attributes["input_hashes"]) for attributes in (stored, wanted))
    found = [f"the file of {key} has changed" for key in new_files if old_files.get(key) not in (None, new_files[key])]
    old, new = _settings(stored, old_files), _settings(wanted, new_files)
    # What the user wrote explains more than what "auto" made of it, so the model and the source come first.
    for key in sorted(old | new, key=lambda key: not key.startswith(("model", "source", "receivers", "time.d"))):
        if not _same(old.get(key), new.get(key)):
            before, now = _brief(old.get(key)), _brief(new.get(key))
            found.append(f"{key} has changed" if before == now else f"{key} was {before} and is now {now}")
    return found


def _settings(attributes: Mapping[str, Any], files: Mapping[str, str]) -> dict[str, Any]:
    """The job by dotted key, and every other attribute that defines the data."""
    settings = dict(_flatten(json.loads(attributes["job"])))
    for key in files:
        settings.pop(f"{key}.file", None)
        settings[key] = "a file"
    incidental = ("hpcq_version", "result_id", "job", "q_model", "input_hashes", "ranks", "slurm_job_id")
    return settings | {key: np.asarray(value).tolist() for key, value in attributes.items() if key not in incidental}


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if prefix + key not in _INCIDENTAL:
            yield from _flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _same(old: Any, new: Any) -> bool:
    """Values that "auto" computed may differ in the last bits between processors."""
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-13)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    return old == new


def _brief(value: Any) -> str:
    text = "not given" if value is None else str(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
