"""The job that made a result, from the result's attributes."""

import json
from collections.abc import Mapping
from typing import Any

from hpcq.errors import InputError
from hpcq.job.load import load_job
from hpcq.job.schema import FIRST_SCHEME, Job
from hpcq.results.input_files import Inputs


def stored_job(attributes: Mapping[str, Any], name: str, instead: str, hashed_bytes: float = float("inf")) -> Job:
    """Refuses unless the model's files are as they were. Files of more than `hashed_bytes` in all are trusted.

    `name` is the result's, and `instead` says what the user can do when its model cannot be had.
    """
    tables = json.loads(attributes["job"])
    if '"array_sha256"' in json.dumps(tables["model"]):
        raise InputError(f"{name} does not keep the arrays that were its model; {instead} instead")
    for table in "inversion", "data":
        if '"array_sha256"' in json.dumps(tables.get(table)):
            del tables[table]
    job = load_job(tables).under_scheme(int(attributes.get("scheme", FIRST_SCHEME)))
    files = {key: path for key, path in job.input_files().items() if key.startswith("model.")}
    if gone := [path for path in files.values() if not path.is_file()]:
        raise InputError(f"{name} was made from {gone[0]}, which is gone; put it back, or {instead}")
    if sum(path.stat().st_size for path in files.values()) <= hashed_bytes:
        before = json.loads(attributes["input_hashes"])
        for key, digest in Inputs.read(files).hashes.items():
            if before.get(key, digest) != digest:
                raise InputError(f"{files[key]} has changed since {name} was made; put it back, or {instead}")
    return job
