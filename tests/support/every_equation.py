"""Run under MPI by test_identical.py: each equation, cut along each axis, and resumed from one rank's state."""

import sys

import numpy as np
from mpi4py import MPI
from reference import plan_of
from solids import SHARED, record, rough_fields

from hpcq.parallel.team import Team
from hpcq.plan import speeds
from hpcq.solver import halo
from hpcq.solver.shot import Simulation

team, ndim = Team(MPI.COMM_WORLD), int(sys.argv[1])
cone = "cone" in sys.argv
if cone:  # even small jobs leave cells out
    speeds.FEWEST_UPDATES = 0
if cone or ndim == 3:  # halos travel as those of a large grid do
    halo.SMALLEST_UNPACKED = 0
shape = (150, 150) if ndim == 2 else (14, 13, 22)
kinds = ["density", "elastic", "anisotropic", "anisotropic elastic land"] + ["elastic land", "anisotropic elastic"] * (
    ndim == 2
)


def gathered(simulation):
    while simulation.step < simulation.steps:
        simulation.advance()
    parts = team.allgather((simulation.receivers, np.stack(list(simulation.traces().values()), axis=1)))
    indices, traces = map(np.concatenate, zip(*parts, strict=True))
    return traces[np.argsort(indices)]


for number, kind in enumerate(kinds):
    middle = 2.5 * np.array(shape) + 1.3
    near_surface = np.append(middle[:-1], 3.0)
    source = {"positions": [middle, near_surface], "frequency": 40.0, "simultaneous": True}
    if "elastic" in kind:
        source |= (
            {"type": "force", "direction": [1.0] * ndim}
            if number % 2
            else {"type": "moment", "moment": [1, 2, 3] * (ndim - 1)}
        )
    job = SHARED | {
        "model": {"spacing": 5.0} | rough_fields(kind, shape),
        "source": source,
        "receivers": {"positions": [middle - 11.0, middle + 7.0, near_surface + 4.0]},
        "time": {"duration": 0.25 if ndim == 2 else 0.05, "sample_interval": 0.002},
        "boundary": {"top": "free", "width": 5},
    }
    alone = plan_of(job)
    expected = np.stack(list(record(alone).values()), axis=1)
    assert np.isfinite(expected).all() and np.abs(expected).max(axis=-1).all()
    for axis in range(ndim):
        plan = plan_of(job, team, numerics={"ranks": [team.size if a == axis else 1 for a in range(ndim)]})
        assert (plan.speeds, plan.stability_limit) == (alone.speeds, alone.stability_limit)
        with Simulation(plan, 0, team, threads=1 + team.rank) as simulation:
            assert gathered(simulation).tobytes() == expected.tobytes(), (kind, axis)
    with Simulation(alone, 0) as first, Simulation(plan, 0, team) as second:
        step = (3 * first.steps // 4) | 1 if cone else 61
        first.run_to(step)
        for whole, piece in zip(first.state(), second.state(), strict=True):
            piece.array[...] = whole.array[piece.window]
        second.record[...] = first.record[second.receivers]
        second.resume(step)
        assert gathered(second).tobytes() == expected.tobytes(), kind
