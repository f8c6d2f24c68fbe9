"""What is exported from: a result file, a job, or an object that hpcq returned. Each is presented like a file."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.detect import file_format
from hpcq.job.load import load_job
from hpcq.job.schema import Job
from hpcq.results.layout import axis_names
from hpcq.results.result import Result, in_shot_order, open_result


@dataclass(frozen=True)
class Subject:
    name: str  # for messages
    arrays: Any = field(default_factory=dict)  # an open HDF5 file, or arrays under the names of its datasets
    attributes: Mapping[str, Any] = field(default_factory=dict)
    job: Job | None = None  # if it is a job
    path: Path | None = None

    @property
    def inputs(self) -> dict[str, Path]:
        """The files that an export must not replace, by what they are."""
        if self.job:
            return {f"the job's own {key}": path for key, path in self.job.input_files().items()}
        model = json.loads(self.attributes.get("job", "{}")).get("model", {})
        files = {key: table["file"] for key, table in model.items() if isinstance(table, dict) and "file" in table}
        own = {"the result itself": self.path} if self.path else {}
        return own | {f"the job's own model.{key}": Path(name) for key, name in files.items()}


@contextmanager
def opened(thing: Any) -> Iterator[Subject]:
    if isinstance(thing, Path) and thing.suffix.lower() != ".toml" and file_format(thing) != "text":
        with open_result(thing) as file:
            yield Subject(str(thing), file, dict(file.attrs), path=thing)
    elif isinstance(thing, Path | Mapping | Job):
        yield Subject(str(thing) if isinstance(thing, Path) else "the job", job=load_job(thing))
    elif isinstance(thing, Result):
        yield Subject("the result", _arrays_of(vars(in_shot_order(thing))), thing.attrs)
    elif type(thing).__module__.startswith("hpcq.") and (hasattr(thing, "misfit") or hasattr(thing, "image")):
        yield _of_inverse(thing)
    else:
        raise InputError(
            f"cannot export an object of type {type(thing).__name__}; give a result file, a job, or what `hpcq.run`, "
            "`hpcq.gradient`, `hpcq.invert` or `hpcq.migrate` returned. To export an array as a model, put it in a job"
        )


def _arrays_of(members: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return {name: value for name, value in members.items() if isinstance(value, np.ndarray)}


def _of_inverse(thing: Any) -> Subject:
    """A gradient, inversion or image in memory. An inversion's misfit is its history, and a gradient's a number."""
    what = "image" if hasattr(thing, "image") else "inversion" if np.ndim(thing.misfit) else "gradient"
    if not (axes := getattr(thing, "axes", None)):
        raise InputError(f"this {what} does not know its grid; compute it with output=FILE, and export that file")
    arrays = _arrays_of(vars(thing))
    for member in vars(thing).values():
        arrays |= _arrays_of(member) if isinstance(member, Mapping) else {}
    arrays = {name: array for name, array in arrays.items() if name != "misfit"}
    arrays |= dict(zip(axis_names(len(axes)), axes, strict=True))
    command = {"image": "migrate", "inversion": "invert"}.get(what, what)
    prefix = "gradient/" if what == "gradient" else ""
    return Subject(f"the {what}", {prefix + name: array for name, array in arrays.items()}, {"command": command})
