"""Run under MPI by test_chain.py: the transposed chain rule must give the bits of one rank on every layout."""

import numpy as np
from mpi4py import MPI
from parameter_jobs import JOBS

from hpcq.inverse.parameters import chain
from hpcq.inverse.parameters.names import parameters_of
from hpcq.inverse.planning import gradient_plan
from hpcq.inverse.sums.share import Share, shot_window
from hpcq.job.load import load_job
from hpcq.parallel.decomposition import decompose
from hpcq.parallel.team import ALONE, Team
from hpcq.scheme.subdomain import Subdomain

team = Team(MPI.COMM_WORLD)
chain.TILE = {2: (24, 40), 3: (20, 30, 40)}


def pulled(plan, slopes, team, layout):
    grid, names = plan.grid(0), parameters_of(plan)
    decomposition = decompose(grid.shape, (1,) * len(layout), team.size, layout)
    subdomain = Subdomain(grid, plan.equation.program(), decomposition, team.rank)
    own = {name: values[subdomain.cells] for name, values in slopes.items()}
    total = Share.zeros(np.zeros(()), shot_window(plan, 0), names)
    total.fill(team.allgather(Share(total.numbers, *chain.pull_back(plan, names, subdomain, team, own, 3.0))))
    return np.array(list(total.fields.values()))


# Layers this wide leave some ranks with few cells of the model, or none.
for name in "dipping sea floor in layers", "aperture", "density in 3D":
    job = JOBS[name]()
    job["boundary"] = {"top": "absorbing", "width": 26 if name != "density in 3D" else 10}
    plan, random = gradient_plan(load_job(job), ALONE), np.random.default_rng(0)
    shape, coefficients = plan.grid(0).shape, sorted(chain.coefficients_of(plan, parameters_of(plan)))
    slopes = {key: random.standard_normal(shape, np.float32) for key in coefficients}
    expected = pulled(plan, slopes, ALONE, (1,) * len(shape))
    assert np.isfinite(expected).all() and all(field.any() for field in expected)
    for layout in 1 + (team.size - 1) * np.eye(len(shape), dtype=int):
        assert pulled(plan, slopes, team, tuple(layout.tolist())).tobytes() == expected.tobytes(), (name, layout)
