"""The means of any quantities at any places, and the direction of the interfaces there."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps

import numpy as np

from hpcq.formats.stored import Window
from hpcq.inputs.earth import Earth
from hpcq.inputs.fields import Constant
from hpcq.job.model_table import Q_FIELDS
from hpcq.media.arrays import Remap, remapped
from hpcq.media.filters import REACH, Real
from hpcq.media.layers import Sum, formula_means, steps_near
from hpcq.media.places import Boxes, Places, Quantities

Averaging = Callable[[Earth, Quantities, Places], list[Real]]


def in_cells(earth: Earth, fields: frozenset[str]) -> bool:
    """Whether means start from the arrays' cells. Beside layers or anomalies, an array of Q on the run's grid counts
    with its nearest cell."""
    arrays, uniform = fields & earth.arrays.keys(), all(isinstance(f, Constant) for f in earth.formulas.values())
    return bool(arrays if uniform or any(earth.regridded) else arrays - set(Q_FIELDS))


def _once_for_each_column(function: Averaging) -> Averaging:
    """The absorbing layers at the sides repeat the model's edges."""

    @wraps(function)
    def averaging(earth: Earth, quantities: Quantities, places: Places) -> list[Real]:
        found = [np.unique(boxes.centres, return_index=True, return_inverse=True) for boxes in places.axes[:-1]]
        axes = (boxes[first] for boxes, (_, first, _) in zip(places.axes, found, strict=False))
        results = function(earth, quantities, replace(places, axes=(*axes, places.axes[-1])))
        for axis, (_, first, repeats) in enumerate(found):
            if len(first) < len(repeats):
                results = [values.take(repeats, axis) if values.shape[axis] > 1 else values for values in results]
        return results

    return averaging


@_once_for_each_column
def means(earth: Earth, quantities: Quantities, places: Places) -> list[Real]:
    if not in_cells(earth, quantities.fields):
        return formula_means(earth, quantities, places)
    remaps = [Remap(earth, places, axis, bool(quantities.filters)) for axis in range(len(places.axes))]
    inner = replace(quantities, filters=()) if any(earth.regridded) else quantities
    return remapped(
        remaps,
        lambda window: formula_means(earth, inner, _cells(earth, places, window)),
        lambda remap, values, index: remap(values, quantities.filter(index)),
    )


@_once_for_each_column
def normals(earth: Earth, quantities: Quantities, places: Places) -> list[Real]:
    """By axis, the square of the normal to the steps of the quantities that lie near each place. They add up to 1.

    Where there are none it is vertical.
    """
    axes = range(len(places.axes))
    squares = [np.full((1,) * len(axes), 1e-30 * (axis == axes[-1])) for axis in axes]
    if in_cells(earth, quantities.fields) and any(earth.regridded):
        reach = (2 * REACH if quantities.filters else 2.0) * np.array(earth.grid.spacing)
        wide = Places(tuple(Boxes.around(boxes.centres, r) for boxes, r in zip(places.axes, reach, strict=True)))
        remaps = [Remap(earth, wide, axis, False, reach=1) for axis in axes]
        plain = replace(quantities, filters=())
        variations = remapped(
            remaps,
            lambda window: [
                np.log(q) for q in formula_means(earth, plain, _cells(earth, places, window)) for _ in axes
            ],
            lambda remap, values, i: remap.variation(values) if i % len(axes) == remap.axis else remap(values, None),
        )
        squares = [square + np.square(sum(variations[axis :: len(axes)])) for axis, square in enumerate(squares)]
    elif any(not plane.flat for plane in earth.interfaces(quantities.fields)):
        sums = [Sum(square, places) for square in squares]
        for step in steps_near(earth, quantities, places):
            size = sum(np.abs(np.log(below / above)) for above, below in zip(step.above, step.below, strict=True))
            nearness = np.maximum(1 - np.abs(step.cells_below) / (REACH if quantities.filters else 1), 0)
            weight = size * np.square(np.square(nearness))
            for each, n in zip(sums, step.plane.normal, strict=True):
                each.add(weight * n**2, step.rows.start)
        squares = [each.values for each in sums]
    total = sum(squares)
    return [square / total for square in squares]


def _cells(earth: Earth, places: Places, window: Window) -> Places:
    centres = (values.ravel() for values in earth.cells.coordinates(window))
    axes = tuple(Boxes.around(x, h) for x, h in zip(centres, earth.cells.spacing, strict=True))
    return replace(places, axes=axes, snap=(0.5 + 1e-9) * earth.cells.spacing[-1])
