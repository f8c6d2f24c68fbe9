"""The datasets of a result file."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from hpcq.disk.skeleton import Variable, scale

if TYPE_CHECKING:
    from hpcq.plan.plan import Plan

SNAPSHOTS = "snapshots/pressure"
_MOTION = {"velocity": "m/s", "displacement": "m", "acceleration": "m/s2"}
# By component.
UNITS = {"pressure": "Pa"} | {f"{quantity}_{axis}": units for quantity, units in _MOTION.items() for axis in "xyz"}


def axis_names(ndim: int) -> str:
    return "xz" if ndim == 2 else "xyz"


def result_variables(plan: "Plan", snapshots: bool = True) -> list[Variable]:
    """Per-trace tables are produced shot by shot as they are written, so a survey of any size takes little memory."""
    survey, times, ndim = plan.survey, np.asarray(plan.clock.times, float), len(plan.model.shape)
    shots, edges = survey.shots, survey.trace_offsets
    traces = int(edges[-1])

    def by_shot(make: Callable[[int], np.ndarray]) -> Iterator[np.ndarray]:
        return map(make, range(shots))

    numbers = by_shot(lambda shot: np.arange(edges[shot], edges[shot + 1]))
    owners = by_shot(lambda shot: np.full(edges[shot + 1] - edges[shot], shot))
    receivers, sources = by_shot(survey.receivers), [survey.source_positions]
    variables = [
        Variable("trace", (traces,), np.int64, ("trace",), "1", "trace index", numbers),
        scale("time", times, "s", "time"),
        scale("shot", np.arange(shots), "1", "shot index"),
        scale("axis", np.array([*axis_names(ndim)], object), "1", "axis, with z down"),
        Variable("trace_shot", (traces,), np.int64, ("trace",), "1", "shot of each trace", owners),
        Variable("receiver_position", (traces, ndim), float, ("trace", "axis"), "m", "receiver position", receivers),
        Variable("source_position", (shots, ndim), float, ("shot", "axis"), "m", "source position", sources),
        Variable("done", (shots,), np.uint8, ("shot",), "1", "1 once the shot's data is on disk"),
    ]
    for name in plan.components:
        units, description = UNITS[name], name if name == "pressure" else f"particle {name.replace('_', ' along ')}"
        variables.append(Variable(name, (traces, len(times)), plan.dtype, ("trace", "time"), units, description))
    return variables + (_snapshot_variables(plan) if snapshots and len(plan.clock.snapshot_times) else [])


def model_axes(plan: "Plan", group: str) -> list[Variable]:
    """Dimension scales, within `group`, for arrays of the model's shape."""
    model = plan.model
    axes = zip(axis_names(len(model.shape)), model.shape, model.origin, model.spacing, strict=True)
    return [scale(f"{group}/{name}", start + step * np.arange(size), "m", name) for name, size, start, step in axes]


def _snapshot_variables(plan: "Plan") -> list[Variable]:
    times, axes = np.asarray(plan.clock.snapshot_times, float), model_axes(plan, "snapshots")
    index = scale("snapshots/snapshot", np.arange(len(times)), "1", "snapshot index")
    shape = (plan.survey.shots, len(times), *plan.model.shape)
    return [
        index,
        *axes,
        Variable("snapshots/snapshot_time", times.shape, float, (index.name,), "s", "time of the snapshot", [times]),
        Variable(SNAPSHOTS, shape, plan.dtype, ("shot", index.name, *(axis.name for axis in axes)), "Pa", "pressure"),
    ]
