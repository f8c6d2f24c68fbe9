"""Sums over shots: their order, their files, and that no rank holds or sends the whole of one."""

import shutil
from dataclasses import dataclass
from types import SimpleNamespace

import h5py
import launch
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from inverse_jobs import awkward_job, changed, data_for, write_job

import hpcq
from hpcq.errors import HpcqError, NewerFormat
from hpcq.inverse.state import State
from hpcq.inverse.sums import in_memory, on_disk, share
from hpcq.inverse.sums.on_disk import DiskSum
from hpcq.inverse.sums.share import Share
from hpcq.parallel.team import ALONE
from hpcq.results.ledger import Ledger
from hpcq.survey.crew import Crew

SHAPE, NAMES, SHOTS = (7, 3, 4), ("image", "near offsets", "illumination"), 6
CREW = Crew(ALONE, 1, lambda _: False)


@dataclass(frozen=True)
class Scattered:
    """Shares on windows that move, and of sizes so unlike that any other order of additions shows."""

    names = NAMES
    plan = SimpleNamespace(
        model=SimpleNamespace(shape=SHAPE),
        survey=SimpleNamespace(shots=SHOTS),
        grid=lambda shot: SimpleNamespace(
            read=SimpleNamespace(model=((shot // 2, 5 + shot // 2), (shot % 2, 3), (0, 4)))
        ),
    )

    def __call__(self, shot, crew=None):
        window, random = share.shot_window(self.plan, shot), np.random.default_rng(shot)
        size = 10.0 ** (SHOTS - shot)
        fields = {name: size * random.normal(size=SHAPE)[window] for name in NAMES}
        return Share(size * random.normal(size=2), window, fields)

    def finish(self, total):
        return total


def assert_is_the_sum(total):
    shares = [Scattered()(shot) for shot in range(SHOTS)]
    assert np.array_equal(total.numbers, sum(each.numbers for each in shares))
    for name in NAMES:
        expected = np.zeros(SHAPE)
        for each in shares:
            expected[each.window] += each.fields[name]
        assert np.array_equal(total.fields[name], expected)


def disk_sum(folder, key="", result="id"):
    state = State(Ledger(folder / "out.h5", result))
    state.folder.mkdir(exist_ok=True)
    return DiskSum(Scattered(), state, key)


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(on_disk, "WAITING_SHOTS", 1)
    monkeypatch.setattr(share, "BLOCK_BYTES", 600)


@given(st.permutations(range(SHOTS)), st.sampled_from([0, 2000, 10**6]))
def test_sum_in_memory_keeps_the_order_of_the_shots(arrivals, waiting_bytes):
    ordered = in_memory.OrderedSum(SHAPE, NAMES)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_memory, "WAITING_BYTES", waiting_bytes)
        for shot in arrivals:
            ordered.add(shot, Scattered()(shot))
    assert_is_the_sum(ordered.total)


@settings(max_examples=8, deadline=None)
@given(st.permutations([*range(SHOTS), 0, 3]), st.integers(0, SHOTS), st.sampled_from([1, 2, 256]))
def test_sum_on_disk_keeps_the_order_through_repeats_and_a_resume(tmp_path_factory, arrivals, stop, waiting):
    total = disk_sum(tmp_path_factory.mktemp("sum"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(on_disk, "WAITING_SHOTS", waiting)
        patch.setattr(share, "BLOCK_BYTES", 600)
        for count, shot in enumerate(arrivals):
            if count == stop:
                assert set(total.missing(ALONE)) == set(range(SHOTS)) - set(arrivals[:stop])
            total(shot, CREW)
        assert_is_the_sum(total.on_first_rank(ALONE))


def test_the_folder_does_not_grow_with_the_shots(tmp_path):
    total, counts = disk_sum(tmp_path), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(on_disk, "WAITING_BYTES", 0)
        for shot in range(SHOTS):
            total(shot, CREW)
            counts.append(len(list(total.state.folder.glob("sum-*"))))
    assert max(counts) <= 4 and 1 in counts[1:]


def test_crews_that_add_at_once_without_locks_agree(tmp_path, eager, monkeypatch):
    """Between two blocks of one crew's adding, another adds more and removes the parts that the first is reading."""
    monkeypatch.setattr(on_disk.Lock, "acquire", lambda _: True)
    total, polls = disk_sum(tmp_path), iter([None, 2])

    def poll(_):
        if shot := next(polls, None):
            total(shot, CREW)
        return False

    total(0, CREW)
    total(1, Crew(ALONE, 1, poll))
    assert total.missing(ALONE) == [3, 4, 5] and len(list(total.state.folder.glob("sum-*"))) == 1
    for shot in 3, 4, 5:
        total(shot, CREW)
    assert_is_the_sum(total.on_first_rank(ALONE))


def test_a_stop_while_adding_keeps_the_shot(tmp_path, eager):
    total = disk_sum(tmp_path)
    for shot in range(SHOTS):
        total(shot, Crew(ALONE, 1, lambda _: True))
    assert len(list(total.state.folder.glob("sum-*"))) == SHOTS and not total.missing(ALONE)
    assert_is_the_sum(total.on_first_rank(ALONE))


def test_damaged_lost_foreign_and_newer_parts(tmp_path, caplog):
    total = disk_sum(tmp_path)
    for shot in range(SHOTS):
        total(shot, CREW)
    parts = sorted(total.state.folder.glob("sum-*"))
    parts[1].write_bytes(parts[1].read_bytes()[:-9])
    assert total.missing(ALONE) == [1] and "is damaged" in caplog.text
    with pytest.raises(HpcqError, match="shot 1 has gone"):
        total.on_first_rank(ALONE)
    with h5py.File(parts[2], "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(NewerFormat):
        total.missing(ALONE)
    shutil.copytree(total.state.folder, tmp_path / "copy" / "out.h5.state")
    for other in disk_sum(tmp_path, key="another model"), disk_sum(tmp_path / "copy", result="another result"):
        assert other.missing(ALONE) == list(range(SHOTS)) and not list(other.state.folder.glob("sum-*"))


# Blocks are made tiny, and every array that a rank sends or sums in is measured against the whole gradient's.
WATCHED = """
import sys
import numpy as np
from mpi4py import MPI
import hpcq
from hpcq.inverse.sums import on_disk, share
from hpcq.parallel.team import Team
from hpcq.survey.tally import Tally

share.BLOCK_BYTES, on_disk.WAITING_SHOTS, sizes = 4000, 1, [0]

def watch(name):
    def method(self, value, *arguments, **keywords):
        sizes.append(len(MPI.pickle.dumps(value)))
        return getattr(MPI.Intracomm, name)(self, value, *arguments, **keywords)
    return method

sending = ("send", "isend", "issend", "gather", "allgather", "alltoall", "Send")
Watched = type("Watched", (MPI.Intracomm,), {name: watch(name) for name in sending})
for owner, name in (Team, "broadcast"), (Team, "gather"), (Tally, "add"):
    def measured(self, value, plain=getattr(owner, name)):
        sizes.append(len(MPI.pickle.dumps(value)))
        return plain(self, value)
    setattr(owner, name, measured)
made = share.Share.__init__
def measured(self, numbers, window, fields):
    held.append(max(values.size for values in fields.values()))
    made(self, numbers, window, fields)
share.Share.__init__, held = measured, []

hpcq.gradient("job.toml", "observed.h5", output="job.h5", ranks_per_shot=2, threads=1, comm=Watched(MPI.COMM_WORLD))
found = MPI.COMM_WORLD.gather((max(sizes), max(held)))
if found:
    print(*np.max(found, axis=0))
"""


def test_nothing_whole_is_sent_or_held_in_two_groups_of_ranks(tmp_path):
    job = changed(awkward_job((120, 90)), time={"duration": 0.2})
    job["source"]["positions"] *= 2
    observed = hpcq.run(changed(job, source={"amplitude": 2.0}), output=tmp_path / "observed.h5", threads=1)
    write_job(tmp_path / "job.toml", job)
    sent, held = map(int, launch.python(WATCHED, cwd=tmp_path, ranks=4).stdout.split())
    assert 500 < sent < 8 * 120 * 90 / 4 and held == 120 * 90 / 2
    expected = hpcq.gradient(job, observed, threads=1)
    with h5py.File(tmp_path / "job.h5") as file:
        assert expected.vp.any() and np.array_equal(file["gradient/vp"], expected.vp)
        assert np.array_equal(file["gradient/inverse_q"], expected.inverse_q) and file["misfit"][()] == expected.misfit


def test_a_large_stored_gradient_is_mapped_and_may_be_changed(tmp_path, monkeypatch):
    monkeypatch.setattr("hpcq.inverse.outcomes.MAP_BYTES", 100)
    job, path = awkward_job(), tmp_path / "out.h5"
    found, expected = (hpcq.gradient(job, data_for(job), output=output, threads=1) for output in (path, None))
    assert isinstance(found.vp, np.memmap) and np.array_equal(found.inverse_q, expected.inverse_q)
    found.vp[...] *= 2
    with h5py.File(path) as file:
        assert np.array_equal(found.vp, 2 * expected.vp) and np.array_equal(file["gradient/vp"], expected.vp)


@pytest.mark.slow
def test_a_gradient_with_an_aperture_on_workers_of_several_ranks(tmp_path):
    receivers = {"positions": [[-41.0, -12.0], [9.0, -96.5]], "relative": True}
    job = changed(awkward_job(), numerics={"aperture": 30.0}, receivers=receivers)
    observed = data_for(job)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in launch.OPEN_MPI.items():
            patch.setenv(name, value)
        launch.mpiexec(2)
        found = hpcq.gradient(job, observed, output=tmp_path / "out.h5", workers=1, ranks_per_shot=2, threads=1)
    expected = hpcq.gradient(job, observed, threads=1)
    assert expected.vp.any() and not expected.vp[0].any()
    assert all(np.array_equal(getattr(found, name), value) for name, value in vars(expected).items())


@pytest.mark.slow
@pytest.mark.parametrize("layout", [[5, 1], [1, 4]])
def test_layers_that_span_several_ranks(tmp_path, layout):
    """Some ranks hold nothing but absorbing cells, and no receiver. With no output, the blocks go to rank 0."""
    job = changed(awkward_job((14, 12)), boundary={"top": "absorbing", "width": 24})
    np.save(tmp_path / "observed.npy", observed := data_for(job))
    write_job(tmp_path / "job.toml", changed(job, numerics={"ranks": layout}))
    script = """
import hpcq, numpy as np
found = hpcq.gradient("job.toml", np.load("observed.npy"), threads=1)
if hpcq.parallel.world.join_world().rank == 1:
    np.savez("found.npz", **vars(found))
"""
    launch.python(script, cwd=tmp_path, ranks=layout[0] * layout[1])
    with np.load(tmp_path / "found.npz") as found:
        for name, expected in vars(hpcq.gradient(job, observed, threads=1)).items():
            assert np.any(expected) and np.array_equal(found[name], expected)
