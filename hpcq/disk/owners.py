"""Whether the owner of a lock file still lives.

A free lock of the operating system proves nothing: Lustre mounted with `localflock` and NFS with `nolock` grant the
same lock on every node. So the first of these that applies decides.

1. The operating system's lock on the file is held: the owner lives.
2. The owner ran on this machine: it lives if its process does.
3. The owner was an earlier start of this Slurm job: it is dead.
4. Otherwise it lives if it has touched the file in the last SILENCE seconds, or if Slurm has suspended its job.
"""

import errno
import fcntl
import json
import os
import socket
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import psutil

HEARTBEAT = 5.0  # seconds between an owner's touches of its file
SILENCE = 60.0
_clock_leads: dict[int, float] = {}  # by device: how far the file system's clock is ahead of this node's


@dataclass(frozen=True)
class Owner:
    note: dict[str, Any]  # empty if it has not been written yet, or the disk was full
    certain: bool  # false if it may have died since it last touched the file
    touched: float


def slurm_job_id() -> str:
    return os.environ.get("SLURM_ARRAY_JOB_ID") or os.environ.get("SLURM_JOB_ID", "")


def own_note() -> dict[str, Any]:
    identity = {"machine": _machine(), "born": _own_birth(os.getpid()), "job": _slurm_job(), "restarts": _restarts()}
    return {"host": socket.gethostname(), "pid": os.getpid(), "slurm_job_id": slurm_job_id(), "identity": identity}


def compare_clocks(new_file: os.stat_result) -> None:
    _clock_leads[new_file.st_dev] = new_file.st_mtime - time.time()


def is_refused(descriptor: int, kind: int) -> bool:
    """Ask for the operating system's lock. A file system that has none refuses nobody."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.EAGAIN, errno.EACCES)
    return False


def living_owner(path: Path) -> Owner | None:
    try:
        with path.open("rb") as file:
            status, locked, text = os.fstat(file.fileno()), is_refused(file.fileno(), fcntl.LOCK_SH), file.read()
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ESTALE, errno.ENOTDIR):
            return None
        return _unread(path)
    note, identity = _parse(text)
    if locked:
        return Owner(note, True, status.st_mtime)
    # The notes of the first release have no identity.
    if note.get("host") == socket.gethostname() and identity.get("machine", _machine()) == _machine():
        return Owner(note, True, status.st_mtime) if _runs(note["pid"], identity.get("born")) else None
    job = identity.get("job")
    if job and job == _slurm_job() and identity["restarts"] < _restarts():
        return None
    if _is_fresh(status):
        return Owner(note, False, status.st_mtime)
    if job and job[1] in _suspended_jobs(time.monotonic() // HEARTBEAT):
        return Owner(note, True, status.st_mtime)
    return None


def name_owner(note: dict[str, Any]) -> str:
    job = f", Slurm job {note['slurm_job_id']}" if note.get("slurm_job_id") else ""
    return f"process {note.get('pid', '?')} on {note.get('host', '?')}{job}"


def _is_fresh(status: os.stat_result) -> bool:
    return time.time() + _clock_leads.get(status.st_dev, 0.0) - status.st_mtime < SILENCE


def _unread(path: Path) -> Owner | None:
    """Another user's file may be closed to us, and still shows when it was touched."""
    with suppress(OSError):
        if _is_fresh(status := path.stat()):
            return Owner({}, False, status.st_mtime)
    return None


def _parse(text: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
    with suppress(ValueError):
        note = json.loads(text)
        if isinstance(note, dict) and isinstance(note.get("pid"), int):
            return note, note.pop("identity", {})
    return {}, {}


@cache
def _machine() -> str:
    """Tells apart the machines and containers that share a host name, where the system allows."""
    try:
        return f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return ""


def _birth(pid: int) -> float:
    """In seconds since the machine started, which setting the clock does not change."""
    boot = psutil.boot_time()
    return round(psutil.Process(pid).create_time() - boot, 2)


_own_birth = cache(_birth)


def _runs(pid: int, born: float | None) -> bool:
    """A later process may have been given the same number."""
    try:
        os.kill(pid, 0)
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE and (born is None or abs(_birth(pid) - born) < 2)
    except (ProcessLookupError, psutil.NoSuchProcess):
        return False
    except (PermissionError, psutil.AccessDenied):
        return True


def _slurm_job() -> list[str] | None:
    """Each task of an array has an id of its own, which it keeps when it is requeued."""
    job = os.environ.get("SLURM_JOB_ID")
    return [os.environ.get("SLURM_CLUSTER_NAME", ""), job] if job else None


def _restarts() -> int:
    count = os.environ.get("SLURM_RESTART_COUNT", "")
    return int(count) if count.isdecimal() else 0


@lru_cache(maxsize=1)
def _suspended_jobs(period: float) -> list[str]:
    """Slurm is asked once in each `period`."""
    command = ["squeue", "--noheader", "--all", "--states=SUSPENDED,STOPPED", "--format=%A"]
    unfiltered = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        return subprocess.run(command, env=unfiltered, capture_output=True, text=True, timeout=30).stdout.split()
    except (OSError, subprocess.TimeoutExpired):
        return []
