"""A call from Python gets messages that name its arguments, and a command gets those that name its flags."""

import ast
import inspect
import logging
import pickle
import re
import traceback
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from made_results import LINE, command

import hpcq
from hpcq.calling import Call

UNIFORM = LINE | {"source": {"positions": [[100.0, 20.0]], "frequency": 12.0}}
ARGUMENTS = {"output": None, "overwrite": False, "workers": None, "scheduler": None, "window": None, "kind": None}


def reworded(message, **given):
    return Call(ARGUMENTS, given, {"slurm", "wiggle"}, {"run"}).reword(message)


@pytest.mark.parametrize(
    ("message", "given", "expected"),
    [
        ("add --overwrite, or choose another --output", {}, "add overwrite=True, or choose another `output`"),
        ("add --workers N", {}, "add workers=N"),
        ("try --workers 2.", {}, "try workers=2."),
        ("--workers is 0; raise it", {"workers": 0}, "`workers` is 0; raise it"),
        ("--workers and --scheduler start", {"workers": 2}, "`workers` and `scheduler` start"),
        ("use --scheduler slurm, or --kind wiggle", {}, 'use scheduler="slurm", or kind="wiggle"'),
        ("--scheduler far away is no address", {"scheduler": "far away"}, 'scheduler="far away" is no address'),
        ("--output a --workers.txt: no", {"output": Path("a --workers.txt")}, 'output="a --workers.txt": no'),
        ("--window 0.3 0.1: turn it", {"window": (0.3, 0.1)}, "window=(0.3, 0.1): turn it"),
        ("write --output a.png", {}, 'write output="a.png"'),
        ("use `hpcq run` or `hpcq status`", {}, "use `hpcq.run` or `hpcq status`"),
        ("(--overwrite starts afresh)", {}, "(overwrite=True starts afresh)"),
        ("run the same command again", {}, "make the same call again"),
    ],
)
def test_flags_become_arguments(message, given, expected):
    assert reworded(message, **given) == expected


@pytest.mark.parametrize(
    "message", ["`hpcq submit --workers 2`", 'such as "--output=a"', "srun --mpi=pmix", "a--output", "--output-dir"]
)
def test_shell_commands_and_other_flags_are_kept(message):
    assert reworded(message) == message


@given(st.text(st.sampled_from(list('- `".:\n(a1')) | st.characters()), st.text())
def test_a_message_without_flags_is_kept_whatever_was_given(message, value):
    assert reworded(message, output=value) == message
    assert reworded(f"--output {value}: {message}", output=value).startswith(("output=", "`output`"))


def test_no_message_keeps_a_flag_that_python_has_as_an_argument():
    """Every string in the source is tried, so that a new message in a form that the rewording misses is noticed."""
    functions = [thing for name in hpcq.__all__ if inspect.isfunction(thing := getattr(hpcq, name))]
    defaults = {name: each.default for thing in functions for name, each in inspect.signature(thing).parameters.items()}
    flags = re.compile(rf"(?<![\w-])--({'|'.join(defaults).replace('_', '-')})(?![\w=-])")
    root, found = Path(hpcq.__file__).parent, []
    for path in set(root.rglob("*.py")) - {*root.glob("cli/*"), *root.glob("cluster/slurm*"), root / "job/slurm.py"}:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and flags.search(node.value):
                found.append(re.sub("`.*?(`|$)", "", Call(defaults, {}, (), ()).reword(node.value), flags=re.DOTALL))
    assert len(found) > 10
    assert [message for message in found if flags.search(message)] == []


def test_the_same_mistake_names_the_argument_or_the_flag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(tomli_w.dumps(UNIFORM))
    Path("taken.h5").write_text("precious")
    with pytest.raises(hpcq.InputError, match="add overwrite=True to replace it, or choose another `output`") as raised:
        hpcq.analytic("job.toml", output="taken.h5")
    assert len(traceback.extract_tb(raised.tb)) == 2  # this line, and the call itself
    with pytest.raises(hpcq.InputError, match="add --overwrite to replace it, or choose another --output"):
        command("analytic", "job.toml", "--output", "taken.h5")


def test_classes_and_log_lines_are_reworded_too(tmp_path, caplog):
    with pytest.raises(hpcq.InputError, match=r"`ranks_per_shot` is 2.*add workers=N"):
        hpcq.Misfit(UNIFORM, "data.h5", ranks_per_shot=2)
    with caplog.at_level(logging.INFO, "hpcq"):
        for _ in range(2):
            hpcq.run(UNIFORM, output=tmp_path / "a.h5")
    assert "overwrite=True" in caplog.messages[-1]
    assert "--" not in caplog.text


def test_a_dictionary_gets_its_cures_in_python():
    with pytest.raises(hpcq.InputError, match="time: found True, expected a dictionary"):
        hpcq.check(UNIFORM | {"time": True})


def test_public_functions_can_go_to_other_processes():
    assert pickle.loads(pickle.dumps(hpcq.run)) is hpcq.run
