"""A first run says that it is compiling, and later ones do not."""

import logging
import math

import pytest

from hpcq.compiler import notice
from hpcq.compiler.cache import native


def idle():
    pass


@pytest.fixture
def said(tmp_path, monkeypatch, capsys):
    """Compiles the variants as a new process would, and returns the lines on standard error."""
    monkeypatch.setenv("HPCQ_CACHE_DIR", str(tmp_path / "cache"))

    def said(*variants):
        monkeypatch.setattr(notice, "_latest", -math.inf)
        for variant in variants:
            native("building.compiled", idle, variant=variant)
        return capsys.readouterr().err.splitlines()

    return said


def test_only_a_first_run_says_so_and_only_once(said, tmp_path):
    (line,) = said(1, 2)
    assert "compiling" in line
    assert said(1, 2) == []
    assert {path.suffix for path in (tmp_path / "cache").iterdir()} == {".kernel"}


def test_of_processes_that_compile_together_one_speaks(said, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(notice, "QUIET_SECONDS", 0)
    with notice.announced(tmp_path / "a.kernel"), notice.announced(tmp_path / "a.kernel"):
        assert capsys.readouterr().err.count("compiling") == 1


def test_a_cache_that_cannot_be_written_gets_its_cure(said, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    assert "HPCQ_CACHE_DIR" in said(3)[0]


@pytest.mark.parametrize(("level", "lines"), [(logging.INFO, 1), (logging.WARNING, 0)])
def test_the_level_of_the_log_decides(said, caplog, level, lines):
    with caplog.at_level(level, "hpcq"):
        assert said(level) == []
    assert len(caplog.messages) == lines
