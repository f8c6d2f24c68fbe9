"""What made a result: the attributes that record it, and whether another job would make the same."""

import json
import math
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import hpcq
from hpcq.disk.owners import slurm_job_id
from hpcq.disk.storage import open_hdf5
from hpcq.errors import NewerFormat
from hpcq.job.schema import FIRST_SCHEME, SCHEME, Job
from hpcq.job.table import Table
from hpcq.parallel.team import ALONE, Team
from hpcq.results.input_files import Inputs

if TYPE_CHECKING:
    from hpcq.plan.plan import Plan

FORMAT_VERSION = 1
# Keys that do not change the data. An input file counts by its contents, so it may be moved or renamed.
_INCIDENTAL = {"output.file", "output.checkpoint_minutes", "numerics.ranks", "time.allow_long", "slurm"}
_INCIDENTAL |= {"inversion", "data", "migration"}  # a command that reads one of these tables stores it apart


def job_attributes(plan: "Plan", inputs: Inputs | None, command: str) -> dict[str, Any]:
    """The root attributes of a new result."""
    return {
        "format_version": FORMAT_VERSION,
        "hpcq_version": hpcq.__version__,
        "command": command,
        "result_id": uuid.uuid4().hex,
        "scheme": plan.job.scheme,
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


def as_begun(job: Job, path: Path, overwrite: bool, team: Team = ALONE) -> Job:
    """Collective. The job under the numerics of the release that began the result at `path`, if that is to go on."""
    scheme = SCHEME
    if team.rank == 0 and not starts_afresh(overwrite) and path.is_file():
        # What is wrong with a file that cannot be read is reported when it is claimed.
        with suppress(OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError), open_hdf5(path) as file:
            scheme = int(file.attrs.get("scheme", FIRST_SCHEME)) if "job" in file.attrs else SCHEME
    scheme = team.broadcast(scheme)
    if scheme > SCHEME:
        raise NewerFormat(f"{path} was made with the numerics of a later hpcq (scheme {scheme}); upgrade hpcq")
    return job.under_scheme(scheme)


def starts_afresh(overwrite: bool) -> bool:
    """A job that Slurm has requeued has already started afresh once, and must now resume."""
    return overwrite and os.environ.get("SLURM_RESTART_COUNT", "0") == "0"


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
    settings = dict(_defaults()) | dict(_flatten(json.loads(attributes["job"]))) | {"scheme": FIRST_SCHEME}
    for key in files:
        settings.pop(f"{key}.file", None)
        settings[key] = "a file"
    incidental = ("hpcq_version", "result_id", "job", "q_model", "input_hashes", "ranks", "slurm_job_id")
    return settings | {key: np.asarray(value).tolist() for key, value in attributes.items() if key not in incidental}


def _defaults() -> Iterator[tuple[str, Any]]:
    """What a stored job means by a key that its release did not have."""
    for name, table in Job.model_fields.items():
        if isinstance(kind := table.annotation, type) and issubclass(kind, Table):
            keys = {key: field.default for key, field in kind.model_fields.items() if not field.is_required()}
            yield from _flatten({name: kind.model_construct(**keys).as_dict()})


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if prefix + key == "source.wavelet" and isinstance(value, list):  # so that each file has a key of its own
            value = dict(zip(map(str, range(len(value))), value, strict=True))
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
