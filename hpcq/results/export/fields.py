"""Finds the array that `--field` names: one that a result holds, or a field of its job's model."""

import json
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from hpcq.errors import InputError
from hpcq.formats.stored import Window
from hpcq.inputs.fields import Grid
from hpcq.inputs.model import open_model
from hpcq.inputs.scan import scan_model
from hpcq.inputs.units import units_of
from hpcq.job.model_table import GRID_KEYS, Q_FIELDS
from hpcq.results.export.subject import Subject
from hpcq.results.layout import axis_names
from hpcq.results.stored_job import stored_job

log = logging.getLogger("hpcq")


@dataclass(frozen=True)
class GridField:
    name: str
    units: str
    grid: Grid
    read: Callable[[Window], np.ndarray]


def field_names(subject: Subject) -> list[str]:
    held = list(_held(subject))
    prefix = "model/" if subject.attributes.get("command") in ("gradient", "invert") else ""
    return held + [prefix + name for name in _model_names(subject) if not name.startswith("inverse_")]


def choose_field(subject: Subject, name: str) -> GridField:
    held, name = _held(subject), name.strip("/")
    for path in (name, f"gradient/{name}"):
        if path in held:
            return _held_field(subject, path, held[path])
    plain, command = name.removeprefix("model/"), subject.attributes.get("command")
    # Without the prefix, a starting model could be taken for a gradient or for an inversion's outcome.
    if plain in _model_names(subject) and (plain != name or command not in ("gradient", "invert")):
        return _model_field(subject, plain)
    hint = "; a Result has only the traces of its file, so give that file's path" * (
        command in ("gradient", "invert", "migrate") and "pressure" in subject.arrays and not subject.path
    )
    raise InputError(f"--field {name}: {subject.name} has only {', '.join(field_names(subject))}{hint}")


def _held(subject: Subject) -> dict[str, list[Any]]:
    """The arrays of the model's shape, by path, each with the coordinates of its axes from the same group."""
    paths: list[str] = []
    if isinstance(subject.arrays, h5py.File):
        subject.arrays.visit(paths.append)
    found = {}
    for path in paths or subject.arrays:
        shape, group = getattr(subject.arrays[path], "shape", None) or (), path[: path.rfind("/") + 1]
        group = group if f"{group}z" in subject.arrays else ""
        axes = [subject.arrays[group + axis] for axis in "xyz" if group + axis in subject.arrays]
        labels = "".join(axis.label for axis in getattr(subject.arrays[path], "dims", ()))
        if len(axes) > 1 and shape == tuple(map(len, axes)) and labels in ("", axis_names(len(axes))):
            found[path] = axes
    return found


def _held_field(subject: Subject, path: str, axes: list[Any]) -> GridField:
    arrays, command = subject.arrays, subject.attributes.get("command")
    if "done" in arrays and not arrays["done"][()].all():
        if "history/misfit" not in arrays or np.isnan(arrays["history/misfit"][()]).all():
            raise InputError(f"{subject.name} has no {path} yet; run `hpcq {command}` again as before to finish it")
        log.warning(f"{subject.name} is not finished, so this is the {path} of its latest iteration")
    spacing = tuple(float(f"{(axis[-1] - axis[0]) / max(len(axis) - 1, 1):.10g}") or 1.0 for axis in axes)
    grid = Grid(arrays[path].shape, spacing, tuple(float(axis[0]) for axis in axes))
    units = getattr(arrays[path], "attrs", {}).get("units", next(iter(units_of(path)), ""))
    return GridField(path, "" if units == "1" else units, grid, arrays[path].__getitem__)


def _model_names(subject: Subject) -> list[str]:
    if subject.job:
        names = list(subject.job.model.given())
    else:
        model = json.loads(subject.attributes.get("job", "{}")).get("model", {})
        names = [name for name in model if name not in GRID_KEYS]
    return names + [f"inverse_{name}" for name in names if name in Q_FIELDS]


def _model_field(subject: Subject, name: str) -> GridField:
    model = open_model(subject.job or stored_job(subject.attributes, subject.name, "export from its job"))
    if subject.job:
        scan_model(model)
    field = name.removeprefix("inverse_")

    def read(window: Window) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return 1 / model.read(field, window) if name in Q_FIELDS else model.read(field, window)

    return GridField(name, next(iter(units_of(name)), ""), Grid(model.shape, model.spacing, model.origin), read)
