"""The memory guard: against what is really allocated, and on jobs for a cluster."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from inverse_jobs import changed
from made_results import command

import hpcq
from hpcq.compiler.storage import storage_bytes
from hpcq.job.load import load_job
from hpcq.plan import sizing
from hpcq.plan.loads import PROCESS_BYTES
from hpcq.plan.plan import make_plan
from hpcq.solver.points import Interpolator
from hpcq.solver.shot import Simulation

SMALL = {
    "model": {"spacing": 10.0, "shape": [90, 70], "vp": 2000.0, "q": 50.0},
    "source": {"positions": [[100.0, 50.0]], "frequency": 12.0},
    "receivers": {"positions": [[300.0, 50.0]]},
    "time": {"duration": 0.3, "sample_interval": 0.004},
}
CUBE = {
    "model": {"spacing": 10.0, "shape": [1000, 1000, 1000], "vp": 3000.0, "q": 100.0},
    "source": {"positions": [[4000.0, 5000.0, 20.0]], "frequency": 15.0},
    "receivers": {"positions": {"start": [0.0, 0.0, 20.0], "step": [25.0, 25.0, 0.0], "count": [400, 400]}},
    "time": {"duration": 8.0, "sample_interval": 0.002},
}


@pytest.fixture(scope="module")
def plan():
    return make_plan(load_job(SMALL))


@pytest.mark.parametrize(("step", "depth"), [(0.04, 53.0), (0.04, 50.0), (0.0, 53.0)])
def test_the_set_up_of_many_receivers_takes_what_the_guard_expects(step, depth):
    points = np.array([10.0, depth]) + np.arange(20_000)[:, None] * [step, 0]
    plan = make_plan(load_job(changed(SMALL, receivers={"positions": points})))
    with Simulation(make_plan(load_job(SMALL)), 0):  # compiles
        loads = sizing.loads_of(plan, 0, 1)
    tracemalloc.start()
    with Simulation(plan, 0):
        peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Unlike the resident set, tracemalloc counts the record and the fields before they are touched.
    expected = loads.sources_and_receivers[0] + loads.record + loads.arrays(loads.subdomain.program)
    assert expected[0] == pytest.approx(peak, rel=0.2)


def two_layers(upper, lower):
    return {"layers": [{"value": upper}, {"top": 63.0, "value": lower}]}


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"source": {"frequency": 22.0}},
        {"model": {"rho": two_layers(1000.0, 2300.0)}},
        {"model": {"rho": 2000.0, "vs": 1100.0}, "boundary": {"top": "free"}},
        {"model": {"rho": two_layers(1000.0, 2300.0), "vs": two_layers(0.0, 1100.0)}},
    ],
    ids=["plain", "wide sincs", "step in density", "land", "sea floor"],
)
@pytest.mark.parametrize("depth", [20.0, 60.0, 304.0])
def test_the_guard_counts_the_cells_that_receivers_really_take(tables, depth):
    points = np.array([[300.0, depth], [423.0, depth]])
    plan = make_plan(load_job(changed(SMALL, receivers={"positions": points}, **tables)))
    interpolator, terms = Interpolator.of(plan, plan.grid(0)), [t for c in plan.equation.components() for t in c.terms]
    taps = sum(len(interpolator.footprints(points, term).cells) for term in terms)
    assert 0.9 * taps <= sizing.loads_of(plan, 0, 1).receiver_taps.sum() <= 1.3 * taps


@settings(max_examples=15, deadline=None)
@given(st.sampled_from([1, 2, 3, 6, 12, 15]), st.integers(1, 40))
def test_each_rank_is_charged_its_own_arrays_and_a_node_its_own_ranks(plan, ranks, on_node):
    loads = sizing.loads_of(plan, 0, ranks)
    program = loads.subdomain.program
    sizes = [storage_bytes(program, replace(loads.subdomain, rank=rank).block, 4) for rank in range(ranks)]
    assert loads.arrays(program).tolist() == sizes and loads.receivers.sum() == 1
    nodes = np.reshape(sizes * on_node, (ranks, on_node))
    assert sizing.fullest_node([np.array(sizes)], on_node) == nodes.sum(axis=1).max()


def test_the_largest_and_narrowest_grids_are_found_without_making_every_shots():
    sources = np.random.default_rng(0).uniform(60, 640, (40, 2))
    receivers = {"positions": [[-35.0, 0.0], [52.0, 10.0]], "relative": True}
    job = changed(SMALL, source={"positions": sources}, receivers=receivers, numerics={"aperture": 133.0})
    plan = make_plan(load_job(job))
    widths = [plan.grid(shot).shape[0] for shot in range(40)]
    assert [grid.shape[0] for grid in sizing.grids_of(plan)] == [min(widths), max(widths)] and np.ptp(widths) > 3


def submit(tmp_path, job, *words, memory, nodes=8, ranks=128):
    (tmp_path / "job.toml").write_text(tomli_w.dumps(job))
    place = (f"--nodes={nodes}", f"--ranks-per-node={ranks}", f"--memory={memory}", "--set=slurm.mpi=pmix")
    command("submit", *words, tmp_path / "job.toml", *place, "--dry-run")


def test_a_shots_traces_are_shared_among_its_ranks(tmp_path, capsys):
    submit(tmp_path, CUBE, memory="40G")
    assert "#SBATCH" in capsys.readouterr().out
    with pytest.raises(hpcq.InputError, match=r"128 rank\(s\) of a node need [23]\d"):
        submit(tmp_path, CUBE, memory="24G")


def test_the_optimiser_is_counted_and_limited_before_the_queue(tmp_path):
    words = ("invert", "--observed", tmp_path / "job.toml")
    few = {"positions": [[100.0, 100.0, 20.0]]}
    with pytest.raises(hpcq.InputError, match=r"2,000,000,000 unknowns.*85,000,000 at most"):
        submit(tmp_path, changed(CUBE, receivers=few), *words, memory="4000G")
    job = changed(CUBE, receivers=few, model={"shape": [200, 200, 100]}, source=few)
    with pytest.raises(hpcq.InputError, match=r"the optimiser, which takes [34]\.\d+G in one process"):
        submit(tmp_path, job, *words, memory="3G", nodes=64, ranks=2)
    masked = changed(job, inversion={"mask": {"layers": [{"value": 1.0}, {"top": 195.0, "value": 0.0}]}})
    with pytest.raises(hpcq.InputError, match=r"^observed"):  # its memory has passed
        submit(tmp_path, masked, *words, memory="3G", nodes=64, ranks=2)


def test_whole_arrays_that_cannot_fit_are_refused_with_the_cure(monkeypatch, tmp_path):
    monkeypatch.setattr("hpcq.plan.memory.memory_bytes", lambda: 2e9)
    moving = {"positions": [[10.0, 0.0]], "relative": True}
    wide = changed(SMALL, model={"shape": [400_000, 500]}, receivers=moving, numerics={"aperture": 500.0})
    with pytest.raises(hpcq.InputError, match=r"output.*no process holds the whole gradient"):
        hpcq.gradient(wide, np.zeros((1, 76)))
    with pytest.raises(hpcq.InputError, match=r"^observed"):  # with an output, its memory has passed
        hpcq.gradient(wide, np.zeros((2, 76)), output=tmp_path / "out.h5")
    with pytest.raises(hpcq.InputError, match=r"for the optimiser.*fewer inversion.parameters"):
        hpcq.invert(changed(wide, model={"shape": [20_000, 500]}), np.zeros((1, 76)), output=tmp_path / "out.h5")
    with pytest.raises(hpcq.InputError, match=r"a result of 3\.2 GB.*output"):
        hpcq.run(changed(wide, output={"snapshot_interval": 0.1}))


def test_the_process_that_hands_shots_to_workers_counts(monkeypatch):
    monkeypatch.setattr("hpcq.plan.memory.memory_bytes", lambda: 1.5 * PROCESS_BYTES)
    with pytest.raises(hpcq.InputError, match=r"the 2 process\(es\) here"):
        hpcq.run(SMALL, workers=1)
