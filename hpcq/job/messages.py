"""Turns the complaints of the schema and of the TOML parser into messages that name the key and the cure."""

import difflib
import json
import re
from collections.abc import Iterable
from typing import Any

from pydantic import ValidationError

from hpcq.job.schema import Job
from hpcq.job.table import Table

_MOST = 5
# What other solvers call things; spelling alone would not find these.
_SYNONYMS = {
    "model.vp": "v vel velocity c",
    "model.q": "qp quality q0",
    "model.rho": "density den",
    "model.spacing": "dx dy dz h dh",
    "model.shape": "nx ny nz n size",
    "source.frequency": "f0 fpeak fc fdom peak_frequency",
    "source.delay": "t0",
    "source.positions": "coordinates locations",
    "receivers.positions": "coordinates locations",
    "time.duration": "tmax tn nt length",
    "time.step": "dt time_step",
    "boundary.width": "pml nbl npml pml_width",
    "boundary.top": "free_surface",
    "numerics.precision": "dtype",
}


def suggestion(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a slip for."""
    lowered = {choice.lower(): choice for choice in choices}
    word = word.lower().strip()
    close = difflib.get_close_matches(word, lowered, n=1, cutoff=0.6)
    close += [choice for choice in lowered if sorted(choice) == sorted(word)]
    close += [choice for choice in lowered if len(word) > 2 and choice.startswith(word)]
    return lowered[close[0]] if close else None


def explain(error: ValidationError, toml: bool = True) -> str:
    """Without `toml` the job was a Python dictionary, and the cures are written in Python."""
    problems = list(dict.fromkeys(_problem(found, toml) for found in error.errors()[:100]))
    if len(problems) == 1:
        return problems[0]
    lines = problems[:_MOST] + [f"and {len(problems) - _MOST} more"] * (len(problems) > _MOST)
    return f"{len(problems)} problems\n  " + "\n  ".join(lines)


def _tables() -> dict[str, type[Table]]:
    kinds = {name: field.annotation for name, field in Job.model_fields.items()}
    return {name: kind for name, kind in kinds.items() if isinstance(kind, type) and issubclass(kind, Table)}


def _problem(found: Any, toml: bool) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in found["loc"]).lstrip(".")
    context, value = found.get("ctx", {}), found["input"]
    match found["type"]:
        case "unknown_key":
            return _unknown(key, context["key"], context["known"])
        case "missing":
            return _missing(key)
        case "value_error":
            return f"{key}: {context['error']}" if key else str(context["error"])
        case "model_type" if key == "source" and isinstance(value, list):
            return (
                f"source: a job has one such table{', written [source]' * toml}; list all the points in its positions, "
                "and give a list with a value for each to amplitude, delay or wavelet"
            )
        case "model_type" if not toml:
            wanted = "a dictionary"
        case "model_type":
            wanted = f"a table, written [{key}]" if key in _tables() else "a table, written { key = value, ... }"
        case "tuple_type":
            wanted = "a list"
        case _:
            wanted = found["msg"].removeprefix("Input should be ").replace("a valid ", "a ").replace("'", '"')
            wanted = wanted.replace("a integer", "a whole number")
            wanted = wanted.replace("a boolean", "true or false" if toml else "True or False")
    shown = json.dumps(value, default=str, ensure_ascii=False, skipkeys=True)
    shown = repr(value) if isinstance(value, bool) and not toml else shown
    message = f"{key}: found {shown if len(shown) < 80 else shown[:76] + ' ...'}, expected {wanted}"
    if isinstance(value, str):
        if close := suggestion(value, re.findall(r'"([^"]+)"', wanted)):
            return f'{message}; did you mean "{close}"?'
        if re.match(r"\s*[-+]?\.?\d|true$|false$", value):
            return f"{message}; write it without quotes or units (all units are SI), with a decimal point"
    return message


def _missing(key: str) -> str:
    tables = _tables()
    if key in tables:
        required = [name for name, field in tables[key].model_fields.items() if field.is_required()] or ["vp"]
        return f"the [{key}] table is missing; add it, with {' and '.join(required)}"
    table, _, name = key.partition(".")
    field = tables[table].model_fields.get(name)
    return f"{key} is missing; add it" + (f". {field.description}" if field else "")


def _unknown(table: str, key: str, known: list[str]) -> str:
    start = f"{table}.{key}: unknown key" if table else f"{key}: unknown table or key"
    if key == "depth" and table in ("source", "receivers"):
        return f"{start}; give z in each point, or for a file write positions = {{ file = ..., depth = ... }}"
    homes = {f"{name}.{inner}": inner for name, kind in _tables().items() for inner in kind.model_fields}
    meant = [path for path, words in _SYNONYMS.items() if key.lower() in words.split()]
    if here := [homes[path] for path in meant if path == f"{table}.{homes[path]}"]:
        return f"{start}; did you mean {here[0]}?"
    close = suggestion(key, known)
    elsewhere = [f"[{path.partition('.')[0]}]" for path, inner in homes.items() if inner == key]
    hints = [f"it belongs under {' or '.join(elsewhere)}"] if elsewhere else []
    if close or (meant and not elsewhere):
        hints.append(f"did you mean {close or meant[0]}?")
    return f"{start}; {', or '.join(hints) or 'the keys here are ' + ', '.join(known)}"


_TOML_HINTS = (
    (r"[“”‘’]", 'use straight quotes (")'),
    (r"[−–]", "use a plain minus sign (-)"),
    (r'"[^"]*\\', "write a path with / or between single quotes, since \\ starts an escape"),
    (r"=\s*-?\d+,\d+\s*(#|$)", "write numbers with a decimal point"),
    (r"(^|[\s=\[,-])(\.\d|\d+\.(?!\d))", "write a digit on both sides of a decimal point"),
    (r"=\s*(True|False|TRUE|FALSE|Inf|INF)\b", "write true, false and inf in lower case"),
    (r"=\s*-?[\d.]+\s*[a-zA-Z/]+\s*(#|$)", "write numbers without units; all are SI"),
    (r"=\s*\(", "write a list in square brackets"),
    (r"=\s*\{[^}]*$", "keep a { table } on one line"),
    (r"=\s*(?!true|false|inf)[A-Za-z_./~]", "put text between quotes"),
    (r"^\s*[^=\[#]+$", "write key = value, and start a comment with #"),
)


def explain_toml(complaint: str, text: str) -> str:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", complaint)
    lines = text.rstrip().split("\n")
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line = lines[number - 1].strip()[:200]
    reason = complaint.replace(place[0], "") if place else complaint
    hint = next((hint for pattern, hint in _TOML_HINTS if re.search(pattern, line)), "")
    if "overwrite" in reason or "twice" in reason:
        hint = "give each key and each table once"
    return f"line {number} is not valid TOML ({reason}): {line}" + (f"; {hint}" if hint else "")
