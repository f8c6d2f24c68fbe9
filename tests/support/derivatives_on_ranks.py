"""Run under MPI by test_derivatives.py: both products of a shot, cut along each axis and with few checkpoints."""

import numpy as np
from coefficient_changes import born_traces, pulled_back, random_change, small_job
from mpi4py import MPI
from reference import plan_of

from hpcq.inverse.derivatives.reversal import Reversal
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.parallel.team import Team
from hpcq.plan import speeds

team, roomy = Team(MPI.COMM_WORLD), Reversal.within
speeds.FEWEST_UPDATES = 0  # even small jobs leave cells out, in float32

for job in (
    small_job("acoustic", (260, 150), precision="float32") | {"boundary": {"top": "absorbing", "width": 18}},
    small_job("land", (23, 38), source="force", precision="float32"),
    small_job("flat floor", (23, 38), order=2, source="moment"),
):
    alone = plan_of(job)
    wanted = Wanted(Wanted.whole_medium(alone).coefficients, signals=True)
    change = random_change(alone, wanted)
    _, traces = born_traces(alone, *change)
    slopes = {name: np.cos(np.arange(each.size)).reshape(each.shape) for name, each in traces.items()}
    Reversal.within = roomy
    _, expected = pulled_back(alone, wanted, slopes)
    assert all(np.isfinite(each).all() and each.any() for each in (*traces.values(), *expected.sums.values()))
    Reversal.within = lambda steps, *_: Reversal(steps, 11, 2)
    for ranks in [team.size, 1], [1, team.size]:
        plan = plan_of(job, team, numerics={"ranks": ranks})
        receivers, own = born_traces(plan, *change, team, threads=1 + team.rank)
        assert all(np.array_equal(own[name], traces[name][receivers]) for name in traces), ranks
        _, found = pulled_back(plan, wanted, slopes, team, threads=1 + team.rank)
        assert np.array_equal(found.signals, expected.signals), ranks
        for name in expected.sums:
            assert np.array_equal(found.coefficient(name), expected.coefficient(name)[found.subdomain.cells]), name
