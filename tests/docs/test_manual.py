"""Every command of the README is run as written, in order, and so are those of the pages on output.

A `sh` block is run line by line, and a `python` block as a script. A `toml` block whose first line is `# NAME.toml` is
saved under that name. A line that this file cannot run fails the test.
"""

import os
import re
import shlex
import sys
from pathlib import Path

import pytest
from launch import HPCQ, execute, python
from made_results import command

import hpcq

ROOT = Path(__file__).parents[2]
TEST_DATA = Path(os.environ.get("HPCQ_TEST_DATA", "")).resolve()
QUICK = ("init", "fetch", "check", "plot", "export")  # starting Python would take longer than they do
# These make an environment; the tests of set-up and packaging run them.
SET_UP = re.compile(
    r"(git clone|cd hpcq$|python3? tools/(start|test)\.py|(python3? -m )?pip install|(\.|source) \.venv)"
)


def code_blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def run_line(words):
    ranks = None
    if words[0] in ("mpiexec", "mpirun") and words[1] == "-n":
        ranks, words = int(words[2]), words[3:]
    assert words[0] in ("hpcq", "python"), f"this test cannot run {shlex.join(words)}"
    if words[:2] == ["hpcq", "fetch"]:  # tests download nothing
        if not os.environ.get("HPCQ_TEST_DATA"):
            pytest.skip("the rest of the page needs the published data: set HPCQ_TEST_DATA to its folder")
        words = [*words, "--from", TEST_DATA]
    if words[:2] == ["hpcq", "submit"]:  # the cluster's tests submit for real
        words = [*words, "--dry-run"]
    if words[0] == "hpcq" and words[1] in QUICK and not ranks:
        command(*words[1:])
    else:
        done = execute([*(HPCQ if words[0] == "hpcq" else [sys.executable]), *words[1:]], ranks=ranks)
        assert "warning" not in done.stderr.lower()


@pytest.fixture
def follow(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level("INFO", "hpcq")

    def follow(page):
        blocks = code_blocks(page)
        assert any(language == "sh" for language, _ in blocks)
        for language, text in blocks:
            assert language in ("sh", "python", "toml", "text"), f"mark this as sh, python, toml or text:\n{text}"
            if language == "toml" and (name := re.match(r"# (\S+\.toml)\n", text)):
                Path(name[1]).write_text(text, encoding="utf-8")
            elif language == "python":
                python(text)
            elif language == "sh":
                for line in text.replace("\\\n", " ").splitlines():
                    if (words := shlex.split(line, comments=True)) and not SET_UP.match(" ".join(words)):
                        run_line(words)
        assert "WARNING" not in caplog.text

    return follow


def test_the_readme(follow):
    command("init", "jobs")  # as in a checkout
    follow(ROOT / "README.md")


@pytest.mark.slow
def test_the_pages_on_examples_pictures_and_export(follow):
    for name in ("examples", "plots", "export"):
        follow(ROOT / "docs" / f"{name}.md")
    assert {"demo.png", "wiggles.pdf", "demo_snapshots.png", "demo.sgy"} <= {path.name for path in Path().iterdir()}


def test_the_readme_links_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
def test_the_page_on_sources_runs_as_written(follow):
    page = ROOT / "docs" / "sources.md"
    follow(page)
    assert abs(hpcq.load("quake.h5").displacement_z[:, -1]).max() > 0.01
    (table,) = (text for language, text in code_blocks(page) if language == "text")
    (source,) = (text for language, text in code_blocks(page) if language == "toml" and "fault.csv" in text)
    Path("fault.csv").write_text(table)
    quake = Path("quake.toml").read_text()
    Path("fault.toml").write_text(quake[: quake.index("[source]")] + source + quake[quake.index("[receivers]") :])
    assert hpcq.check("fault.toml")["shots"] == 1
