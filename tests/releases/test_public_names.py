"""Every name, argument, flag and job key that a release had is still there, and is called in the same way."""

import copy
import json
import pydoc
import runpy
from pathlib import Path

import pytest

import hpcq

RECORDS = sorted(Path(__file__).parent.glob("*/public.json"))
TODAY = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "record_release.py"))["public_surface"]()


def call_breaks(old, new):
    """Why a call that suited the old arguments might not suit the new."""
    if new is None:
        return ["can no longer be called"]
    by_name = {each["name"]: each for each in new}
    needed = [each for each in new if "default" not in each and each["kind"] != "VAR_KEYWORD"]
    found = [f"now needs {each['name']}" for each in needed if each not in old]
    for place, each in enumerate(old):
        now = by_name.get(each["name"])
        if now is None:
            found.append(f"lost {each['name']}")
        elif each["kind"] != "KEYWORD_ONLY" and (now["kind"] != each["kind"] or new.index(now) != place):
            found.append(f"moved {each['name']}")
        elif "default" in each and now.get("default") != each["default"]:
            found.append(f"changed the default of {each['name']}")
    return found


def breaks(old, new):
    found = [f"{name} is lost" for part in old for name in old[part] if name not in new[part]]
    for name, arguments in old["python"].items():
        if arguments is not None and name in new["python"]:
            found += [f"{name} {fault}" for fault in call_breaks(arguments, new["python"][name])]
    for name, flags in new["commands"].items():
        before = old["commands"].get(name, flags)
        found += [
            f"hpcq {name}: {flag} is lost or changed" for flag in before if not same_flag(before[flag], flags.get(flag))
        ]
        found += [f"hpcq {name} now needs {flag}" for flag in flags.keys() - before.keys() if flags[flag]["required"]]
    for table, keys in old["job_keys"].items():
        now = new["job_keys"].get(table, keys)
        found += [
            f"{table}.{key} is lost or takes less" for key in keys if key not in now or set(keys[key]) - set(now[key])
        ]
    return found


def same_flag(old, new):
    return new is not None and new["values"] == old["values"] and new["required"] <= old["required"]


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.parent.name)
def test_nothing_recorded_is_lost(record):
    assert breaks(json.loads(record.read_text()), TODAY) == []


@pytest.mark.parametrize(
    "path",
    [
        ("python", "hpcq.Misfit"),
        ("python", "hpcq.gradient().inverse_q"),
        ("python", "hpcq.run", 3),
        ("commands", "doctor"),
        ("commands", "invert", "-o"),
        ("job_keys", "BoundaryTable", "width"),
        ("job_keys", "BoundaryTable", "top", 1),
    ],
)
def test_a_loss_is_noticed(path):
    damaged = inner = copy.deepcopy(TODAY)
    for step in path[:-1]:
        inner = inner[step]
    del inner[path[-1]]
    assert len(breaks(TODAY, damaged)) == 1


@pytest.mark.parametrize("name", ["run", "gradient", "invert", "Misfit"])
def test_help_shows_the_shared_keywords_and_others_are_refused(name):
    text = pydoc.plain(pydoc.render_doc(getattr(hpcq, name)))
    assert "ranks_per_shot: int | None = None" in text and "ranks_per_shot: MPI ranks that" in text
    with pytest.raises(TypeError, match="unexpected keyword argument 'thread'"):
        getattr(hpcq, name)("job.toml", *["data.h5"] * (name != "run"), thread=2)
