"""Means of a medium that is given by formulas.

A mean is the value at the place itself, plus each interface's jump times the difference between its smoothed step and
the true one. A dipping interface is smoothed along the axis that lies closest to its normal.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcq.inputs.earth import THINNEST, Earth, Points
from hpcq.inputs.fields import Interface
from hpcq.media.filters import FLOOR, REACH, Real
from hpcq.media.places import Boxes, Places, Quantities

AIR = 100.0  # a ratio of compliances above which one side counts as air


@dataclass(frozen=True)
class Step:
    """An interface, as the rows near it see it."""

    plane: Interface
    rows: slice
    above: Sequence[Real]  # the quantities on each side, at a point of the plane nearby
    below: Sequence[Real]
    axis: int  # along which it is smoothed
    boxes: Boxes  # along that axis
    crossing: Real  # where on that axis the plane lies
    beneath: Real  # 1 where the place itself is below it
    sharpness: Real

    @property
    def cells_below(self) -> Real:
        return self._sign * (self.boxes.centres - self.crossing) / self.boxes.widths

    @property
    def share_below(self) -> Real:
        return self.boxes.past(self.crossing) if self._sign > 0 else 1 - self.boxes.past(self.crossing)

    @property
    def _sign(self) -> float:
        return float(np.sign(self.plane.normal[self.axis]))


def formula_means(earth: Earth, quantities: Quantities, places: Places) -> list[Real]:
    """Arrays among the fields count with their nearest cell."""
    means = [Sum(values, places) for values in quantities.of(Points(earth, places.centres))]
    ringing = [Sum(np.zeros((1,) * len(places.axes)), places) for _ in quantities.filters]
    sides = [places]
    if places.image is not None and quantities.filters:  # the ringing above the surface comes back as its image
        sides.append(replace(places, axes=(*places.axes[:-1], _mirrored(places.axes[-1], places.image))))
    for seen in sides:
        for step in steps_near(earth, quantities, seen):
            share, kept = step.share_below, _not_air(step) if quantities.spare_air else 1.0
            cut = np.flatnonzero((share != step.beneath).any(axis=tuple(range(share.ndim - 1))))
            rows = slice(cut[0], cut[-1] + 1) if len(cut) and seen is places else None
            moved = (kept * (share - step.beneath))[..., rows] if rows else 0.0
            for index, (above, below) in enumerate(zip(step.above, step.below, strict=True)):
                if (above == below).all():
                    continue
                if rows:
                    jump = below - above
                    means[index].add(
                        (jump[..., rows] if jump.shape[-1] > 1 else jump) * moved, step.rows.start + rows.start
                    )
                if smoother := quantities.filter(index):
                    jump = kept * step.sharpness * smoother.usable(above, below)
                    ringing[index].add(jump * (smoother.step(step.cells_below, jump > 0) - share), step.rows.start)
    found = [mean.values for mean in means]
    for index, extra in enumerate(ringing):
        found[index] = np.maximum(found[index] + extra.values, FLOOR * np.maximum(found[index], 0))
    return found


def steps_near(earth: Earth, quantities: Quantities, places: Places) -> Iterator[Step]:
    planes, spacing = earth.interfaces(quantities.fields), earth.grid.spacing
    *lateral, z = places.centres
    seams = [depth for depth in places.closures if places.snap and depth > earth.depths[0]]
    planes = [p for p in planes if not p.flat or all(abs(p.top - depth) > places.snap for depth in seams)]
    flat = [plane for plane in planes if plane.flat]
    if flat:  # a well log may have hundreds, so all their sides are read at once
        tops = np.reshape([plane.top for plane in flat], (*(1,) * len(lateral), -1))
        all_sides = _sides(earth, quantities, [*lateral, tops])
    for plane in planes:
        axis = int(np.argmax(np.abs(plane.normal) * spacing))
        below = plane.below((*lateral, z))
        reach = (REACH + 1 if quantities.filters else 2) * spacing[axis] * abs(plane.normal[axis] / plane.normal[-1])
        near = np.flatnonzero((np.abs(below) < 1.2 * reach).any(axis=tuple(range(len(lateral)))))
        if not len(near):
            continue
        rows = slice(near[0], near[-1] + 1)
        distance, depth = below[..., rows] * plane.normal[-1], z[..., rows]
        sides: Sequence[Sequence[Real]]
        if plane.flat:
            number, foot = flat.index(plane), np.array(plane.top)
            sides = [[q[..., number : number + 1] if q.shape[-1] > 1 else q for q in side] for side in all_sides]
        elif axis == len(lateral):  # straight above or below, which is the same for all rows
            foot = -plane.below((*lateral, np.zeros(z.ndim * (1,))))
            sides = _sides(earth, quantities, [*lateral, foot])
        else:
            *across, foot = (x - distance * n if n else x for x, n in zip((*lateral, depth), plane.normal, strict=True))
            sides = _sides(earth, quantities, [*across, foot])
        boxes = places.along(axis)[..., rows] if axis == len(lateral) else places.along(axis)
        crossing = boxes.centres - distance / plane.normal[axis]
        beneath = plane.holds((*lateral, np.clip(depth, *earth.depths)), spacing[-1]) * 1.0
        # Far from the plane nothing is added, whichever window the place is part of.
        beneath = np.where(np.abs(below[..., rows]) < 1.1 * reach, beneath, below[..., rows] > 0)
        yield Step(plane, rows, sides[0], sides[1], axis, boxes, crossing, beneath, places.sharpness(foot, spacing[-1]))


def _sides(earth: Earth, quantities: Quantities, points: Sequence[Real]) -> list[Sequence[Real]]:
    """Just above and just below points on an interface. Outside the model the two are alike."""
    *lateral, z = points
    gap, (top, bottom) = THINNEST * earth.grid.spacing[-1], earth.depths
    inside = (z > top + gap) & (z < bottom + gap)
    return [quantities.of(Points(earth, [*lateral, z], side * gap * inside)) for side in (-1, 1)]


def _not_air(step: Step) -> Real:
    least, most = np.minimum(step.above[0], step.below[0]), np.maximum(step.above[0], step.below[0])
    return np.minimum(1, np.square(AIR * least / most))


def _mirrored(boxes: Boxes, surface: float) -> Boxes:
    return Boxes(2 * surface - boxes.centres, 2 * surface - boxes.stops, 2 * surface - boxes.starts)


class Sum:
    """Values at the places, to which changes are added a few rows at a time."""

    def __init__(self, values: Real, places: Places) -> None:
        self.values, self._rows, self._own = values, len(places.axes[-1].centres), False

    def add(self, change: Real, first_row: int) -> None:
        shape = (*np.broadcast_shapes(self.values.shape[:-1], change.shape[:-1]), self._rows)
        if not self._own or shape != self.values.shape:
            self.values, self._own = np.array(np.broadcast_to(self.values, shape), order="C"), True
        self.values[..., first_row : first_row + change.shape[-1]] += change
