"""Writes docs/python.md from the docstrings: `python tools/python_reference.py`. A test fails if the page is stale."""

import ast
import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import hpcq
from hpcq.survey.arguments import KEYWORDS

PAGE = Path(__file__).parents[1] / "docs" / "python.md"
WIDTH = 116
INTRODUCTION = """\
# Python reference

<!-- Written by tools/python_reference.py from the docstrings. Edit those, then run the tool. -->

These are all of hpcq's public names. They keep working from one release to the next, and every other name is private.
The [tutorial](tutorial.md) shows them in use.

A `job` is the path of a [job file](job-file.md), or a dictionary of the same tables, which may hold NumPy arrays. Units
are SI, and axes are (x, z) or (x, y, z) with z down. Nothing is written to disk unless you name a file.

Bad input raises `hpcq.InputError`. Warnings go to the logger `"hpcq"`. In a notebook, a progress bar and the latest
messages appear under the running cell; `logging.getLogger("hpcq").setLevel("WARNING")` hides them. In a script,
`logging.basicConfig(level="INFO")` shows them.
"""


def _prose(thing: Any) -> list[str]:
    """The paragraphs of its own docstring as Markdown. An indented one is code, and "Keywords:" begins a table."""
    text = inspect.cleandoc(vars(thing).get("__doc__") or "") if inspect.isclass(thing) else inspect.getdoc(thing)
    return [_paragraph(part) for part in (text or "").split("\n\n") if part.strip() and not _is_automatic(thing, part)]


def _is_automatic(thing: Any, text: str) -> bool:
    return dataclasses.is_dataclass(thing) and text.startswith(f"{getattr(thing, '__name__', '')}(")


def _paragraph(text: str) -> str:
    if text.startswith(" "):
        return f"```python\n{textwrap.dedent(text)}\n```"
    if not text.startswith("Keywords:\n"):
        return text
    entries = re.findall(r"^(\w+): (.*(?:\n .*)*)", textwrap.dedent(text.partition("\n")[2]), re.MULTILINE)
    shared = [name for name, meaning in entries if name in KEYWORDS and meaning == KEYWORDS[name][1]]
    own = _table("Keyword", [entry for entry in entries if entry[0] not in shared])
    link = f"It takes the [shared keywords](#shared-keywords) {', '.join(f'`{name}`' for name in shared)}."
    return "\n\n".join(filter(None, [own, link * bool(shared)]))


def _table(heading: str, rows: list[tuple[str, str]]) -> str:
    lines = [f"| `{name}` | {' '.join(meaning.split()).replace('|', '&#124;')} |" for name, meaning in rows]
    return "\n".join([f"| {heading} | Meaning |", "| --- | --- |", *lines]) if rows else ""


def _call(name: str, function: Any) -> str:
    """Without annotations, whose text differs between versions of Python."""
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature(
        [each.replace(annotation=each.empty) for each in parameters if each.name not in ("self", "cls")]
    )
    return name + str(bare).replace("'", '"')


def _shown(call: str) -> str:
    return "```text\n" + textwrap.fill(call, WIDTH, subsequent_indent="    ", break_long_words=False) + "\n```"


def _attributes(kind: type) -> list[tuple[str, str]]:
    """A dataclass's own fields, each with the comment on its line. `NAME_y` and `NAME_z` share that of `NAME_x`."""
    source = inspect.getsource(kind) if dataclasses.is_dataclass(kind) else ""
    found = dict(re.findall(r"^    ([a-z]\w*): [^#\n]*(?:# (.*))?$", source, re.MULTILINE))
    return [
        (f"{name}`, `_y`, `_z" if name.endswith("_x") else name, comment)
        for name, comment in found.items()
        if name in getattr(kind, "__dataclass_fields__", ()) and not name.endswith(("_y", "_z"))
    ]


def _members(kind: type, listed: list[type]) -> Iterator[tuple[str, str]]:
    """Its attributes, properties and methods, apart from those of a base class that has its own section."""
    yield from _attributes(kind)
    own = [base for base in reversed(kind.__mro__) if base is kind or base.__name__.startswith("_")]
    for name, member in {name: member for base in own for name, member in vars(base).items()}.items():
        if name.startswith("_") and name != "__call__":
            continue
        function = getattr(member, "fget", None) or getattr(member, "__func__", None) or getattr(member, "func", member)
        if not inspect.isfunction(function) or any(hasattr(base, name) for base in kind.__mro__[1:] if base in listed):
            continue
        if not (meaning := " ".join(_prose(function))).startswith("For hpcq's own use"):
            is_method = inspect.isfunction(member) or hasattr(member, "__func__")
            yield _call(kind.__name__.lower() if name == "__call__" else name, function) if is_method else name, meaning


def _section(name: str, thing: Any, listed: list[type], made_by_users: bool = True) -> str:
    if not (prose := _prose(thing)):
        raise ValueError(f"{name} has no docstring")
    has_call = (
        made_by_users
        and not inspect.isabstract(thing)
        and not (inspect.isclass(thing) and issubclass(thing, Exception))
    )
    parts = [f"### `{name}`", _shown(_call(name, thing)) if has_call else "", *prose]
    if inspect.isclass(thing):
        parts += (
            _prose(thing.__init__)
            if has_call and not dataclasses.is_dataclass(thing) and "__init__" in vars(thing)
            else []
        )
        members, arguments = dict(_members(thing, listed)), inspect.signature(thing).parameters if has_call else ()
        parts.append(_table("Member", [member for member in members.items() if member[1]]))
        if plain := [f"`{member}`" for member, meaning in members.items() if not meaning and member not in arguments]:
            parts.append(f"It {'also ' * bool(parts[-1])}has {', '.join(plain)}.")
    elif (returned := inspect.signature(thing).return_annotation) in listed:
        parts.append(f"Return type: `{returned.__name__}`.")
    return "\n\n".join(filter(None, parts))


def _torch() -> Iterator[str]:
    """Read from the source, so that the page is the same without PyTorch."""
    if (spec := find_spec("hpcq.torch")) and spec.origin:
        for node in ast.parse(Path(spec.origin).read_text(encoding="utf-8")).body:
            if isinstance(node, ast.FunctionDef) and node.name == "traces":
                for argument in ast.walk(node.args):
                    if isinstance(argument, ast.arg):
                        argument.annotation = None
                call = f"hpcq.torch.traces({ast.unparse(node.args)})".replace("'", '"')
                prose = map(_paragraph, (ast.get_docstring(node) or "").split("\n\n"))
                yield "\n\n".join(["### `hpcq.torch.traces`", _shown(call), *prose])


def page() -> str:
    rheology = import_module("hpcq.rheology")
    public = {f"hpcq.{name}": getattr(hpcq, name) for name in hpcq.__all__ if name not in ("rheology", "torch")}
    theory = {f"hpcq.rheology.{name}": getattr(rheology, name) for name in rheology.__all__}
    returns = [inspect.signature(thing).return_annotation for thing in public.values() if inspect.isfunction(thing)]
    returned = [kind for kind in dict.fromkeys(returns) if inspect.isclass(kind) and kind.__module__.startswith("hpcq")]
    listed = returned + [thing for thing in theory.values() if inspect.isclass(thing)]
    sections = [
        INTRODUCTION.strip(),
        "## Functions and classes",
        *(_section(name, thing, listed) for name, thing in public.items() if thing not in returned),
        *_torch(),
        "## Shared keywords",
        _table("Keyword", [(name, meaning) for name, (_, meaning) in KEYWORDS.items()]),
        "## What the functions return",
        *(_section("hpcq." * (kind in public.values()) + kind.__name__, kind, listed, False) for kind in returned),
        "## `hpcq.rheology`",
        f"{rheology.__doc__} [Rheologies](rheology.md) has examples.",
        *(
            _section(name, thing, listed)
            for name, thing in sorted(theory.items(), key=lambda item: item[1] is not rheology.Rheology)
        ),
    ]
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
