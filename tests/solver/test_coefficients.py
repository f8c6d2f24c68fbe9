"""Shots of one plan share an equivalent medium, which is costly to make."""

import gc

import pytest
from reference import plan_of
from solids import SHARED, record

from hpcq.solver import coefficients
from hpcq.solver.shot import Simulation

JOB = SHARED | {
    "model": {
        "spacing": 10.0,
        "shape": [90, 40],
        "vp": {"layers": [{"value": 2000.0}, {"top": 120.0, "value": 3000.0, "dip": 9.0}]},
        "q": 40.0,
    },
    "source": {"positions": [[200.0, 30.0], [700.0, 30.0]], "frequency": 15.0},
    "receivers": {"positions": [[50.0, 0.0]], "relative": True},
    "time": {"duration": 0.4, "sample_interval": 0.002},
}


@pytest.mark.parametrize("aperture", [None, 100.0])
def test_a_shot_does_not_depend_on_the_one_before(aperture):
    numerics = SHARED["numerics"] | ({"aperture": aperture} if aperture else {})
    plan, fresh = (plan_of(JOB | {"numerics": numerics}) for _ in range(2))
    with Simulation(plan, 0) as first, Simulation(plan, 1) as second:
        assert (first.storage.medium is second.storage.medium) == (aperture is None)
    assert record(plan, 1)["pressure"].tobytes() == record(fresh, 1)["pressure"].tobytes()


def test_the_medium_goes_with_its_plan():
    plan = plan_of(JOB)
    record(plan)
    key = id(plan)
    assert coefficients._KEPT[key]
    del plan
    gc.collect()
    assert key not in coefficients._KEPT
