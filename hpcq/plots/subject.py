"""A file to draw: a job, a result, or traces in SEG-Y or SU. `held.py` has the same for Python objects."""

import json
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal

import h5py
import numpy as np

from hpcq.acquisition.survey import load_survey
from hpcq.attenuation.q_model import QModel
from hpcq.errors import InputError
from hpcq.formats.detect import file_format
from hpcq.inputs.model import Model, open_model
from hpcq.job.load import load_job
from hpcq.job.model_table import Q_FIELDS, ModelTable
from hpcq.job.schema import Job
from hpcq.plan.plan import model_to_run
from hpcq.results.result import open_result
from hpcq.results.stored_job import stored_job

Sort = Literal["job", "result", "traces", "arrays"]  # "arrays": a gradient or an inversion in memory
HASHED_BYTES = 2**30  # larger inputs are trusted to be unchanged, because a picture should not take minutes


def model_arrays(group: Any) -> dict[str, str]:
    """The names of a group's arrays that hold a field of the model, or go with one, by that field. Q is kept as 1/Q."""
    names = {field: f"inverse_{field}" if field in Q_FIELDS else field for field in ModelTable.model_fields}
    return {field: name for field, name in names.items() if name in group and getattr(group[name], "ndim", 0) > 1}


@dataclass(frozen=True)
class Subject:
    path: Path
    overrides: Sequence[str] = ()
    title: str = ""  # what the user calls it
    is_file: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return self.title or self.path.name.encode(errors="replace").decode()

    def opened(self) -> AbstractContextManager[Any]:
        """A result's datasets and groups, by name."""
        return open_result(self.path)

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
        return stored_job(self.attributes, str(self.path), "plot its job", HASHED_BYTES)

    @cached_property
    def model(self) -> Model:
        """Of an inversion: the latest, which its traces belong to."""
        if self.attributes.get("model_changed"):
            raise InputError(f"{self.path} has only the traces of an inversion; to see its model, plot its file")
        try:
            model = model_to_run(self.job)
        except InputError:  # a picture helps to find what is wrong with a job that cannot be planned
            model = open_model(self.job)
        if self.attributes.get("command") != "invert":
            return model
        with self.opened() as file:
            return model.with_fields(**{field: file[name][()] for field, name in model_arrays(file).items()})

    @property
    def simultaneous(self) -> bool:
        """Whether a result's sources fired together."""
        return bool(json.loads(self.attributes["job"])["source"].get("simultaneous"))

    def sources(self, shot: int, stored: np.ndarray) -> np.ndarray:
        """Where a result's shot was fired. It has `stored` one position; any others come from its job, if possible."""
        with suppress(InputError, OSError):
            if self.simultaneous:
                return load_survey(self.job, self.model).sources(shot)
        return stored[None]

    def model_if_any(self) -> Model | None:
        """For pictures that only show the model as a background."""
        try:
            return self.model if self.sort != "traces" else None
        except (InputError, OSError):
            return None
