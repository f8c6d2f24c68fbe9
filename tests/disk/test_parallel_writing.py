"""Ranks write one file at the same time, on any disk and under any name."""

from pathlib import Path
from types import SimpleNamespace

import h5py
import launch
import numpy as np
import psutil
import pytest
from cluster_disk import cluster_disk

from hpcq.disk import mpi_files

# Each rank has scattered rows of one array, and then a block of another, which does not overlap the other rank's span.
WRITER = """
import sys, numpy as np
from pathlib import Path
from hpcq.disk import blocks, skeleton
from hpcq.parallel.world import join_world
team, values = join_world(), np.arange(1.0, 61.0).reshape(6, 10)
blocks._write_alone = None
rows, window = np.arange(team.rank, 6, 2), (slice(3 * team.rank, 3 * team.rank + 3), slice(2, 7))
for path in map(Path, sys.argv[1:]):
    if team.rank == 0:
        skeleton.write_skeleton(path, [skeleton.Variable(name, values.shape, float) for name in "ab"], {})
    team.any(False)
    own = [blocks.Block("a", (rows, slice(0, 10)), values[rows]), blocks.Block("b", window, values[window])]
    blocks.write_blocks(path, own, team)
"""
NAMES = ["plain.h5", "12:30/a.h5", "nfs:a.h5", f"{'d' * 250}/{'e' * 250}/a.h5", f"{'é' * 120}.h5"]
WITH_MPIO = [pytest.mark.cluster, pytest.mark.skipif(not h5py.get_config().mpi, reason="h5py has no MPI")]


@pytest.mark.parametrize("locks", ["none", *(pytest.param(kind, marks=WITH_MPIO) for kind in ("none", "local"))])
def test_ranks_write_together_without_locks_or_reserved_space_under_any_name(tmp_path, locks):
    paths = [tmp_path / name for name in NAMES]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
    assert not launch.python(WRITER, *paths, ranks=2, env=cluster_disk(tmp_path, locks)).stderr
    values = np.arange(1.0, 61.0).reshape(6, 10)
    for path in paths:
        with h5py.File(path) as file:
            assert np.array_equal(file["a"], values)
            assert np.array_equal(file["b"], values * np.isin(range(10), range(2, 7)))
    assert {path for path in tmp_path.rglob("*") if not path.is_dir()} == set(paths)


def test_ranks_take_turns_on_nfs_that_has_no_locks_between_nodes(monkeypatch):
    table = [("/", "ext4", "rw"), ("/a", "nfs", "rw,nolock"), ("/a/b", "nfs4", "rw,local_lock=none")]
    table += [("/c", "nfs4", "local_lock=all,hard"), ("/d", "lustre", "localflock")]
    mounts = [SimpleNamespace(mountpoint=place, fstype=kind, opts=options) for place, kind, options in table]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    folders = ["/a/x", "/a/b/x", "/ax", "/c", "/d/x"]
    assert [name for name in folders if mpi_files._on_nfs_without_locks(Path(name))] == ["/a/x", "/c"]
