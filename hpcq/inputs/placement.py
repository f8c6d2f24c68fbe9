"""Checks that sources and receivers are inside the model, and that they were given in metres."""

import logging

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.stored import METRES
from hpcq.inputs.model import Model
from hpcq.inputs.model_files import axis_names

log = logging.getLogger("hpcq")


def corners(model: Model) -> np.ndarray:
    """The first and the last cell, in metres."""
    return np.array([model.origin, np.add(model.origin, np.subtract(model.shape, 1) * model.spacing)])


def _inside(model: Model, points: np.ndarray) -> np.ndarray:
    low, high = corners(model)
    slack = np.minimum(0.01 * np.array(model.spacing), 0.0051)  # trace headers round to centimetres
    return ((points >= low - slack) & (points <= high + slack)).all(axis=-1)


def _like_indices(model: Model, points: np.ndarray) -> bool:
    return bool(((points == np.round(points)) & (points >= 0) & (points <= (model.original or model).shape)).all())


def check_inside(
    model: Model, sources: np.ndarray, shots: int, spreads: tuple[np.ndarray, ...], relative: bool
) -> None:
    if not _inside(model, sources).all():
        raise _outside(model, "source.positions: source {}", sources)
    ends = np.array([[spread.min(axis=0), spread.max(axis=0)] for spread in spreads])
    fine = np.ravel(_inside(model, ends + sources[:shots, None] if relative else ends).all(axis=1))
    if not fine.all():
        shot = int(fine.argmin())
        spread = spreads[shot if len(spreads) > 1 else 0]
        name = "receivers.positions: receiver {}" + (f" of shot {shot}" if len(fine) > 1 else "")
        if relative:
            cure = (
                "with relative = true every coordinate, depth too, is added to the shot's; shorten or move the spread"
            )
            raise _outside(model, name, spread + sources[shot], cure)
        raise _outside(model, name, spread)


def _outside(model: Model, name: str, points: np.ndarray, cure: str | None = None) -> InputError:
    index = int(_inside(model, points).argmin())
    position = ", ".join(f"{value:.12g}" for value in points[index])
    axes = zip(axis_names(len(model.shape)), *corners(model), strict=True)
    spans = ", ".join(f"{axis} from {low:.12g} to {high:.12g}" for axis, low, high in axes)
    return InputError(
        f"{name.format(index)} at ({position}) m is outside the model, which has {spans} m; "
        f"{cure or _likely_cause(model, points)}"
    )


def _likely_cause(model: Model, points: np.ndarray) -> str:
    def fits(other: np.ndarray) -> bool:
        return bool(_inside(model, other).all())

    low, high = corners(model)
    overshoot = np.max(np.maximum(low - points, points - high) / model.spacing)
    if 0 < overshoot <= 1 and points[:, -1].min() >= low[-1] and not _like_indices(model, points):
        return "move it inside: the last cell is at origin + (shape - 1) × spacing"
    guesses = {
        'if the positions are kilometres, add units = "km"': fits(points * 1000),
        'if the positions are cell indices, add units = "cells"': _like_indices(model, points),
        "z is depth, positive downwards, so negate elevations": fits(np.c_[points[:, :-1], -points[:, -1]]),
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


def check_lengths(model: Model, sources: np.ndarray | None, receivers: np.ndarray | None, relative: bool) -> None:
    """Catch kilometres and cell indices that happen to lie inside the model. None stands for positions known good."""
    cell, size = min(model.spacing), np.ptp(corners(model), axis=0)
    for key, points in (("source", sources), ("receivers", receivers)):
        if points is None:
            continue
        offsets = relative and key == "receivers"
        lateral, span = points[:, :-1], np.ptp(points, axis=0).max()
        if lateral.any() and (
            (np.abs(points) * 1000 <= size).all() if offsets else _inside(model, points * 1000).all()
        ):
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
