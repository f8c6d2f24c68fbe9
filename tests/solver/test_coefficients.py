"""Shots of one plan share an equivalent medium, which is costly to make."""

import gc

import numpy as np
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


@pytest.mark.parametrize("from_a_file", [False, True])
def test_threads_fill_the_same_coefficients(from_a_file, monkeypatch, tmp_path):
    np.savetxt(path := tmp_path / "vp.txt", 2000 + np.add.outer(np.arange(190.0), np.arange(40.0) ** 1.5))
    job = JOB | {"model": JOB["model"] | {"shape": [190, 40]} | ({"vp": path} if from_a_file else {})}
    monkeypatch.setattr(coefficients, "FILLING_BYTES", 1)
    monkeypatch.setattr(coefficients, "SMALLEST_SHARED", 0)
    monkeypatch.setattr("hpcq.inputs.model.SLAB_CELLS", 1000)
    monkeypatch.setattr("hpcq.equations.shared.stability.TILE_CELLS", 1000)
    with Simulation(plan_of(job), 0) as alone, Simulation(plan_of(job), 0, threads=3) as shared:
        assert alone.storage.medium.any()
        np.testing.assert_array_equal(shared.storage.medium, alone.storage.medium)
