"""Cells that no wave has reached, or from which none can reach a receiver in time, are left out."""

from dataclasses import replace
from pathlib import Path

import launch
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import plan_of
from solids import SHARED, record

from hpcq.plan import speeds
from hpcq.solver.shot import Simulation


@pytest.fixture(autouse=True, scope="module")
def _small_jobs_too():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(speeds, "FEWEST_UPDATES", 0)
        yield


def job_of(source=(400.0, 300.0), receivers=((500.0, 300.0), (1300.0, 40.0)), **fields):
    return SHARED | {
        "model": {"spacing": 10.0, "shape": [200, 120], "vp": 2000.0, "q": 30.0} | fields,
        "source": {"positions": [source], "frequency": 15.0},
        "receivers": {"positions": receivers},
        "time": {"duration": 0.8, "sample_interval": 0.002},
        "boundary": {"top": "free"},
    }


def change(plan):
    """The most that leaving cells out changes a trace, over the gather's peak."""
    some, every = record(plan), record(replace(plan, fastest_by_row=None))
    return max(np.abs(some[name] - every[name]).max() / np.abs(every[name]).max() for name in every)


def stepped(plan):
    """The share of the updates that is made."""
    with Simulation(plan, 0) as simulation:
        activity = simulation.storage._activity
        return np.diff(activity.spans[:, activity.classes]).mean() / simulation.subdomain.block.shape[-1]


@pytest.mark.parametrize("fields", [{}, {"rho": 2000.0}, {"vs": 1150.0, "qs": 30.0, "rho": 2000.0}])
def test_half_of_the_work_goes_and_the_traces_stay(fields):
    plan = plan_of(job_of(**fields))
    assert stepped(plan) < 0.5
    assert change(plan) < 2e-5


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_head_waves_are_kept_whatever_the_layers(seed):
    """Fast layers lie above or below the points, dip, and may be thinner than a cell."""
    random = np.random.default_rng(seed)
    top, dip = random.uniform(20, 700), random.choice([0.0, random.uniform(-15, 15)])
    bottom = top + random.choice([6.0, 60.0, 900.0])
    layers = [
        {"value": 1800.0},
        {"top": top, "value": 5000.0, "dip": dip},
        {"top": bottom, "value": 1800.0, "dip": dip},
    ]
    points = random.uniform([100, 20], [1300, 600], (4, 2))
    plan = plan_of(job_of(points[0], [points[0] + 200, *points[1:]], vp={"layers": layers}))
    assert change(plan) < 5e-5


def test_too_slow_a_cone_would_be_noticed():
    plan = plan_of(job_of())
    assert change(replace(plan, fastest_by_row=0.7 * plan.fastest_by_row)) > 1e-3


def test_snapshots_show_every_cell():
    plan, found = plan_of(job_of(), output={"snapshot_interval": 0.35}), []
    for each in plan, replace(plan, fastest_by_row=None):
        with Simulation(each, 0) as simulation:
            snapshots = (simulation.advance() for _ in iter(lambda: simulation.step < simulation.steps, False))
            found.append([snapshot.values for snapshot in snapshots if snapshot][-1])
    assert np.abs(found[0] - found[1]).max() < 1e-4 * np.abs(found[1]).max()


def test_float64_leaves_nothing_out():
    assert stepped(plan_of(job_of(), numerics={"precision": "float64"})) == 1


@pytest.mark.slow
@pytest.mark.parametrize("ndim", [2, 3])
def test_ranks_threads_and_checkpoints_leave_out_the_same_cells(ndim):
    launch.python(Path(launch.__file__).with_name("every_equation.py"), ndim, "cone", ranks=2)
