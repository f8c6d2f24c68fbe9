"""The flat layers of a job, from its own tables: the depths are those that the user typed, whatever the grid."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.errors import InputError
from hpcq.job.model_table import Q_FIELDS, SHEAR_Q_FIELDS, FieldTable
from hpcq.plan.plan import Plan

SAME_PLACE = 1e-6  # of a cell


@dataclass(frozen=True)
class Layers:
    edges: tuple[float, ...]  # layer i lies between edges i and i + 1; the first edge is a free surface if finite
    values: tuple[dict[str, float], ...]  # each layer's model fields, in SI units and with Q as 1/Q
    tolerance: float  # metres within which a point is on an edge, or on another point

    @classmethod
    def of(cls, plan: Plan) -> "Layers":
        """As in a run, the layers at the model's top and bottom go on for ever, and any beyond them do not count."""
        model = plan.model.original or plan.model
        top, tolerance = model.origin[-1], SAME_PLACE * min(model.spacing)
        bottom = top + model.spacing[-1] * (model.shape[-1] - 1)
        steps = {name: _steps(plan, name, table) for name, table in plan.job.model.given().items()}
        depths = {depth for field in steps.values() for depth, _ in field if top < depth <= bottom + tolerance}
        edges, values = [top if plan.job.boundary.top == "free" else -math.inf], [_at(steps, top + tolerance)]
        for depth in sorted(depths):
            if (below := _at(steps, depth + tolerance)) != values[-1]:
                edges.append(depth)
                values.append(below)
        return cls((*edges, math.inf), tuple(values), tolerance)

    @property
    def inverse_q(self) -> float:
        """The greatest, of any wave in any layer."""
        return max(values.get(name, 0.0) for values in self.values for name in Q_FIELDS)

    def snapped(self, points: Values) -> Values:
        """With those that miss an edge only by rounding put on it."""
        points = points.copy()
        for edge in self.edges:
            points[np.abs(points[:, -1] - edge) <= self.tolerance, -1] = edge
        return points

    def holding(self, depth: float, water: bool) -> int:
        """The layer at this depth. An interface belongs to the layer below.

        One between a fluid and a solid, whichever is on top, is the fluid's with `water`, and else the solid's.
        """
        index = bisect_right(self.edges, depth) - 1
        on_edge = index > 0 and depth == self.edges[index]
        return index - (on_edge and is_fluid(self.values[index - 1]) == water != is_fluid(self.values[index]))


def is_fluid(values: dict[str, float]) -> bool:
    return not values.get("vs", values.get("c55", values.get("c44")))


def _at(steps: dict[str, list[tuple[float, float]]], depth: float) -> dict[str, float]:
    values = {name: [value for top, value in field if top <= depth][-1] for name, field in steps.items()}
    return values | {name: 0.0 for name in SHEAR_Q_FIELDS if name in values and is_fluid(values)}


def _steps(plan: Plan, name: str, table: FieldTable) -> list[tuple[float, float]]:
    """Tops and values. A later one overrides the earlier ones, from its top down."""
    if table.layers is None or table.anomalies:
        low, high = plan.ranges[name]
        if table.layers or low != high:
            _refuse(f"model.{name} has anomalies" if table.anomalies else f"model.{name} varies from cell to cell")
        return [(-math.inf, low)]
    unit, steps = (plan.model.original or plan.model).fields[name].unit, []
    for index, layer in enumerate(table.layers):
        if layer.gradient or (index and np.any(layer.dip)):
            _refuse(f"model.{name}.layers[{index}] has a {'gradient' if layer.gradient else 'dip'}")
        top = layer.top if index and layer.top is not None else -math.inf
        steps.append((top, float(unit.to_si(np.array(layer.value)))))
    return steps


def _refuse(cause: str) -> NoReturn:
    raise InputError(
        f"an exact solution needs a uniform model or flat, uniform layers, but {cause}; give the field as one number "
        "or as layers that have only a top and a value, or use `hpcq run`"
    )
