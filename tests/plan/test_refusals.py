"""What the plan refuses, what it warns of, and what stops a run."""

import json
import re

import launch
import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from reference import plan_of, rough_job, simulate

import hpcq
from hpcq.errors import HpcqError, InputError
from hpcq.job.load import load_job
from hpcq.parallel.decomposition import decompose
from hpcq.plan.plan import make_plan
from hpcq.scheme.relaxation import Relaxation

JOB = {
    "model": {"shape": [40, 30], "spacing": 10.0, "vp": 2000.0, "q": 20.0},
    "source": {"positions": [[200.0, 150.0]], "frequency": 15.0},
    "receivers": {"positions": [[100.0, 100.0]]},
    "time": {"duration": 0.3, "sample_interval": 0.002},
}


def refusal(tmp_path, ranks=None, expect=2, **tables):
    job = {name: JOB.get(name, {}) | tables.get(name, {}) for name in JOB | tables}
    (tmp_path / "job.toml").write_text(tomli_w.dumps(job))
    said = launch.hpcq("run", "job.toml", cwd=tmp_path, ranks=ranks, expect=expect).stderr
    assert said.count("error:") == 1
    assert "Traceback" not in said
    assert expect != 2 or not (tmp_path / "job.h5").exists()
    return said


def test_an_unstable_step_is_refused_with_one_that_works(tmp_path):
    said = refusal(tmp_path, time={"step": 0.004})
    cure = float(re.search(r"unstable.*use at most ([\d.e-]+),", said)[1])
    assert np.abs(simulate(plan_of(JOB, time={"step": cure}))).max() < 1e-6


@pytest.mark.parametrize("q", [5.0, np.inf])
@pytest.mark.parametrize("stencil", ["centered", "staggered"])
def test_the_stability_limit_is_sharp(q, stencil, monkeypatch):
    tables = {"model": {"q": q}, "numerics": {"space_order": 8, "stencil": stencil}}
    limit = plan_of(JOB, **tables).stability_limit
    assert np.abs(simulate(plan_of(JOB, time={"step": 0.999 * limit, "duration": 8.0}, **tables))).max() < 1e-6
    monkeypatch.setattr("hpcq.plan.numerics.stability_limit", lambda *_: np.inf)
    monkeypatch.setattr(Relaxation, "matched", lambda self, _: self)
    with pytest.raises(HpcqError, match="no longer finite at step"):
        simulate(plan_of(JOB, time={"step": 1.02 * limit, "duration": 8.0}, **tables))


def test_an_overflow_ends_every_rank_with_one_message(tmp_path):
    assert "no longer finite" in refusal(tmp_path, ranks=2, expect=1, source={"amplitude": 1e60})


def test_subdomains_thinner_than_the_halo_are_refused(tmp_path):
    tables = {"model": {"shape": [14, 16], "spacing": 20.0}, "boundary": {"width": 0}, "numerics": {"space_order": 16}}
    assert re.search("thinner than the halo of 8 cells.*fewer ranks", refusal(tmp_path, ranks=2, **tables))


@pytest.mark.parametrize("vp", [2000.0, {"layers": [{"top": 0.0, "value": 2000.0}]}])
def test_a_grid_too_large_for_memory_is_refused_before_it_is_read(vp):
    with pytest.raises(InputError, match=r"GB of memory.*more nodes"):
        plan_of(JOB, model={"shape": [900_000, 900_000], "vp": vp})


def test_the_memory_refusal_counts_the_real_arrays(monkeypatch):
    big = JOB | {"model": JOB["model"] | {"shape": [4000, 4000]}}
    needed = hpcq.check(big)["memory_bytes"]
    monkeypatch.setattr("hpcq.plan.memory.memory_bytes", lambda: 0.9 * needed)
    with pytest.raises(InputError, match="GB of memory"):
        hpcq.run(big)
    assert hpcq.check(big, ranks_per_shot=4)["ranks"] == [4, 1]


def test_snapshots_closer_than_the_step_are_refused():
    with pytest.raises(InputError, match=r"snapshot_interval = 0\.0001 s is shorter than time\.step"):
        plan_of(JOB, time={"step": 0.001}, output={"snapshot_interval": 0.0001})


@pytest.mark.parametrize("q", [8.0, np.inf])
def test_the_resolved_job_runs_again_to_the_same_traces(q):
    plan = plan_of(JOB, model={"q": q})
    resolved = plan.resolved_job().as_dict()
    assert "auto" not in json.dumps([resolved["attenuation"], resolved["time"], resolved["numerics"]["space_order"]])
    np.testing.assert_array_equal(simulate(make_plan(load_job(resolved))), simulate(plan))


def test_an_aperture_changes_nothing_until_waves_return_from_beyond_it():
    job = rough_job((200, 40)) | {"receivers": {"positions": [[900.0, 100.0], [1050.0, 50.0]]}}
    whole, cut = plan_of(job), plan_of(job, numerics={"aperture": 400.0})
    assert cut.grid(0).model == ((50, 146), (0, 40))
    np.testing.assert_allclose(simulate(cut), simulate(whole), atol=1e-4 * np.abs(simulate(whole)).max())


@given(st.lists(st.integers(1, 300), min_size=2, max_size=3), st.integers(1, 24), st.integers(1, 15))
def test_blocks_tile_the_grid_and_are_never_thinner_than_the_halo(shape, ranks, halo):
    try:
        decomposition = decompose(tuple(shape), (halo,) * len(shape), ranks, None)
    except InputError:
        assert shape[0] < ranks * halo
        return
    for axis, cuts in enumerate(decomposition.cuts):
        assert cuts[0] == 0
        assert cuts[-2] < shape[axis] <= cuts[-1]
        assert len(cuts) == 2 or np.diff(cuts).min() >= halo
    corners = np.array([[cells.start for cells in decomposition.window(rank)] for rank in range(ranks)])
    assert decomposition.owners(corners).tolist() == list(range(ranks))
