"""The result file as other programs see it, and the writing of blocks into it."""

import hashlib
import json

import h5py
import launch
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surveys import SHOTS, SPREADS

import hpcq
from hpcq.disk import blocks
from hpcq.disk.skeleton import Variable, write_skeleton
from hpcq.job.load import load_job
from hpcq.results import result


def test_layout_and_attributes(survey):
    hpcq.run(survey.job, output=survey.result)
    with h5py.File(survey.result) as file:
        np.testing.assert_allclose(file["time"], 0.004 * np.arange(126), atol=1e-15)
        np.testing.assert_array_equal(file["receiver_position"], np.concatenate(SPREADS))
        np.testing.assert_array_equal(file["source_position"], [[123 + 100 * shot, 207] for shot in range(SHOTS)])
        np.testing.assert_array_equal(file["trace_shot"], np.repeat(range(SHOTS), [len(spread) for spread in SPREADS]))
        np.testing.assert_allclose(file["snapshots/snapshot_time"], 0.1 * np.arange(6))
        assert [file[name].attrs["units"] for name in ("pressure", "time", "source_position")] == ["Pa", "s", "m"]
        attributes = dict(file.attrs)
    assert attributes["format_version"] == 1 and attributes["hpcq_version"] == hpcq.__version__
    assert attributes["steps"] * attributes["time_step"] >= 0.5 and attributes["ranks"].tolist() == [1, 1]
    digest = hashlib.sha256((survey.folder / "vp.npy").read_bytes()).hexdigest()
    assert json.loads(attributes["input_hashes"]) == {"model.vp": digest}
    stored = load_job(json.loads(attributes["job"]))
    assert stored.time.step == attributes["time_step"] and stored.attenuation.band
    np.testing.assert_array_equal(hpcq.run(stored).pressure, hpcq.load(survey.result).pressure)


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_xarray_finds_named_dimensions(survey, engine):
    import xarray  # not at the top: the environment with the MPI h5py need not have it

    ours = hpcq.run(survey.job, output=survey.result)
    with xarray.open_datatree(survey.result, engine=engine) as tree:
        assert tree["pressure"].dims == ("trace", "time")
        assert tree["snapshots/pressure"].dims == ("shot", "snapshot", "x", "z")
        np.testing.assert_array_equal(tree["pressure"].sel(time=0.2), ours.pressure[:, 50])
        np.testing.assert_array_equal(tree["source_position"].sel(axis="z"), 207)
        np.testing.assert_array_equal(tree["snapshots/pressure"].sel(shot=1, x=300, z=70), ours.snapshots[1, :, 30, 7])


def test_large_arrays_are_mapped_and_outlive_a_replacement(survey, monkeypatch):
    read = hpcq.run(survey.job, output=survey.result)
    monkeypatch.setattr(result, "MAP_BYTES", 1000)
    mapped = hpcq.load(survey.result)
    hpcq.run(load_job(survey.job, ["source.amplitude=2"]), output=survey.result, overwrite=True)
    assert isinstance(mapped.pressure, np.memmap)
    np.testing.assert_array_equal(mapped.pressure, read.pressure)


def test_an_aperture_leaves_the_rest_of_a_snapshot_zero(survey):
    job = load_job(survey.job, ["numerics.aperture=60"])
    stored, in_memory = hpcq.run(job, output=survey.result), hpcq.run(job)
    np.testing.assert_array_equal(stored.snapshots, in_memory.snapshots)
    assert stored.snapshots[0, :, :15].any() and not stored.snapshots[0, :, 40:].any()


@given(data=st.data(), shape=st.lists(st.integers(1, 6), max_size=4).map(tuple), limit=st.integers(8, 400))
def test_a_block_lands_where_numpy_would_put_it(tmp_path_factory, data, shape, limit):
    where = [slice(*sorted(data.draw(st.tuples(st.integers(0, size), st.integers(0, size))))) for size in shape]
    where = [slice(0, size) if data.draw(st.booleans()) else index for index, size in zip(where, shape, strict=True)]
    if shape and data.draw(st.booleans()):
        where[0] = np.array(sorted(data.draw(st.sets(st.integers(0, shape[0] - 1)))), int)
    wanted, path = np.zeros(shape), tmp_path_factory.mktemp("blocks") / "file.h5"
    values = np.asarray(np.random.default_rng(1).random(shape)[tuple(where)])
    wanted[tuple(where)] = values
    write_skeleton(path, [Variable(name, shape, float) for name in ("before", "a/b", "after")], {})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "PART_BYTES", limit)
        blocks.write_blocks(path, [blocks.Block("a/b", tuple(where), values)])
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["a/b"][()], wanted)
        assert not file["before"][()].any() and not file["after"][()].any()


TOGETHER = """
import sys, numpy as np
from pathlib import Path
from hpcq.disk import blocks
from hpcq.parallel.world import join_world
team, cube = join_world(), np.arange(7 * 5 * 6.0).reshape(7, 5, 6)
blocks.PART_BYTES = 100
box = slice(0, 7), slice(1, 4), [slice(0, 1), slice(1, 1), slice(1, 6)][team.rank]
rows = np.array([[], [0, 2, 3, 6], [1, 4, 5]][team.rank], int), slice(0, 5), slice(0, 6)
number = np.array(2.5) if team.rank == 1 else np.zeros(0)
own = [blocks.Block("box", box, cube[box]), blocks.Block("rows", rows, cube[rows]), blocks.Block("number", (), number)]
for path in sys.argv[1:]:
    blocks.write_blocks(Path(path), own, team)
"""
mpio = [pytest.mark.cluster, pytest.mark.skipif(not h5py.get_config().mpi, reason="h5py was built without MPI")]


@pytest.mark.parametrize("driver", ["either", pytest.param("mpio", marks=mpio)])
def test_ranks_write_uneven_and_empty_blocks_together(tmp_path, driver):
    paths, cube = [tmp_path / "plain.h5", tmp_path / "at 12:30.h5"], np.arange(7 * 5 * 6.0).reshape(7, 5, 6)
    for path in paths:
        shapes = {"box": cube.shape, "rows": cube.shape, "number": ()}
        write_skeleton(path, [Variable(name, shape, np.float32) for name, shape in shapes.items()], {})
    launch.python(TOGETHER, *paths, ranks=3)
    for path in paths:
        with h5py.File(path) as file:
            np.testing.assert_array_equal(file["rows"], cube)
            np.testing.assert_array_equal(file["box"], cube * np.isin(range(5), [1, 2, 3])[:, None])
            assert file["number"][()] == 2.5
