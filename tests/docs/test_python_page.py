"""docs/python.md is what its tool makes of today's docstrings."""

import inspect
import runpy
from pathlib import Path

import hpcq

REFERENCE = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "python_reference.py"))
PAGE = REFERENCE["PAGE"].read_text(encoding="utf-8")


def test_the_page_is_current():
    assert REFERENCE["page"]() == PAGE, "run python tools/python_reference.py"


def test_it_has_every_public_name_and_argument():
    names = [*hpcq.__all__, *(f"rheology.{name}" for name in hpcq.rheology.__all__)]
    assert [name for name in names if f"# `hpcq.{name}" not in PAGE] == []
    for name in hpcq.__all__:
        if inspect.isfunction(function := getattr(hpcq, name)):
            section = PAGE.split(f"### `hpcq.{name}`")[1].split("###")[0]
            assert [argument for argument in inspect.signature(function).parameters if argument not in section] == []
