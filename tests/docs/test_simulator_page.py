"""The examples of docs/simulator.md run as written, and find what they look for."""

import re
from pathlib import Path

import numpy as np
import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text(encoding="utf-8")
START, SCIPY, TORCH = re.findall(r"^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


def run(*blocks):
    names = {}
    exec("\n".join(blocks), names)
    names["simulate"].close()
    return names


@pytest.mark.slow
def test_one_gauss_newton_step_explains_most_of_the_residual(caplog):
    assert run(START, SCIPY)["left"] < 0.4
    assert "WARNING" not in caplog.text


@pytest.mark.slow
def test_adam_finds_the_body():
    pytest.importorskip("torch")
    names = run(START, TORCH)
    for name, start in ("vp", 2000), ("inverse_q", 0.01):
        true = names[f"true_{name}"]
        assert np.linalg.norm(names["found"][name] - true) < 0.4 * np.linalg.norm(start - true)
