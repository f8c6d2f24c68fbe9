"""A file to draw: a job, a result, or traces in SEG-Y or SU."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import h5py

from hpcq.attenuation.q_model import QModel
from hpcq.errors import InputError
from hpcq.formats.detect import file_format
from hpcq.inputs.model import Model, open_model
from hpcq.job.load import load_job
from hpcq.job.schema import FIRST_SCHEME, Job
from hpcq.results.input_files import Inputs
from hpcq.results.result import open_result

Sort = Literal["job", "result", "traces"]
HASHED_BYTES = 2**30  # larger inputs are trusted to be unchanged, because a picture should not take minutes


@dataclass(frozen=True)
class Subject:
    path: Path
    overrides: Sequence[str] = ()

    @property
    def name(self) -> str:
        return self.path.name.encode(errors="replace").decode()

    @cached_property
    def sort(self) -> Sort:
        if self.path.suffix.lower() in (".png", ".pdf", ".svg", ".gif"):
            raise InputError(f"{self.path} is a picture; to name the one to draw, write --output {self.path}")
        form = file_format(self.path)
        if form == "hdf5" or h5py.is_hdf5(self.path):
            return "result"
        if self.path.suffix.lower() == ".toml" or form == "text":
            return "job"
        if form in ("segy", "su"):
            return "traces"
        raise InputError(
            f"{self.path} is not a job (.toml), a result (.h5), SEG-Y or SU; to see a model, plot a job that names it"
        )

    @cached_property
    def attributes(self) -> Mapping[str, Any]:
        if self.sort != "result":
            return {}
        with open_result(self.path) as file:
            return dict(file.attrs)

    @cached_property
    def q_model(self) -> QModel | None:
        """The one that a result was run with."""
        return QModel.from_dict(json.loads(self.attributes["q_model"])) if "q_model" in self.attributes else None

    @cached_property
    def job(self) -> Job:
        """Of a result: the job that made it, provided that the files of its model are as they were."""
        if self.sort == "job":
            return load_job(self.path, self.overrides)
        if '"array_sha256"' in self.attributes["job"]:
            raise InputError(f"the model of {self.path} was given as arrays, which a result does not keep")
        job = load_job(json.loads(self.attributes["job"])).under_scheme(
            int(self.attributes.get("scheme", FIRST_SCHEME))
        )
        files = {key: path for key, path in job.input_files().items() if key.startswith("model.")}
        cure = "put it back, or plot the job file"
        if gone := [path for path in files.values() if not path.is_file()]:
            raise InputError(f"{self.path} was made from {gone[0]}, which is gone; {cure}")
        if sum(path.stat().st_size for path in files.values()) <= HASHED_BYTES:
            before = json.loads(self.attributes["input_hashes"])
            for key, digest in Inputs.read(files).hashes.items():
                if before.get(key, digest) != digest:
                    raise InputError(f"{files[key]} has changed since {self.path} was made; {cure}")
        return job

    @cached_property
    def model(self) -> Model:
        """Of an inversion: the latest, which its traces belong to."""
        model = open_model(self.job)
        if self.attributes.get("command") != "invert":
            return model
        with open_result(self.path) as file:
            return model.with_fields(vp=file["vp"][()], q=file["inverse_q"][()])

    def model_if_any(self) -> Model | None:
        """For pictures that only show the model as a background."""
        try:
            return self.model if self.sort != "traces" else None
        except (InputError, OSError):
            return None
