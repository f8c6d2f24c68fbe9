"""The examples of docs/input-files.md."""

import re
import tomllib
from pathlib import Path

import numpy as np
from input_files import model_of, survey_of

PAGE = (Path(__file__).parents[2] / "docs" / "input-files.md").read_text(encoding="utf-8")


def test_the_manuals_layers_and_positions_load():
    fields = tomllib.loads(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])["model"]
    assert model_of(shape=(201, 101), **fields).read("q", np.s_[100:101, 45:46]) == 1 / 15
    counts = []
    for text in re.findall(r"\| `([\[{].*)` \|", PAGE):
        positions = tomllib.loads(f"positions = {text}")
        ndim = 3 if "count = [" in text else 2
        shots = {"positions": [[500.0] * ndim, [900.0] * ndim]}
        counts.append(len(survey_of(model={"shape": [401] * ndim}, source=shots, receivers=positions).receivers(0)))
    assert counts == [2, 240, 960, 600, 2]
