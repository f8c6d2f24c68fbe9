"""The tutorial runs as a notebook in a real kernel, and then so do the commands of its last section."""

import re
import runpy
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pytest
from kernel import pictures, run_notebook
from launch import hpcq as hpcq_command
from made_results import command

import hpcq

TOOL = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "tutorial_notebook.py"))
TEXT = TOOL["NOTEBOOK"].read_text(encoding="utf-8")


def test_the_notebook_is_current_and_has_no_shell_commands():
    assert TOOL["notebook"]() == TEXT, "run python tools/tutorial_notebook.py"
    notebook = nbformat.reads(TEXT, 4)
    nbformat.validate(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            compile(cell.source, "cell", "exec")  # which refuses ! and %
        assert not re.search(r"subprocess|os\.system|```|`hpcq \w", cell.source)


@pytest.mark.slow
def test_it_runs_with_its_pictures_inline_and_its_commands_agree(tmp_path, monkeypatch):
    ending = TOOL["PAGE"].read_text(encoding="utf-8").partition("<!-- page only from here -->")[2]
    notebook = nbformat.reads(TEXT, 4)
    keep = "np.save('modelled.npy', modelled.pressure)"
    notebook.cells.append(nbformat.v4.new_code_cell(re.findall(r"```python\n(.*?)```", ending, re.DOTALL)[0] + keep))
    cells = run_notebook(notebook, tmp_path)
    assert [len(pictures(cell.outputs)) for cell in cells] == [cell.source.count("hpcq.plot(") for cell in cells]
    assert [output.text for cell in cells for output in cell.outputs if output.get("name") == "stderr"] == []
    assert "Modelled differs from Recorded by 0 % in L2" in cells[-2].outputs[-1].metadata["image/png"]["alt"]

    monkeypatch.chdir(tmp_path)
    rows = re.findall(r"\| `hpcq (.*?)` \| (.*) \|", ending)
    for line, writes in rows:
        (hpcq_command if line.startswith("run") else command)(*shlex.split(line))
        assert [name for name in re.findall("`(.*?)`", writes) if not Path(name).is_file()] == []
    assert np.load("modelled.npy").any()
    np.testing.assert_array_equal(hpcq.load("modelled.h5").pressure, np.load("modelled.npy"))
