"""Makes a folder behave like a cluster's disk: it has no locks or locks within each node, and cannot reserve space."""

import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest


@cache
def _built():
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler")
    folder = tempfile.TemporaryDirectory(prefix="hpcq-test-")
    library = Path(folder.name, "cluster_disk.so")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, Path(__file__).with_suffix(".c"), "-ldl"], check=True)
    return library, folder


def cluster_disk(folder, locks, node=None):
    """The environment of a process that sees such a disk. `locks` is "none" or "local"; `node` renames its host."""
    variables = {"LD_PRELOAD": _built()[0], "DISK_FOLDER": folder, "DISK_LOCKS": locks, "DISK_BUSY": folder / "busy"}
    return variables | ({"DISK_NODE": node} if node else {})


def busy_flag(folder, node):
    """While this file exists, the checkpoints of that node stay half written."""
    return folder / f"busy-{node}"
