"""Installed as users install it: outside the checkout, with only its declared dependencies, and with no MPI."""

import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from launch import execute

ROOT = Path(__file__).parents[2]


def copy_of_the_project(folder):
    for name in ("hpcq", "jobs"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.slow
def test_the_demo_runs_from_a_wheel_and_from_a_git_url_without_mpi(tmp_path):
    """One test, so that the libraries are installed once."""
    project = copy_of_the_project(tmp_path / "project")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "The project"]):
        execute([*git, *step], cwd=project)
    execute([sys.executable, "-m", "build", "--outdir", tmp_path, project])  # the wheel is built from the sdist
    (wheel,) = tmp_path.glob("hpcq-*.whl")
    execute([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"])
    python = tmp_path / "venv/bin/python"
    pip = [sys.executable, "-m", "pip", "--python", python]

    # The loader stops at these empty files, and never reaches an MPI that the machine may have.
    (tmp_path / "hidden").mkdir()
    for name in ("libmpi.so", "libmpi.so.12", "libmpi.so.40", "libmpi.dylib", "libmpi.12.dylib", "libmpi.40.dylib"):
        (tmp_path / "hidden" / name).touch()
    bare = {"PATH": python.parent, "PYTHONPATH": None, "PYTHONDONTWRITEBYTECODE": None}
    bare |= dict.fromkeys(("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"), tmp_path / "hidden")
    bare["HPCQ_CACHE_DIR"] = tmp_path / "cache"

    gathers = []
    for name, source in (("wheel", wheel), ("git", f"git+{project.as_uri()}")):
        execute([*pip, "install", "--no-compile", source], timeout=500)
        refusal = execute([python, "-c", "from mpi4py import MPI"], env=bare, expect=1)
        assert "cannot load MPI library" in refusal.stderr
        folder = tmp_path / name
        execute([python.with_name("hpcq"), "init", folder], cwd=tmp_path, env=bare)
        execute([python.with_name("hpcq"), "run", "demo.toml", "--plot"], cwd=folder, env=bare)
        assert (folder / "demo.png").read_bytes().startswith(b"\x89PNG")
        with h5py.File(folder / "demo.h5") as result:
            assert result["done"][()].all()
            gathers.append(result["pressure"][()])
        execute([*pip, "uninstall", "--yes", "hpcq"])
        execute([python, "-c", "import hpcq"], cwd=tmp_path, env=bare, expect=1)  # so it was not the checkout's
    assert np.isfinite(gathers[0]).all() and gathers[0].any()
    assert np.array_equal(*gathers)
