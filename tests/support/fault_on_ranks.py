"""Run under MPI by test_sources.py: a fault that the ranks cut, or that one of them lacks, gives one rank's bits."""

import tempfile
from pathlib import Path

import numpy as np
from mpi4py import MPI
from reference import plan_of
from solids import SHARED, record, rough_fields

from hpcq.parallel.team import Team
from hpcq.results.checkpoint import load_checkpoint, save_checkpoint
from hpcq.solver.shot import Simulation

team, random = Team(MPI.COMM_WORLD), np.random.default_rng(3)
along = np.linspace(0, 1, 60)
job = SHARED | {
    "model": {"spacing": 5.0} | rough_fields("elastic land", (70, 80)),
    "source": {
        "positions": np.c_[40 + 270 * along, 2 + 90 * along],
        "simultaneous": True,
        "type": "moment",
        "moment": random.normal(size=(60, 3)),
        "amplitude": random.integers(0, 4, 60) * 1e9,
        "wavelet": "step",
        "sigma": random.uniform(0.005, 0.008, 60),
        "delay": 0.05 + 0.1 * along,
    },
    "receivers": {"positions": [[31.0, 0.0], [300.0, 350.0]]},
    "time": {"duration": 0.25, "sample_interval": 0.002},
    "boundary": {"top": "free", "width": 5},
    "output": {"displacement": True},
}
expected = record(plan_of(job))
assert all(np.isfinite(traces).all() and traces.any(axis=1).all() for traces in expected.values())
with tempfile.TemporaryDirectory() as folder:
    path = Path(team.broadcast(folder), "checkpoint.h5")
    across, down = (plan_of(job, team, numerics={"ranks": layout}) for layout in ([2, 1], [1, 2]))
    with Simulation(across, 0, team) as first, Simulation(down, 0, team) as second:
        first.run_to(round(0.1 / across.clock.time_step))  # half way through the rupture
        save_checkpoint(path, first, 2, "fault", team)
        load_checkpoint(path, second, 2, "fault", team)
        assert 0 in team.allgather(second.sources.signals.size)
        for simulation in first, second:
            while simulation.step < simulation.steps:
                simulation.advance()
            for name, traces in simulation.traces().items():
                assert traces.tobytes() == expected[name][simulation.receivers].tobytes(), name
