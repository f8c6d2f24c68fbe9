"""What MPI libraries need before ranks can safely open one file together."""

import logging
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from hpcq.parallel.team import Team

# To write scattered values, MPICH reads the span around them, changes it and writes it back under a lock. Without
# locks it aborts. With these hints the ranks exchange their data instead, and each span has one writer.
HINTS = {"romio_cb_write": "enable", "romio_ds_write": "disable"}
LONGEST_PATH = 200  # bytes; Open MPI adds suffixes to a name in a buffer of 256
_NODE_LOCAL = {"nolock", "local_lock=all", "local_lock=posix"}


@contextmanager
def hints() -> Iterator[Any]:
    from mpi4py import MPI

    info = MPI.Info.Create(HINTS)
    try:
        yield info
    finally:
        info.Free()


@contextmanager
def name_for_mpi(path: Path, team: Team) -> Iterator[Path | None]:
    """Collective. A name under which this rank may give the file to MPI, or None if the ranks must take turns."""
    with ExitStack() as stack:
        if team.any(_on_nfs_without_locks(path.parent)):
            _warn("this NFS disk is mounted without locks between nodes, so the ranks of a shot write one at a time")
            yield None
        elif not team.any(not _is_plain(path)):
            yield path
        else:
            alias = _alias(path, team, stack)
            if failed := team.any(alias is None):
                _warn(
                    f"MPI cannot open a path with a colon or of over {LONGEST_PATH} bytes, and no link could be made in"
                    " its place, so the ranks of a shot write one at a time; choose a simpler --output"
                )
            yield None if failed else alias
            team.any(False)  # rank 0's link stays until every rank has closed the file


def _is_plain(path: Path) -> bool:
    """MPICH takes what precedes a colon for the name of a file system."""
    return ":" not in str(path) and len(bytes(path)) <= LONGEST_PATH and str(path).isprintable()


def _alias(path: Path, team: Team, stack: ExitStack) -> Path | None:
    """It leads through a link to the file's own folder, since Open MPI puts files that all ranks share beside it."""
    short = ":" not in path.name and len(os.fsencode(path.name)) <= LONGEST_PATH // 2 and path.name.isprintable()
    name = path.name if short else team.broadcast(f".hpcq-{uuid.uuid4().hex[:12]}")
    try:
        if not short and team.rank == 0:
            path.with_name(name).symlink_to(path.name)
            stack.callback(path.with_name(name).unlink, missing_ok=True)
        usable = _is_plain(Path(tempfile.gettempdir(), "hpcq-12345678", "folder", name))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hpcq-", dir=None if usable else "/tmp")))
        (folder / "folder").symlink_to(path.parent.absolute())
    except OSError:
        return None
    return folder / "folder" / name


@cache
def _on_nfs_without_locks(folder: Path) -> bool:
    """NFS clients write whole pages from their caches unless a lock tells them that other nodes share the file."""
    real = folder.resolve()
    mounts = [mount for mount in psutil.disk_partitions(all=True) if real.is_relative_to(mount.mountpoint)]
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    return mount is not None and mount.fstype.startswith("nfs") and not _NODE_LOCAL.isdisjoint(mount.opts.split(","))


@cache
def _warn(message: str) -> None:
    logging.getLogger("hpcq").warning(message)
