"""`python tools/start.py`, in the environment that `python tools/test.py` has made."""

import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from launch import execute
from slurm_jobs import write_survey

ROOT = Path(__file__).parents[2]
START = [Path(sys.base_prefix, "bin", "python3"), ROOT / "tools" / "start.py"]  # a Python with no packages

pytestmark = pytest.mark.skipif(
    Path(sys.prefix).resolve() != (ROOT / ".venv").resolve(), reason="would set up .venv: run python tools/test.py"
)


@pytest.mark.parametrize("name", ["demo", "survey"])
def test_it_runs_a_job_on_two_ranks_and_draws_it(tmp_path, name):
    job = [] if name == "demo" else [write_survey(tmp_path).name]
    assert "Installing" not in execute([*START, *job], cwd=tmp_path).stdout
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    with h5py.File(tmp_path / f"{name}.h5") as result:
        assert np.prod(result.attrs["ranks"]) == 2 and result["done"][()].all() and result["pressure"][()].any()
