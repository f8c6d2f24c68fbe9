"""A job that is run again is not planned again, unless anything in it has changed."""

import gc
import os
import weakref

import launch
import numpy as np
import pytest

import hpcq
from hpcq.job.load import load_job
from hpcq.plan import recent
from hpcq.plan.recent import recent_plan


def job_of(vp, frequency=10.0):
    return {
        "model": {"shape": [30, 20], "spacing": 10.0, "vp": vp},
        "source": {"positions": [[100.0, 100.0]], "frequency": frequency},
        "receivers": {"positions": [[200.0, 100.0]]},
        "time": {"duration": 0.3, "sample_interval": 0.002},
        "numerics": {"space_order": 2},
    }


def ramp(top=2000.0):
    return top + np.add.outer(np.zeros(30), np.arange(20.0))


def test_only_the_same_job_gets_the_same_plan():
    first = recent_plan(load_job(job_of(ramp())))
    assert recent_plan(load_job(job_of(ramp()))) is first
    for other in load_job(job_of(ramp(), 11.0)), load_job(job_of(ramp())).under_scheme(1):
        assert recent_plan(other) is not first


def test_an_array_that_is_changed_in_place_reaches_only_the_later_run():
    vp = ramp()
    before = hpcq.run(job_of(vp)).pressure
    vp[15, 10] += 300
    changed = hpcq.run(job_of(vp)).pressure
    np.testing.assert_array_equal(hpcq.run(job_of(ramp())).pressure, before)
    recent.forget_plans()
    np.testing.assert_array_equal(hpcq.run(job_of(vp)).pressure, changed)
    assert not np.array_equal(changed, before)


def test_changing_a_result_does_not_change_the_next():
    first = hpcq.run(job_of(ramp()))
    arrays = {name: value for name, value in vars(first).items() if isinstance(value, np.ndarray)}
    expected = {name: value.copy() for name, value in arrays.items()}
    for value in arrays.values():
        value[...] = 7
    second = hpcq.run(job_of(ramp()))
    for name, value in expected.items():
        np.testing.assert_array_equal(getattr(second, name), value)


def test_a_file_counts_by_its_contents(tmp_path):
    np.save(path := tmp_path / "vp.npy", ramp())
    first, status = recent_plan(load_job(job_of(path))), path.stat()
    assert recent_plan(load_job(job_of(path))) is first
    np.save(path, ramp(3000.0))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert recent_plan(load_job(job_of(path))).ranges["vp"] == (3000.0, 3019.0)
    path.unlink()
    with pytest.raises(hpcq.InputError, match=r"vp\.npy"):
        hpcq.run(job_of(path))


def test_the_warnings_come_again(caplog):
    said = []
    for _ in range(2):
        caplog.clear()
        hpcq.check(job_of(2000.0, 30.0))
        said.append(caplog.messages)
    assert said[0] == said[1] != []


def test_a_script_that_sets_up_no_logging_sees_each_warning_once_a_call():
    script = f"import hpcq\nfor _ in range(2): hpcq.check({job_of(2000.0, 30.0)})"
    assert launch.python(script).stderr.count("points per wavelength") == 2


def test_old_plans_and_large_ones_are_let_go(monkeypatch):
    plans = [weakref.ref(recent_plan(load_job(job_of(2000.0 + n)))) for n in range(recent.MOST_PLANS + 2)]
    monkeypatch.setattr(recent, "MOST_BYTES", ramp().nbytes - 1)
    plans.append(weakref.ref(recent_plan(load_job(job_of(ramp())))))
    gc.collect()
    assert [plan() is not None for plan in plans] == [False] * 2 + [True] * recent.MOST_PLANS + [False]
