"""The traces of one call, in memory on every rank."""

import uuid
from collections.abc import Mapping, Sequence
from math import prod

import numpy as np

from hpcq.inverse.simulator.setup import Point
from hpcq.plan.sizing import check_result_fits
from hpcq.results.layout import SNAPSHOTS
from hpcq.results.result import Result
from hpcq.survey.crew import Outcome, ShotWork
from hpcq.survey.shot import ReturnShot

SMALL_BYTES = 2**24  # of a result that is not worth asking the system about


def result_of(point: Point) -> Result:
    """Collective."""
    plan, batch = point.plan, point.batch
    survey, snapshot_times = plan.survey, plan.clock.snapshot_times
    shapes = trace_shapes(point, plan.components)
    if len(snapshot_times):
        shapes[SNAPSHOTS] = (survey.shots, len(snapshot_times), *plan.model.shape)
    arrays = collected(point, ReturnShot(plan, point.setup.standing), shapes, plan.dtype)
    done = np.zeros(survey.shots, np.uint8)
    done[list(batch.shots)] = 1
    own = {"result_id": uuid.uuid4().hex, "shots": list(batch.shots), "model_changed": point.changed}
    return Result(
        time=plan.clock.times,
        trace_shot=np.repeat(batch.shots, np.diff(batch.edges)),
        receiver_position=np.concatenate([survey.receivers(shot) for shot in batch.shots]),
        source_position=survey.source_positions.copy(),
        done=done,
        snapshots=arrays.pop(SNAPSHOTS, None),
        snapshot_time=snapshot_times if len(snapshot_times) else None,
        attrs=point.setup.attributes | own,
        **arrays,
    )


def trace_shapes(point: Point, components: Sequence[str]) -> dict[str, tuple[int, ...]]:
    return dict.fromkeys(components, (point.batch.traces, point.plan.clock.samples))


def collected(
    point: Point, work: ShotWork, shapes: Mapping[str, tuple[int, ...]], dtype: np.dtype
) -> dict[str, np.ndarray]:
    """Collective. The arrays of these names, from a function that gives a shot's blocks of a whole result."""
    setup, offsets, rows = point.setup, point.plan.survey.trace_offsets, point.batch.rows
    runner, world = setup.runner, setup.world
    setup.require_open()
    if (size := dtype.itemsize * sum(map(prod, shapes.values()))) > SMALL_BYTES and size not in setup.fitting:
        with world.together():
            cure = "Take fewer shots in a call, with shots=[...]"
            check_result_fits(point.plan, size, runner.ranks_per_shot, runner.on_node, runner.idle, cure)
        setup.fitting.add(size)
    arrays = {name: np.zeros(shape, dtype) for name, shape in shapes.items() if world.rank == 0}

    def collect(outcome: Outcome) -> None:
        shift = rows[outcome.shot].start - offsets[outcome.shot]
        for block in outcome.value or ():
            if block.name in arrays and block.values.size:
                where = block.where if block.name == SNAPSHOTS else block.where[0] + shift
                arrays[block.name][where] = block.values

    runner.map(work, point.batch.shots, collect)
    return world.broadcast(arrays)
