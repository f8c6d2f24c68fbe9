"""hpcq in a real Jupyter kernel: pictures once and inline, one progress bar for a cell, and short errors."""

import base64
import io

import pytest
from kernel import pictures, run_cells
from made_results import LINE
from PIL import Image

pytestmark = pytest.mark.slow

CELLS = {
    "start": f"import hpcq, hpcq.progress\nhpcq.progress.BAR_DELAY = 0\njob = {LINE!r}",
    "run": "result = hpcq.run(job)",
    "loop": "for _ in range(3):\n    hpcq.run(job)",
    "last": "hpcq.plot(job)",
    "kept": "figure = hpcq.plot(job)\nfigure.set_size_inches(5, 4)",
    "again": "figure",
    "three": "for kind in ('q', 'spectrum'):\n    hpcq.plot(job, kind=kind)\nhpcq.plot(result)",
    "shown": "hpcq.plot(job).show()",
    "saved": "_ = hpcq.plot(job, output='a.png')",
    "pyplot": "%matplotlib inline\nimport matplotlib.pyplot as plt\nplt.plot([1, 2]);",
    "after pyplot": "hpcq.plot(job)",
    "mistake": "hpcq.plot(result, shot=5)",
    "silenced": "import logging\nlogging.getLogger('hpcq').setLevel('WARNING')\nresult = hpcq.run(job)",
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    cells = run_cells(CELLS.values(), tmp_path_factory.mktemp("notebook"), allow_errors=True)
    return {name: cell.outputs for name, cell in zip(CELLS, cells, strict=True)}


@pytest.mark.parametrize("cell", ["last", "kept", "again", "shown", "after pyplot"])
def test_a_picture_shows_once(outputs, cell):
    assert len(pictures(outputs[cell])) == len(outputs[cell]) == 1


def test_pictures_come_in_order_with_the_users_changes_unless_they_were_saved(outputs):
    titles = [output.metadata["image/png"]["alt"] for output in outputs["three"]]
    assert ["order" in titles[0], "wavelet" in titles[1], "shot 0" in titles[2]] == [True] * len(titles)
    assert Image.open(io.BytesIO(base64.b64decode(pictures(outputs["kept"])[0]))).size == (750, 600)
    assert outputs["saved"] == []


@pytest.mark.parametrize("cell", ["run", "loop"])
def test_a_cell_has_one_bar_which_ends_full(outputs, cell):
    (output,) = outputs[cell]
    assert '<progress value="1.0000"' in output.data["text/html"]
    assert "running 2 shots" in output.data["text/plain"] and "2 of 2 shots, 100 %" in output.data["text/plain"]


def test_the_bar_can_be_turned_off(outputs):
    assert outputs["silenced"] == []


def test_a_mistake_names_the_argument(outputs):
    (error,) = outputs["mistake"]
    assert (error.ename, error.evalue) == ("InputError", "shot=5: the result has shots 0 to 1")
