"""Starts hpcq, Python and MPI ranks for tests, with the mpich wheel or a system Open MPI, also as root.

Output goes to files, because a hung launcher holds a pipe open past any time-out.

    done = hpcq("run", "job.toml", cwd=tmp_path, ranks=2)     # asserts exit code 0; expect=2 or None for others
    done = python(script, ranks=3)
    with start([*HPCQ, "run", "job.toml"], cwd=tmp_path) as running: running.signal(SIGUSR1); done = running.wait()
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from hpcq.errors import InputError
from hpcq.parallel.world import find_mpiexec

HPCQ = [sys.executable, "-m", "hpcq"]
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


def mpiexec(ranks):
    """The start of a command line for that many ranks; empty for None. Skips the test if there is no MPI."""
    if ranks is None:
        return []
    try:
        return [find_mpiexec(), "-n", str(ranks)]
    except InputError:
        pytest.skip("no mpiexec: install the mpich extra")


class Running:
    """A started command. Leaving its `with` block ends it and everything that it started."""

    def __init__(self, command, cwd=None, env=None, **options):
        self.command = [str(word) for word in command]
        self._folder = tempfile.TemporaryDirectory(prefix="hpcq-test-")
        self._out, self._err = Path(self._folder.name, "out"), Path(self._folder.name, "err")
        path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]))
        merged = {**os.environ, **OPEN_MPI, "PYTHONPATH": path, **(env or {})}
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                self.command,
                cwd=cwd,
                env={name: str(value) for name, value in merged.items() if value is not None},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
                **options,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self._folder.cleanup()

    @property
    def stderr(self):
        return self._err.read_text()

    def descendants(self):
        if self.process.poll() is not None:
            return []
        return psutil.Process(self.process.pid).children(recursive=True)

    def signal(self, number):
        self.process.send_signal(number)

    def kill(self):
        """SIGKILL for the command and all its descendants, as when a node fails."""
        family = self.descendants()
        self.process.kill()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    def until(self, condition, timeout=120):
        """Wait for `condition()` to be true while the command still runs, and return its value."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            assert self.process.poll() is None, f"ended early with {self.process.returncode}:\n{self.stderr}"
            assert time.monotonic() < deadline, f"timed out:\n{self.stderr}"
            time.sleep(0.01)
        return value

    def wait(self, expect=0, timeout=300):
        """A CompletedProcess with text. Asserts the exit code unless `expect` is None."""
        try:
            code = self.process.wait(timeout)
        except subprocess.TimeoutExpired:
            pytest.fail(f"{self.command} still ran after {timeout} s:\n{self.stderr}")
        assert expect in (None, code), f"{self.command} exited with {code}, not {expect}:\n{self.stderr}"
        return subprocess.CompletedProcess(self.command, code, self._out.read_text(), self.stderr)


def start(command, *, ranks=None, **options):
    """`env` adds to the environment; a value of None removes the variable."""
    return Running([*mpiexec(ranks), *command], **options)


def execute(command, *, expect=0, timeout=300, **options):
    with start(command, **options) as running:
        return running.wait(expect, timeout)


def hpcq(*arguments, **options):
    return execute([*HPCQ, *arguments], **options)


def python(script, *arguments, **options):
    """Run a file (a Path) or source text (a str). Under ranks, an exception on one ends all."""
    runner = ["-m", "mpi4py"] if options.get("ranks") else []
    source = [script] if isinstance(script, Path) else ["-c", script]
    return execute([sys.executable, *runner, *source, *arguments], **options)
