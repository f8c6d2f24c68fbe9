"""The example jobs, `hpcq init` and `hpcq fetch`. Downloads go to a server of the test's own, on loopback."""

import csv
import hashlib
import socket
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest
from launch import hpcq
from made_results import command
from scipy.interpolate import CubicSpline

from hpcq import InputError, analytic, check
from hpcq.errors import HpcqError
from hpcq.examples import marmousi, oysand, published
from hpcq.job.load import load_job

JOBS = sorted((Path(__file__).parents[2] / "jobs").glob("*.toml"))


@pytest.mark.parametrize("path", JOBS, ids=lambda path: path.stem)
def test_each_job_is_valid_and_says_its_cost_and_commands(path, caplog):
    comment = path.read_text(encoding="utf-8").partition("\n\n")[0]
    assert "Cost" in comment
    assert "hpcq " in comment
    if not load_job(path).input_files():
        check(path)
        assert "WARNING" not in caplog.text


def test_the_point_source_is_that_of_the_papers_figure(test_data):
    with (test_data / "figures" / "fig06_07_waveforms.csv").open() as file:
        rows = [row[3:] for row in csv.reader(file) if row[:3] == ["1000", "30", "second"]]
    time, theirs = np.array([row for row in rows if float(row[0]) < 0.5], float).T
    result = analytic(JOBS[0].with_name("point_source.toml"))
    assert np.abs(CubicSpline(result.time, result.pressure[-1])(time) - theirs).max() < 0.005 * theirs.max()


def test_init_writes_every_job_and_keeps_edits(tmp_path):
    folder = tmp_path / "new" / "my jobs"
    assert f"hpcq run '{folder}/demo.toml' --plot" in hpcq("init", folder).stderr
    assert all((folder / job.name).read_bytes() == job.read_bytes() for job in JOBS)
    (folder / "demo.toml").write_text("mine")
    (folder / "marmousi.toml").unlink()
    assert "kept your demo.toml" in hpcq("init", cwd=folder).stderr
    assert (folder / "demo.toml").read_text() == "mine"
    assert (folder / "marmousi.toml").is_file()
    with pytest.raises(InputError, match="a file is in the way"):
        command("init", folder / "demo.toml")


class Server(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        self.server.asked.append(self.path)


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Stand-ins for the authors' files, whose values tell their cell, under `new/` on the server but not `old/`."""
    folder, cells = tmp_path / "served" / "new", np.arange(737 * 240, dtype="<f4").reshape(737, 240)
    folder.mkdir(parents=True)
    files = []
    for file, values in zip(marmousi.FILES, (2 + cells / 2**17, cells / 2**24), strict=True):
        values.tofile(folder / file.name)
        files.append(replace(file, sha256=hashlib.sha256(values).hexdigest()))
    with HTTPServer(("127.0.0.1", 0), partial(Server, directory=folder.parent)) as server:
        server.asked, server.folder = [], folder
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(marmousi, "FILES", tuple(files))
        monkeypatch.setattr(
            marmousi, "ADDRESSES", [f"http://127.0.0.1:{server.server_port}/{n}/" for n in ("old", "new")]
        )
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        (tmp_path / "work").mkdir()
        monkeypatch.chdir(tmp_path / "work")
        yield server
        server.shutdown()


def test_fetch_downloads_once_and_prepares_the_model(served):
    command("fetch", "marmousi")
    vp, loss = np.load("marmousi/vp.npy"), np.load("marmousi/inverse_q.npy")
    assert vp.shape == loss.shape == (667, 225)
    assert (vp[:, :20] == 1500).all()
    assert not loss[:, :20].any()
    assert loss[0, 20] * 2**24 == 35 * 240  # the sea floor is the top of their 36th column
    assert loss[-1, -1] * 2**24 == 701 * 240 + 204
    assert vp[0, 20] == pytest.approx(1000 * (2 + 35 * 240 / 2**17))

    served.asked.clear()
    Path("marmousi/vp.npy").unlink()
    Path("marmousi", marmousi.FILES[1].name).write_bytes(b"damaged")
    command("fetch", "marmousi")
    assert {Path(path).name for path in served.asked} == {marmousi.FILES[1].name}
    np.testing.assert_array_equal(np.load("marmousi/vp.npy"), vp)


@pytest.mark.parametrize("place", [".", "jobs", "examples"])
def test_the_model_goes_beside_the_job(served, place):
    command("init", place)
    with pytest.raises(InputError, match="hpcq fetch marmousi"):
        check(f"{place}/marmousi.toml")
    command("fetch", "marmousi", "--from", served.folder)
    assert check(f"{place}/marmousi.toml")
    assert marmousi.paper_job().input_files() == load_job(f"{place}/marmousi.toml").input_files()
    assert not served.asked


def test_wrong_or_missing_files_are_refused_and_nothing_is_written(served):
    path = served.folder / marmousi.FILES[1].name
    content = path.read_bytes()
    for wrong, copied, downloaded in (
        (content[:-1] + b"!", "hash differs", "wrong SHA-256"),
        (content[:1000], "1,000 bytes, not 707,520", "wrong SHA-256"),
        (None, "does not exist", "answered 404"),
    ):
        path.write_bytes(wrong) if wrong else path.unlink()
        with pytest.raises(InputError, match=copied):
            command("fetch", "marmousi", "--from", served.folder)
        with pytest.raises(HpcqError, match=f"{downloaded}.*--from DIR"):
            command("fetch", "marmousi")
    with pytest.raises(InputError, match="not a folder"):
        command("fetch", "marmousi", "--from", "nowhere")
    with pytest.raises(InputError, match="hpcq fetch marmousi"):
        command("fetch", "overthrust")
    assert not list(Path().iterdir())


def test_a_silent_server_ends_with_the_cure(served, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setattr(marmousi, "ADDRESSES", [f"http://127.0.0.1:{silent.getsockname()[1]}/"])
        monkeypatch.setattr(published, "TIMEOUT", 0.1)
        with pytest.raises(HpcqError, match=r"connection failed.*--from DIR"):
            command("fetch", "marmousi")


def test_the_field_records_are_downloaded_as_published(served, test_data, monkeypatch):
    for file in oysand.FILES:
        (served.folder / file.name).write_bytes((test_data / "oysand" / file.name).read_bytes())
    monkeypatch.setattr(oysand, "ADDRESSES", marmousi.ADDRESSES)
    command("init", "jobs")
    with pytest.raises(InputError, match="hpcq fetch oysand"):
        command("gradient", "jobs/oysand.toml", "--observed", "jobs/oysand")
    command("fetch", "Øysand")
    assert all(Path("jobs/oysand", f.name).read_bytes() == (served.folder / f.name).read_bytes() for f in oysand.FILES)
