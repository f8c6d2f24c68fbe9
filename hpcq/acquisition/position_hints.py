"""Positions that were probably not meant: other units, swapped axes, and depths that a file holds elsewhere."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcq.acquisition.positions import tables_by_role
from hpcq.errors import InputError
from hpcq.formats.geometry import header_points
from hpcq.formats.position_files import position_format
from hpcq.formats.segy import open_traces
from hpcq.formats.stored import METRES
from hpcq.inputs.model import Model
from hpcq.inputs.model_files import axis_names
from hpcq.job.schema import Job
from hpcq.job.survey_tables import PositionFile

log = logging.getLogger("hpcq")
_TABLES = {"source": "source", "receiver": "receivers"}
_DEPTH_WORDS = {"source": ("sdepth", "selev", "-sdepth", "swdep"), "receiver": ("gelev", "gwdep")}  # likeliest first


@dataclass(frozen=True, eq=False)
class Room:
    """Where in a model a point may be."""

    corners: np.ndarray  # the first and the last cell, in metres
    slack: np.ndarray

    @classmethod
    def of(cls, model: Model) -> Self:
        corners = np.array([model.origin, np.add(model.origin, np.subtract(model.shape, 1) * model.spacing)])
        return cls(corners, np.minimum(0.01 * np.array(model.spacing), 0.0051))  # trace headers round to centimetres

    def holds(self, points: np.ndarray) -> np.ndarray:
        return ((points >= self.corners[0] - self.slack) & (points <= self.corners[1] + self.slack)).all(axis=-1)


def _like_indices(model: Model, points: np.ndarray) -> bool:
    return bool(((points == np.round(points)) & (points >= 0) & (points <= (model.original or model).shape)).all())


def _fits_upright(model: Model, points: np.ndarray) -> bool:
    """Whether the points would be inside a cube whose unlabelled header has x fastest, and not z as it was read."""
    model = model.original or model
    array = model.fields["vp"].unlabelled if "vp" in model.fields else None
    if array is None or array.stored.customary_order != "yxz":
        return False
    return bool(Room.of(model).holds(np.roll(points, -1, axis=1)).all())


def likely_cause(model: Model, points: np.ndarray) -> str:
    """Of points outside the model."""
    room = Room.of(model)

    def fits(other: np.ndarray) -> bool:
        return bool(room.holds(other).all())

    low, high = room.corners
    overshoot = np.max(np.maximum(low - points, points - high) / model.spacing)
    if 0 < overshoot <= 1 and points[:, -1].min() >= low[-1] and not _like_indices(model, points):
        return "move it inside: the last cell is at origin + (shape - 1) × spacing"
    guesses = {
        'if the model\'s header has n1 = x and n3 = z, add axes = "zyx" to its fields': _fits_upright(model, points),
        'if the positions are kilometres, add units = "km"': fits(points * 1000),
        'if the positions are cell indices, add units = "cells"': _like_indices(model, points),
        "z is depth, positive downwards, so negate elevations": fits(np.c_[points[:, :-1], -points[:, -1]]),
        f"the model starts at a depth of {low[-1]:g} m; move the points down, or correct z in model.origin": bool(
            low[-1] > points[:, -1].min() >= 0 and fits(np.c_[points[:, :-1], np.maximum(points[:, -1], low[-1])])
        ),
        'the axes may be swapped: points have x first, and a model stored depth first needs axes = "'
        + axis_names(len(low))[::-1]
        + '"': fits(points[:, ::-1]),
        "if model.spacing is in kilometres, give it in metres": max(model.spacing) < 0.2 and fits(points / 1000),
        "set model.origin to the first cell's position in the same coordinates": overshoot > 3 * max(model.shape)
        and bool((np.ptp(points, axis=0) <= high - low).all()),
        'if the positions are feet, add units = "ft"': overshoot > 0.5 * max(model.shape)
        and fits(points * METRES["ft"]),
    }
    return "; ".join([guess for guess, likely in guesses.items() if likely][:2]) or "move it, or enlarge the model"


def _trace_files(job: Job) -> dict[str, PositionFile]:
    """By role, the SEG-Y and SU files whose depths are read as the standard defines them."""
    return {
        role: given
        for role, table in tables_by_role(job).items()
        if isinstance(given := table.positions, PositionFile)
        and given.depth is None
        and position_format(given.file, given.format) in ("segy", "su")
    }


def depth_cure(job: Job, model: Model, outside: str) -> str | None:
    """If trace headers put the points of the role `outside` above or below the model: the keys that cure both roles."""
    (top, bottom), cures, elevations = Room.of(model).corners[:, -1] + (-0.01, 0.01), {}, False
    for role, given in _trace_files(job).items():
        traces = open_traces(given.file, given.format == "su" if given.format else None)
        headers = traces.headers(slice(0, None, -(-traces.count // 1000)))
        scale = 1 if traces.feet else METRES.get(tables_by_role(job)[role].units or "m", 1)
        depths = {
            word: header_points(traces, headers, role, word)[:, 2] * scale for word in (None, *_DEPTH_WORDS[role])
        }
        fitting = [word for word, z in depths.items() if top <= z.min() and z.max() <= bottom and (z.any() or not word)]
        if None not in fitting and not (role == "receiver" and job.receivers.relative):
            cures[role] = f'"{fitting[0]}"' if fitting else "METRES"
            elevations |= bool(depths[None].min() < 0)
    if outside not in cures:
        return None
    name = {role: given.file for role, given in _trace_files(job).items()}
    keys = " and ".join(
        f'positions = {{ file = "{name[role]}", depth = {depth} }} under [{_TABLES[role]}]'
        for role, depth in cures.items()
    )
    if not elevations:
        return f"the trace headers give no depths within it; write {keys}, or correct model.origin"
    return (
        f"the trace headers give heights above z = 0. If these are really depths, write {keys}. If they are true "
        "elevations, set z in model.origin to minus the elevation of the model's top"
    )


def warn_of_missing_depths(job: Job, sources: np.ndarray, receivers: np.ndarray) -> None:
    for role, given in _trace_files(job).items():
        if not (sources if role == "source" else receivers)[..., -1].any():
            log.warning(
                f"{_TABLES[role]}.positions: by the depths in the trace headers, every {role} is at z = 0; to choose "
                f'another depth or confirm this one, write positions = {{ file = "{given.file}", depth = METRES }}'
            )


def check_lengths(model: Model, sources: np.ndarray | None, receivers: np.ndarray | None, relative: bool) -> None:
    """Catch kilometres and cell indices that happen to lie inside the model. None stands for positions known good."""
    room = Room.of(model)
    cell, size = min(model.spacing), np.ptp(room.corners, axis=0)
    for key, points in (("source", sources), ("receivers", receivers)):
        if points is None:
            continue
        offsets = relative and key == "receivers"
        lateral, span = points[:, :-1], np.ptp(points, axis=0).max()
        if lateral.any() and ((np.abs(points) * 1000 <= size).all() if offsets else room.holds(points * 1000).all()):
            message = (
                f"{key}.positions: no coordinate exceeds {np.abs(points).max():g} in a model {size[0]:g} m wide, which "
                f'looks like kilometres; add units = "km" under [{key}], or units = "m" if that is meant'
            )
            if 0 < span < cell or (lateral != np.round(lateral)).any():
                raise InputError(message)
            log.warning(message)
            return
        gaps = np.abs(np.diff(points, axis=0)).max(axis=1)
        crowded = len(points) > 5 and 0 < np.median(gaps) <= 0.4 * cell
        if crowded and not offsets and _like_indices(model, points):
            raise InputError(
                f"{key}.positions: whole numbers {np.median(gaps):g} apart, on a grid of {cell:g} m, look like cell "
                f'indices; add units = "cells" under [{key}], or units = "m" if that is meant'
            )
    if sources is not None and receivers is not None and cell >= 2:
        points = np.concatenate([sources, receivers + sources[0] if relative else receivers])
        corner = (points - model.origin <= size / 2).all()
        if corner and _like_indices(model, points) and points.any():
            log.warning(
                "all sources and receivers are at whole numbers in one corner of the model, which looks like cell "
                'indices; add units = "cells" under [source] and [receivers], or units = "m" if metres are meant'
            )
