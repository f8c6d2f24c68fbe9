"""Run under MPI by test_layered_runs.py: layered models, cut along each axis, and resumed from one rank's state."""

import numpy as np
from interfaces import AIR, FAST, HARD, SEA, SEDIMENT, SLOW, SOFT, WATER, as_arrays, job_of, layers
from mpi4py import MPI
from reference import plan_of
from solids import record

from hpcq.parallel.team import Team
from hpcq.solver.shot import Simulation

team = Team(MPI.COMM_WORLD)
GRID = {"spacing": 10.0, "shape": [40, 58]}  # with its absorbing layers, two ranks cut it near x = 200 m and z = 320 m
MODELS = {
    "dipping fluids": GRID | layers([SEA, SEDIMENT], [271.0], 14.0),
    "fine arrays": as_arrays(GRID | layers([SLOW, FAST], [271.0], 14.0), 3),
    "air": GRID | layers([{name: AIR[name] for name in SEA}, SEA], [313.0]),
    "seams": GRID | layers([WATER, SOFT, HARD], [302.0, 323.0]),
    "a stack": GRID | layers([SOFT, HARD, SOFT, HARD], [101.0, 314.0, 321.0]),
    "dipping floor": GRID | layers([WATER, SOFT], [271.0], 14.0),
    "floor of fine arrays": as_arrays(GRID | layers([WATER, SOFT], [313.0]), 2),
    "dipping floor of fine arrays": as_arrays(GRID | layers([WATER, SOFT], [271.0], 14.0), 2),
}


def gathered(simulation):
    while simulation.step < simulation.steps:
        simulation.advance()
    parts = team.allgather((simulation.receivers, np.stack(list(simulation.traces().values()), axis=1)))
    indices, traces = map(np.concatenate, zip(*parts, strict=True))
    return traces[np.argsort(indices)]


for name, model in MODELS.items():
    receivers = [[x, z] for x in (188.0, 203.0) for z in (250.0, 302.0, 313.0, 319.0, 323.0, 340.0, 401.0)]
    job = job_of(model, [196.0, 318.0], receivers, 0.2, "free", frequency=12.0)
    job |= {"numerics": {"space_order": 8}, "boundary": {"top": "free", "width": 6}}
    alone = plan_of(job)
    expected = np.stack(list(record(alone).values()), axis=1)
    assert np.isfinite(expected).all() and np.abs(expected).max(axis=-1).all()
    for ranks in [team.size, 1], [1, team.size]:
        plan = plan_of(job, team, numerics={"ranks": ranks})
        assert (plan.speeds, plan.stability_limit) == (alone.speeds, alone.stability_limit), name
        with Simulation(plan, 0, team, threads=1) as simulation:
            assert gathered(simulation).tobytes() == expected.tobytes(), (name, ranks)
    with Simulation(alone, 0, threads=1) as first, Simulation(plan, 0, team, threads=1) as second:
        first.run_to(first.steps // 2)
        for whole, piece in zip(first.state(), second.state(), strict=True):
            piece.array[...] = whole.array[piece.window]
        second.record[...] = first.record[second.receivers]
        second.resume(first.step)
        assert gathered(second).tobytes() == expected.tobytes(), name
