"""Checkpoints: their schedule, the budget, and a gradient that does not depend on either."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inverse_jobs import awkward_job, changed, data_for

import hpcq
from hpcq.inverse.derivatives.budget import Budget
from hpcq.inverse.derivatives.reversal import Reversal
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.inverse.planning import gradient_plan
from hpcq.job.load import load_job
from hpcq.parallel.team import ALONE


@cache
def fewest_repeats(segments, stores):
    """By trying every place for the next checkpoint."""
    if segments == 1 or stores == 0:
        return 0 if segments == 1 else math.inf
    return min(
        passed + fewest_repeats(passed, stores) + (fewest_repeats(segments - passed, stores - 1))
        for passed in range(1, segments)
    )


def walk(reversal):
    """The steps taken without recording, checking that each segment can be reached."""
    held, end, repeated = [0], reversal.steps, 0
    for segment in reversal.segments():
        assert segment.origin in held
        held = [step for step in held if step <= segment.origin] + list(segment.checkpoints)
        assert held == sorted(set(held)) and held[-1] <= segment.first and len(held) <= 1 + reversal.checkpoints
        assert segment.last == end and 0 < segment.last - segment.first <= reversal.slots
        end, repeated = segment.first, repeated + segment.first - segment.origin
    assert end == 0
    return repeated


@given(st.integers(1, 60), st.integers(1, 5), st.integers(0, 6))
def test_schedule_repeats_the_fewest_steps(segments, slots, checkpoints):
    reversal = Reversal(segments * slots, slots, checkpoints)
    assert walk(reversal) == reversal.repeated == slots * fewest_repeats(segments, checkpoints + 1)


@given(st.integers(1, 3000), st.floats(1, 500), st.floats(2, 30))
def test_chosen_schedule_fits_its_room(steps, room, state):
    reversal = Reversal.within(steps, room, state)
    assert reversal.slots + reversal.checkpoints * state <= room
    assert walk(reversal) <= reversal.repeated


@pytest.mark.parametrize("density", [False, True])
def test_gradient_does_not_depend_on_the_schedule(density, monkeypatch):
    job = awkward_job(density=density)
    observed, found = data_for(job), []
    for slots, checkpoints in (10**4, 0), (31, 20), (7, 2):
        monkeypatch.setattr(Reversal, "within", lambda steps, *_, s=slots, c=checkpoints: Reversal(steps, s, c))
        found.append(hpcq.gradient(job, observed, threads=1))
    assert found[0].vp.any() and found[0].inverse_q.any()
    for other in found[1:]:
        assert other.misfit == found[0].misfit
        assert np.array_equal(other.vp, found[0].vp) and np.array_equal(other.inverse_q, found[0].inverse_q)


def test_a_tighter_budget_repeats_more_until_it_is_refused():
    job = {
        "model": {"spacing": 10.0, "shape": [2000, 1000], "vp": 2000.0, "q": 50.0},
        "source": {"positions": [[100.0, 50.0]], "frequency": 15.0},
        "receivers": {"positions": [[300.0, 50.0]]},
        "time": {"duration": 8.0, "sample_interval": 0.004},
    }

    def budget(gigabytes):
        plan = gradient_plan(load_job(changed(job, inversion={"memory_gb": gigabytes})), ALONE)
        return Budget.of(plan, 1, 0, Wanted.whole_medium(plan))

    budgets = [budget(gigabytes) for gigabytes in (16.0, None, 1.0)]
    assert [each.allowed for each in budgets] == [16e9, 2e9, 1e9]
    assert all(each.used.max() <= each.allowed - 0.1e9 for each in budgets)  # compiling may leave that much behind
    assert budget(budgets[0].least / 1e9 + 1e-6).used.max() <= budgets[0].least + 1e3
    assert budgets[0].reversal.repeated < budgets[0].steps < budgets[1].reversal.repeated < budgets[2].reversal.repeated
    with pytest.raises(hpcq.InputError, match=r"memory_gb is 0.3, but a gradient needs at least 0\.\d+ GB"):
        budget(0.3).check()
