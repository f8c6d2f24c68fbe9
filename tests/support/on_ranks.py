"""Run under MPI by test_ranks.py: every layout of the ranks must give the bits that one rank gives."""

from itertools import product
from math import prod

import numpy as np
from mpi4py import MPI
from reference import plan_of, rough_job, simulate

from hpcq.inputs.model import Model
from hpcq.parallel.team import Team
from hpcq.solver.shot import Simulation

team = Team(MPI.COMM_WORLD)
read, windows = Model.read, []
Model.read = lambda model, name, window: windows.append(window) or read(model, name, window)


def gathered(simulation):
    while simulation.step < simulation.steps:
        simulation.advance()
    parts = team.allgather((simulation.receivers, simulation.traces()["pressure"]))
    indices, traces = map(np.concatenate, zip(*parts, strict=True))
    return traces[np.argsort(indices)], min(len(part[0]) for part in parts)


def resume_from(alone, simulation):
    for whole, piece in zip(alone.state(), simulation.state(), strict=True):
        assert (whole.name, whole.shape) == (piece.name, piece.shape) == (piece.name, whole.array.shape)
        piece.array[...] = whole.array[piece.window]
    simulation.record[...] = alone.record[simulation.receivers]
    simulation.resume(alone.step)


def check(shape, boundary, duration):
    job = rough_job(shape) | {"boundary": boundary, "attenuation": {"order": 2, "mechanisms": 3}}
    job |= {"numerics": {"space_order": 8}, "time": {"duration": duration, "sample_interval": 0.004}}
    job["source"] |= {"frequency": 30.0, "simultaneous": True}
    # One source where the cuts of an even split meet, and the receivers around it, so that some rank has none.
    grid = plan_of(job).grid(0)
    corner = np.array([*(n // 2 for n in grid.shape[:-1]), (grid.shape[-1] + 31) // 32 * 16]) - grid.shift
    job["source"]["positions"] = [10.0 * corner - 3.0, [25.0] * len(shape)]
    job["receivers"]["positions"] = np.array(
        [10.0 * corner - offset for offset in (10, 17, 32)] + [[12.0] * len(shape)]
    )
    expected = simulate(plan_of(job))
    assert np.isfinite(expected).all() and np.abs(expected).max(axis=1).all()
    idle = []
    for layout in (layout for layout in product(range(1, 5), repeat=len(shape)) if prod(layout) == team.size):
        plan = plan_of(job, team, numerics={"ranks": layout})
        windows.clear()
        with Simulation(plan, 0, team, threads=1 + team.rank % 2) as simulation:
            own = simulation.subdomain.cells
            for window in windows:
                assert all(w.stop - w.start <= cells.stop - cells.start for w, cells in zip(window, own, strict=True))
            traces, fewest = gathered(simulation)
        assert traces.tobytes() == expected.tobytes(), layout
        idle.append(fewest == 0)
    assert any(idle)
    with Simulation(plan_of(job), 0) as alone, Simulation(plan, 0, team) as simulation:
        alone.run_to(41)
        resume_from(alone, simulation)
        assert gathered(simulation)[0].tobytes() == expected.tobytes()


check((250, 160), {"top": "free", "width": 10}, 0.12)
check((21, 30), {"top": "absorbing", "width": 22}, 0.12)  # cuts through the layers
check((20, 23, 52), {"top": "free", "width": 9}, 0.05)
