"""`hpcq check --measure`, against exact traces."""

import json

import launch
import pytest
import tomli_w
from unlike_jobs import EARTHS, JOBS, changed, true_errors

import hpcq

JOB = {
    "model": {"shape": [71, 41], "spacing": 10.0, "vp": 2000.0, "q": 40.0},
    "source": {"positions": [[50.0, 200.0]], "frequency": 20.0},
    "receivers": {"positions": {"start": [200.0, 200.0], "step": [125.0, 0.0], "count": 5}},
    "time": {"duration": 0.5, "sample_interval": 0.002},
    "numerics": {"space_order": 4},
}


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"numerics": {"space_order": 16, "dispersion_correction": False}, "time": {"step": 0.001}},
        {"numerics": {"space_order": 16}, "boundary": {"width": 3}},
    ],
    ids=["stencil", "time step", "absorbing layers"],
)
def test_it_finds_the_error_of_each_choice(tables):
    job = changed(JOB, **tables)
    assert 0.7 < hpcq.check(job, measure=True)["measured_error"] / true_errors(job)[0] < 1.4


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS)
def test_it_is_within_a_factor_of_2_on_unlike_jobs_and_their_automatic_grids_keep_the_tolerance(name):
    job, earth = JOBS[name], EARTHS.get(name)
    assert 0.5 < hpcq.check(job, measure=True)["measured_error"] / true_errors(job, earth)[0] < 2
    assert true_errors(changed(job, model={"resample": "auto"}), earth)[1] < 0.005


def test_receivers_on_the_source_are_left_out():
    receivers = [[50.0, 200.0], [55.0, 200.0], [400.0, 200.0]]
    both, far = (hpcq.check(changed(JOB, receivers={"positions": receivers[n:]}), measure=True) for n in (0, 2))
    assert both["measured_error"] == far["measured_error"] == far["measured_trace_error"]
    with pytest.raises(hpcq.InputError, match="has no others; add one"):
        hpcq.check(changed(JOB, receivers={"positions": receivers[:1]}), measure=True)


def test_a_finer_run_that_does_not_fit_is_refused_before_any_run(monkeypatch):
    big = changed(JOB, model={"shape": [3000, 3000]})
    needed = hpcq.check(big)["memory_bytes"]
    monkeypatch.setattr("hpcq.plan.memory.memory_bytes", lambda: 1.2 * needed)
    monkeypatch.setattr("hpcq.survey.measure.TimedShot", None)
    with pytest.raises(hpcq.InputError, match=r"needs a second run on a finer grid, and .* GB of memory"):
        hpcq.check(big, measure=True)


@pytest.mark.slow
def test_the_command_measures_the_same_on_two_ranks_and_writes_nothing(tmp_path):
    job = changed(JOB, source={"positions": [[50.0, 200.0], [60.0, 200.0], [70.0, 200.0]]})
    job["output"] = {"snapshot_interval": 0.1}
    (tmp_path / "job.toml").write_text(tomli_w.dumps(job))
    found = json.loads(launch.hpcq("check", "job.toml", "--measure", "--json", cwd=tmp_path, ranks=2).stdout)
    assert found["measured_error"] == hpcq.check(job, measure=True)["measured_error"]
    assert found["survey_seconds"] == pytest.approx(3 * found["shot_seconds"])
    assert "in shot 1 (5 traces" in launch.hpcq("check", "job.toml", "--measure", cwd=tmp_path).stdout
    assert [path.name for path in tmp_path.iterdir()] == ["job.toml"]
