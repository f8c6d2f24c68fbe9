"""Locks exclude, and end with their owner, whether the file system's own locks work, stay within a node or fail."""

import errno
import fcntl
import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import launch
import pytest

from hpcq.disk import locks, owners
from hpcq.disk.locks import Lock, confirmed_holder, holder
from hpcq.disk.storage import StorageError


@pytest.fixture(params=["working", "granted to all", "none"])
def any_locks(request, monkeypatch):
    def flock(*_):
        if request.param == "none":
            raise OSError(errno.ENOSYS, "no locks here")

    if request.param != "working":
        monkeypatch.setattr(fcntl, "flock", flock)


def left_by_another_node(path, age=0.0, **identity):
    note = owners.own_note() | {"host": "elsewhere"}
    note["identity"] |= identity
    path.write_text(json.dumps(note))
    os.utime(path, (time.time() - age,) * 2)
    return path


def test_a_lock_excludes_although_its_file_comes_and_goes(tmp_path, any_locks):
    counter, path = tmp_path / "counter", tmp_path / "state" / "lock"
    counter.write_text("0")

    def add(_):
        with Lock(path):
            counter.write_text(str(int(counter.read_text()) + 1))
        with suppress(OSError):
            path.parent.rmdir()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(add, range(60)))
    assert counter.read_text() == "60" and holder(path) is None


def test_one_of_many_inherits_a_lock_from_the_dead(tmp_path, any_locks):
    with ThreadPoolExecutor(6) as pool:
        for _ in range(10):
            heirs = [Lock(left_by_another_node(tmp_path / "lock", age=1000)) for _ in range(6)]
            assert sum(pool.map(Lock.acquire, heirs)) == 1
            for heir in heirs:
                heir.release()
            assert not list(tmp_path.iterdir())


def test_the_lock_of_a_killed_process_is_free_at_once_on_its_own_node(tmp_path, any_locks):
    script = "import pathlib, time, hpcq.disk.locks as l; l.Lock(pathlib.Path('lock')).acquire(); time.sleep(600)"
    lock = Lock(tmp_path / "lock")
    with launch.start([sys.executable, "-c", script], cwd=tmp_path) as running:
        assert running.until(lambda: holder(lock.path))["pid"] == running.process.pid
        os.utime(lock.path, (0, 0))
        assert not lock.acquire()
    assert lock.acquire() and lock.inherited
    lock.release()


def test_a_process_that_has_the_number_of_a_dead_owner_is_not_the_owner(tmp_path):
    note = owners.own_note()
    note["identity"]["born"] -= 100
    (tmp_path / "lock").write_text(json.dumps(note))
    assert holder(tmp_path / "lock") is None


def test_an_owner_on_another_node_is_dead_only_after_a_long_silence(tmp_path, any_locks):
    assert not Lock(left_by_another_node(tmp_path / "lock", age=50)).acquire()
    assert holder(left_by_another_node(tmp_path / "lock", age=70)) is None


def test_a_clock_that_is_ahead_does_not_make_an_owner_dead(tmp_path, monkeypatch):
    path, now = left_by_another_node(tmp_path / "lock"), time.time
    monkeypatch.setattr(owners, "_clock_leads", {})
    monkeypatch.setattr(time, "time", lambda: now() + 3600)
    assert not Lock(path).acquire()


def test_a_frozen_owner_keeps_its_lock_where_the_system_or_slurm_vouches_for_it(tmp_path, monkeypatch):
    path = left_by_another_node(tmp_path / "lock", age=1000, job=["", "41"])
    with path.open("r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert not Lock(path).acquire()
    monkeypatch.setattr(owners, "_suspended_jobs", lambda _: ["41"])
    assert not Lock(path).acquire()


def test_a_requeued_job_does_not_wait_for_its_earlier_self(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "41")
    path = left_by_another_node(tmp_path / "lock")
    assert holder(path) is not None
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert holder(path) is None
    monkeypatch.setenv("SLURM_JOB_ID", "42")
    assert holder(path) is not None


def test_a_living_owner_on_another_node_shows_itself_and_a_dead_one_is_outwaited(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(locks, "DYING", 0.0)
    monkeypatch.setattr(owners, "HEARTBEAT", 0.05)
    with Lock(tmp_path / "lock") as lock:
        lock.announce(host="elsewhere")
        assert confirmed_holder(lock.path)["host"] == "elsewhere"
    assert confirmed_holder(left_by_another_node(lock.path, age=owners.SILENCE - 0.3)) is None


def test_an_owner_that_was_taken_for_dead_notices_and_leaves_its_heir_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    frozen, heir = Lock(tmp_path / "lock"), Lock(tmp_path / "lock")
    frozen.acquire()
    left_by_another_node(frozen.path, age=1000)
    with heir:
        with pytest.raises(StorageError, match="taken over"):
            frozen.check()
        frozen.release()
        heir.check()


@pytest.mark.parametrize("text", ["", "{", "[]", '{"pid": "x"}'])
def test_a_lock_without_a_note_counts_by_its_age(tmp_path, text):
    (tmp_path / "lock").write_text(text)
    assert holder(tmp_path / "lock") == {}
    os.utime(tmp_path / "lock", (0, 0))
    assert holder(tmp_path / "lock") is None
