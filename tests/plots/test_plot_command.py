"""`hpcq plot` as users call it: every kind becomes a file, and every mistake a message."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import tomli_w
from launch import hpcq
from made_results import LINE, command, made_result
from PIL import Image, ImageSequence

from hpcq import InputError, run
from hpcq.plots.api import plot_result
from hpcq.plots.kinds import KINDS

JOB = LINE | {"model": {"spacing": 10.0, "vp": "vp.npy", "q": 30.0}, "output": {"snapshot_interval": 0.05}}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    np.save(folder / "vp.npy", np.broadcast_to(2000.0 + 10 * np.arange(31), (61, 31)))
    (folder / "a.toml").write_text(tomli_w.dumps(JOB))
    run(folder / "a.toml", output=folder / "a.h5")
    command("export", folder / "a.h5", folder / "a.su")
    made_result(folder / "moved.h5", receivers={"positions": JOB["receivers"]["positions"] | {"start": [5.0, 15.5]}})
    made_result(folder / "zero.h5", traces=lambda plan: np.zeros((82, 101), "f4"), model={"q": np.inf})
    return folder


@pytest.fixture
def here(made, tmp_path, monkeypatch):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("a.h5", "a.png"),
        ("a.toml --set model.vp=2500 --set model.shape=[61,31]", "a_model.png"),
        ("a.h5 --kind wiggle --gain agc --clip 90 --shot 1", "a_wiggle.png"),
        ("a.h5 a.su --receivers 3,9", "a_compare.png"),
        ("a.su --kind spectrum", "a_spectrum.png"),
        ("a.toml --kind spectrum", "a_spectrum.png"),
        ("a.toml --kind q", "a_q.png"),
        ("a.h5 --time 0.2", "a_snapshots.png"),
        ("zero.h5 zero.h5", "zero_compare.png"),
        ("zero.h5 zero.h5 --kind spectrum", "zero_spectrum.png"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_each_kind_is_drawn(here, words, name):
    command("plot", *words.split())
    assert np.asarray(Image.open(name).convert("L")).std() > 10


def test_the_animation_has_a_frame_for_each_snapshot(here):
    command("plot", "a.h5", "--output", "waves.gif")
    frames = [np.asarray(frame.convert("RGB"), float) for frame in ImageSequence.Iterator(Image.open("waves.gif"))]
    redness = [np.count_nonzero(frame[..., 0] - frame[..., 2] > 40) for frame in frames]
    assert len(frames) == 9
    assert redness[4] > 2 * redness[0]


def test_a_pdf_without_a_display_from_an_awkward_name(here):
    Path("a.h5").rename(name := "données $x_{ 雪$.h5")
    done = hpcq("plot", name, "a.su", "-o", "g.PDF", env={"DISPLAY": None, "MPLBACKEND": "TkAgg"})
    assert done.stderr.endswith("drew g.PDF\n")
    assert "Warning" not in done.stderr
    assert Path("g.PDF").read_bytes().startswith(b"%PDF")


def test_help_and_the_manual_name_every_kind():
    manual = (Path(__file__).parents[2] / "docs" / "plots.md").read_text(encoding="utf-8")
    listed = [line.split()[0] for line in hpcq("plot", "--help").stdout.splitlines() if line.strip()]
    assert [kind for kind in KINDS if kind not in listed or f"| `{kind}` |" not in manual] == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("b.h5", "does not exist"),
        ("vp.npy", "plot a job that names it"),
        ("a.h5 out.png", "write --output out.png"),
        ("a.h5 --output a.jpg", "end the name in .png or .pdf"),
        ("a.h5 --output no/a.png", "no folder no"),
        ("a.h5 --kind wigle", "choose one of overview, gather, wiggle"),
        ("a.toml --kind gather", "a.toml is a job, whose kinds are spectrum, model, q"),
        ("a.h5 --kind compare", "draws 2 at a time"),
        ("a.h5 a.toml --kind spectrum", "a.toml is a job"),
        ("a.h5 --set time.duration=1", "--set changes a job"),
        ("a.h5 --shot 2", "shots 0 to 1"),
        ("a.toml --shot -1", "shots 0 to 1"),
        ("a.h5 --receivers 41", "from 0 to 40"),
        ("a.h5 --component velocity_z", "holds only pressure"),
        ("a.h5 --window 100 300", "runs from 0 to 0.4 s"),
        ("a.h5 --window 0.3 0.1", "the start, then the end"),
        ("a.h5 --gain loud", "power of time"),
        ("a.h5 --clip 0.98", "from 1 to 100"),
        ("a.h5 --time 200", "run from 0 to 0.4 s"),
        ("a.toml --slice 500", "such as --slice z=500"),
        ("a.toml --slice z=100", "this one is 2D"),
        ("a.h5 moved.h5", "5 m apart"),
        ("zero.h5 --kind animation", "set output.snapshot_interval"),
        ("zero.h5 --kind q", "no Q model"),
    ],
)
def test_mistakes_get_their_cure_and_leave_no_file(here, words, message):
    before = set(Path().iterdir())
    with pytest.raises(InputError, match=message):
        command("plot", *words.split())
    assert set(Path().iterdir()) == before


def test_a_flag_without_effect_is_pointed_out(here, caplog):
    command("plot", "a.toml", "--gain", "2")
    assert "--gain has no effect on --kind model" in caplog.text


def test_an_unfinished_shot_is_never_drawn(here):
    with h5py.File("a.h5", "r+") as file:
        file["done"][0] = 0
    for kind in ("gather", "snapshots"):
        with pytest.raises(InputError, match=r"not finished shot 0.*\(1\) with --shot"):
            command("plot", "a.h5", "--kind", kind)
    assert plot_result(Path("a.h5")).is_file()


def test_a_changed_model_is_never_shown_as_the_results(here):
    run("a.toml", output="b.h5")
    np.save("vp.npy", np.load("vp.npy") + 1)
    with pytest.raises(InputError, match=r"vp\.npy has changed"):
        command("plot", "b.h5", "--kind", "model")
    Path("vp.npy").unlink()
    with pytest.raises(InputError, match="which is gone"):
        command("plot", "b.h5", "--kind", "model")
    assert Image.open(plot_result(Path("b.h5"))).width < Image.open(plot_result(Path("a.h5"))).width


@pytest.mark.parametrize("name", ["shot-gather.sgy", "f3.sgy"])
def test_field_files(test_data, here, name):
    command("plot", test_data / "segy" / name, "--output", "field.png")
    assert np.asarray(Image.open("field.png").convert("L")).std() > 10
