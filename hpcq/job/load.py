"""From a job file or a mapping, and any `--set` overrides, to a validated `Job`."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from hpcq.errors import InputError
from hpcq.formats.text import read_text
from hpcq.job.labelled import warn_of_order
from hpcq.job.messages import explain, explain_toml
from hpcq.job.model_table import GRID_KEYS, ModelTable
from hpcq.job.schema import FORMAT_VERSION, Job
from hpcq.job.table import Table

MAX_JOB_BYTES = 4 * 2**20
_MODEL_FIELDS = ModelTable.model_fields.keys() - GRID_KEYS


def load_job(source: str | os.PathLike[str] | Mapping[str, Any] | Job, overrides: Sequence[str] = ()) -> Job:
    """Validate a job. Paths become absolute: from the job file's folder, or else from the working directory."""
    if isinstance(source, Job) and not overrides:
        return source
    folder, name, prefix = Path.cwd(), "job", ""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        folder, name, prefix = path.absolute().parent, path.stem, f"{path}: "
        source = _read_toml(path)
    elif isinstance(source, Job):
        name = source.name
    elif not isinstance(source, Mapping):
        raise InputError(f"a job is the path of a job file or a dictionary of its tables, not {type(source).__name__}")
    data = _copy(source)
    for override in overrides:
        apply_override(override, data, folder)
    version = data.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{prefix}format_version is {version}, and this hpcq reads {FORMAT_VERSION}; upgrade hpcq")
    try:
        job = Job.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        raise InputError(prefix + explain(error, toml=bool(prefix or overrides))) from None
    job._name = name
    return job


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_JOB_BYTES, "a job file")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {explain_toml(str(error), text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply or has too many digits for a job file") from None


def _copy(value: Any, keys: tuple[str, ...] = ()) -> Any:
    """Python's own types throughout, apart from arrays of model values, which are shared."""
    if isinstance(value, Table):
        value = dict(value)
    if isinstance(value, Mapping):
        return {key: _copy(item, (*keys, key)) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_copy(item, keys) for item in value]
    if hasattr(value, "__array__"):
        warn_of_order(value, keys)
        array = np.asanyarray(value)
        is_field = len(keys) > 1 and keys[0] == "model" and keys[1] in _MODEL_FIELDS and keys[2:] in ((), ("value",))
        is_field |= keys[:2] == ("inversion", "mask") and keys[2:] in ((), ("value",))
        return array if is_field and array.ndim else array.tolist()
    return value


def apply_override(override: str, data: dict[str, Any], folder: Path) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not re.fullmatch(r"[\w-]+(\.[\w-]+)*", key):
        raise InputError(f"--set {override}: write TABLE.KEY=VALUE, such as --set time.duration=2.0")
    *tables, last = key.split(".")
    table: Any = data
    for depth, name in enumerate(tables):
        if isinstance(table, list):
            table = table[_item(table, name, override)]
        else:
            inner = table.setdefault(name, {})
            table[name] = _long_form(tables[0], inner) if depth == 1 else inner
            table = table[name]
        if not isinstance(table, dict | list):
            raise InputError(f"--set {override}: {'.'.join(tables[: depth + 1])} is a value, not a table")
    if isinstance(table, list):
        table[_item(table, last, override)] = _parse(text, override, folder)
    elif text:
        table[last] = _parse(text, override, folder)
    elif table.pop(last, None) is None:
        raise InputError(f"--set {override}: an empty value removes a key, but the job does not give {key}")


def _long_form(table: str, value: Any) -> Any:
    """The table that a path or a model's number is short for."""
    if isinstance(value, str | os.PathLike) and value != "inf":
        return {} if value in ("ricker", "gaussian", "step") else {"file": value}
    return {"value": value} if table == "model" and not isinstance(value, dict | list) else value


def _item(items: list[Any], name: str, override: str) -> int:
    if not name.isdecimal() or int(name) >= len(items):
        raise InputError(f"--set {override}: expected a list index from 0 to {len(items) - 1}, found {name}")
    return int(name)


def _parse(text: str, override: str, folder: Path) -> Any:
    """A TOML value; a bare word is a string, because the shell eats quotes."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.startswith(("[", "{", '"', "'")):
            raise InputError(
                f"--set {override}: the value is not valid TOML; quote the whole argument, as in "
                """--set 'model.vp={file="vp.bin"}'"""
            ) from None
        value = {"true": True, "false": False}.get(text.lower(), text)
        if re.fullmatch(r"[-+]?(\d+\.|\.\d+)([eE][-+]?\d+)?", text):
            value = float(text)
    # A name completed by the shell is relative to the working directory.
    if isinstance(value, str) and "." in value and not os.path.lexists(folder / value) and os.path.lexists(value):
        return Path(value).absolute()
    return value
