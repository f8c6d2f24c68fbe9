"""Python objects to draw: a job's dictionary, a `Result`, and what `gradient`, `invert` and `migrate` return.

Each is presented like its file, as arrays under the names of that file's datasets, so every picture draws both.
"""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from hpcq.errors import InputError
from hpcq.inverse.migration.files import DATASETS, Image
from hpcq.inverse.outcomes import Gradient, Inversion
from hpcq.job.load import load_job
from hpcq.job.schema import Job
from hpcq.plots.kinds import KINDS
from hpcq.plots.sections import grid_coordinates
from hpcq.plots.subject import Sort, Subject
from hpcq.results.layout import SNAPSHOTS, axis_names
from hpcq.results.result import Result, in_shot_order


@dataclass(frozen=True)
class Held(Subject):
    """Its `path` is only what messages call it."""

    is_file: ClassVar[bool] = False
    given_job: Job | None = None
    arrays: Mapping[str, Any] = field(default_factory=dict)
    notes: Mapping[str, Any] = field(default_factory=dict)  # in place of the file's attributes

    @cached_property
    def sort(self) -> Sort:
        return "job" if self.given_job else "result" if "job" in self.notes else "arrays"

    @cached_property
    def attributes(self) -> Mapping[str, Any]:
        return self.notes

    @cached_property
    def job(self) -> Job:
        return self.given_job or super().job

    def opened(self) -> AbstractContextManager[Any]:
        return nullcontext(self.arrays)


def subjects_of(things: Sequence[Any], names: Sequence[str] | None) -> list[Subject]:
    if len(things) == 1 and isinstance(things[0], list | tuple) and things[0]:
        things = things[0]
    names = [names] if isinstance(names, str) else names
    if names is not None and (not isinstance(names, Sequence) or len(names) != len(things)):
        raise InputError(f"names is {names!r}; give a list with one name for each thing drawn, which is {len(things)}")
    kinds = [type(thing) for thing in things]  # several of a kind are told apart by number
    numbers = [f" {kinds[: n + 1].count(kind)}" if kinds.count(kind) > 1 else "" for n, kind in enumerate(kinds)]
    return [_subject(*each) for each in zip(things, map(str, names or [""] * len(things)), numbers, strict=True)]


def _subject(thing: Any, title: str, number: str) -> Subject:
    if isinstance(thing, str) and thing in KINDS and not os.path.lexists(thing):
        raise InputError(f'there is no file "{thing}"; to choose the kind of picture, write kind="{thing}"')
    if isinstance(thing, str | os.PathLike):
        return Subject(Path(thing), title=title)
    if isinstance(thing, Mapping | Job):
        return Held(
            Path(f"job{number}" if number else "the job"), title=title or f"Job{number}", given_job=load_job(thing)
        )
    if isinstance(thing, Result):
        # It has none of the other datasets of a gradient's or an inversion's file, so only its traces can be drawn.
        notes = thing.attrs | {"command": "run"}
        if thing.attrs.get("command") == "invert":
            notes["model_changed"] = True
        return Held(
            Path(f"result{number}" if number else "the result"),
            title=title or f"Result{number}",
            arrays=_traces(in_shot_order(thing)),
            notes=notes,
        )
    if isinstance(thing, Gradient | Inversion):
        return _of_inverse(thing, title)
    if isinstance(thing, Image):
        arrays = {DATASETS[name]: value for name, value in vars(thing).items() if value is not None}
        arrays |= dict(zip(axis_names(len(thing.axes)), thing.axes, strict=False)) | {"done": np.ones(1)}
        name = f"image{number}" if number else "the image"
        return Held(Path(name), title=title or f"Image{number}", arrays=arrays, notes={"command": "migrate"})
    raise InputError(
        f"cannot draw an object of type {type(thing).__name__}; give a job, the path of a file, or what `hpcq.run`, "
        "`hpcq.gradient`, `hpcq.invert` or `hpcq.migrate` returned. To see an array as a model, put it in a job"
    )


def _traces(result: Result) -> dict[str, Any]:
    arrays = {name: value for name, value in vars(result).items() if isinstance(value, np.ndarray)}
    if result.snapshots is not None:
        model, shape = json.loads(result.attrs["job"])["model"], result.snapshots.shape[2:]
        spacing = np.broadcast_to(model.get("resample") or model["spacing"], len(shape))
        axes = zip(axis_names(len(shape)), grid_coordinates(shape, model["origin"], list(spacing)), strict=True)
        arrays |= {SNAPSHOTS: result.snapshots, "snapshots/snapshot_time": arrays["snapshot_time"]}
        arrays |= {f"snapshots/{name}": points for name, points in axes}
    return arrays


def _of_inverse(thing: Gradient | Inversion, title: str) -> Held:
    grid = {name: value for name, value in vars(thing).items() if name != "misfit"}
    grid |= dict(zip(axis_names(len(thing.axes)), thing.axes, strict=False))  # one made by hand has no axes
    arrays: dict[str, Any] = {"done": np.ones(1), "misfit": np.asarray(thing.misfit)}
    if isinstance(thing, Inversion):
        what, command, arrays = "inversion", "invert", arrays | grid | {"history": {"misfit": thing.misfit}}
    else:
        what, command, arrays = "gradient", "gradient", arrays | {"gradient": grid}
    return Held(Path(f"the {what}"), title=title or what.capitalize(), arrays=arrays, notes={"command": command})
