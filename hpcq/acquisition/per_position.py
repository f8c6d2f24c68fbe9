"""Keys of `[source]` that hold one value for all positions or one for each, in the job or in a file."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import open_npy
from hpcq.formats.columns import read_columns
from hpcq.formats.detect import file_format
from hpcq.formats.files import about, first_bytes
from hpcq.formats.geometry import MAX_POINTS
from hpcq.formats.position_files import position_format
from hpcq.formats.stored import by, whole
from hpcq.job.source_table import SourceTable
from hpcq.job.survey_tables import PositionFile

log = logging.getLogger("hpcq")
_ENTRIES = {
    ("direction", 2): ("fx", "fz"),
    ("direction", 3): ("fx", "fy", "fz"),
    ("moment", 2): ("mxx", "mzz", "mxz"),
    ("moment", 3): ("mxx", "myy", "mzz", "myz", "mxz", "mxy"),
}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_UNITS = {
    "delay": _SECONDS,
    "sigma": _SECONDS,
    "frequency": {"hz": 1.0, "khz": 1e3},
    "direction": {"n": 1.0, "nm": 1.0},  # in 2D, N/m
    "moment": {"nm": 1.0, "dyncm": 1e-7, "dynecm": 1e-7},
}
_SI = {"delay": "s", "sigma": "s", "frequency": "Hz", "direction": "N", "moment": "N m"}
_KEYS = ("amplitude", *_SI)


def numbers(table: SourceTable, key: str, count: int | None) -> np.ndarray:
    """Of length 1, or `count`: the number of positions, if that is known."""
    values = _rows(table, key, (key,), count)[:, 0]
    bad = values < 0 if key == "delay" else (values <= 0) & (key != "amplitude")
    if bad.any():
        least = "0 or more" if key == "delay" else "above 0"
        raise InputError(f"source.{key}: position {bad.argmax()} has {values[bad][0]:g}; every value must be {least}")
    return values


def vectors(table: SourceTable, key: str, ndim: int, count: int) -> np.ndarray:
    """The direction or the moment, as one row or `count` rows."""
    value, names = getattr(table, key), _ENTRIES[key, ndim]
    each = isinstance(value, tuple) and isinstance(value[0], tuple)
    for index, row in enumerate(value if each else [] if isinstance(value, Path) else [value]):
        if len(row) != len(names):
            which = f"source.{key}[{index}]" if each else f"source.{key}"
            raise InputError(
                f"{which} has {len(row)} values, and a {ndim}D model needs {len(names)}: "
                f"[{', '.join(name[1:] for name in names)}]. Give one such list, or a row like it for each position"
            )
    return _rows(table, key, names, count)


def warn_of_unused_columns(table: SourceTable) -> None:
    """A table of positions may hold the sources' other values too, but only a key that names it reads them."""
    if not isinstance(given := table.positions, PositionFile):
        return
    if position_format(given.file, given.format) not in ("csv", "text"):
        return
    head = first_bytes(given.file, 4096).replace(b"\0", b"").decode("latin-1").lower()
    lines = (set(re.findall("[a-z]+", line)) for line in head.splitlines())
    header = next((words for words in lines if words & {"x", "sx", "easting"}), set())
    columns = {"amplitude": "amplitude", "amp": "amplitude", "delay": "delay", "mxx": "moment", "fx": "direction"}
    if unused := sorted({key for name, key in columns.items() if name in header} - table.model_fields_set):
        keys = " and ".join(f'{key} = "{given.file}"' for key in unused)
        log.warning(
            f"source.positions takes only the positions from {given.file.name}, and not its {' or '.join(unused)}; "
            f"to use them, add {keys} under [source]"
        )


def check_count(key: str, found: int, count: int | None) -> None:
    if count is not None and found != count:
        raise InputError(
            f"source.{key} is given for {found:,} position(s), but source.positions has {count:,}; "
            "give one for each position, or a single one for all, not in a list"
        )


def some(chosen: Sequence[int] | np.ndarray, count: int, noun: str) -> str:
    """Names a few of `count` things for a message, such as "3 of 40 shots (0, 1, 7)"."""
    if len(chosen) == count:
        return f"the {noun}" if count == 1 else f"all {count:,} {noun}s"
    first = ", ".join(str(index) for index in chosen[:4]) + ", ..." * (len(chosen) > 4)
    return f"{noun} {first}" if len(chosen) == 1 else f"{len(chosen):,} of {count:,} {noun}s ({first})"


def _rows(table: SourceTable, key: str, names: Sequence[str], count: int | None) -> np.ndarray:
    value = getattr(table, key)
    if isinstance(value, Path):
        with about(f"source.{key}"):
            rows = _from_npy(value, names) if file_format(value) == "npy" else _from_text(value, key, names)
            if not (finite := np.isfinite(rows).all(axis=1)).all():
                raise InputError(f"{value}: the value of position {finite.argmin()} is NaN or infinite; correct it")
    else:
        rows = np.array(value, float).reshape(-1, len(names))
        if np.ndim(value) == (len(names) > 1):
            return rows
    check_count(key, len(rows), count)
    return rows


def _from_npy(path: Path, names: Sequence[str]) -> np.ndarray:
    stored = open_npy(path)
    shape = (*stored.shape, 1) if len(stored.shape) == 1 else stored.shape
    if shape[1:] != (len(names),) or shape[0] > MAX_POINTS:
        raise InputError(f"{path} has shape {by(stored.shape)}; save one row for each position, of {', '.join(names)}")
    return stored.read(whole(stored.shape)).astype(float).reshape(shape)


def _from_text(path: Path, key: str, names: Sequence[str]) -> np.ndarray:
    table = read_columns(path, f"a table with the {key} of each position")
    if len(names) == len(table.rows) == 1 and not table.names:  # all in one row
        return table.numbers(range(table.width)).T
    # A tensor's entry may also be headed xz, zx or mzx.
    spellings = [{n, n[1:], "m" + n[:0:-1], n[:0:-1]} if key == "moment" else {n, f"{n}s", n[:3]} for n in names]
    matches = [[index for index, name in enumerate(table.names) if name in words] for words in spellings]
    columns = [found[0] for found in matches if len(found) == 1]
    if table.width == len(names) and (not table.names or (len(names) == 1 and table.names[0] not in _KEYS)):
        columns = list(range(len(names)))
    if len(columns) != len(names):
        found = f"the header {', '.join(table.names)}" if table.names else f"{table.width} column(s) and no header"
        raise InputError(
            f"{path} has {found}; head the column(s) {', '.join(names)}, or give them alone, in that order"
        )
    return table.numbers(columns) * [_scale(path, key, table.units[n] if table.names else "") for n in columns]


def _scale(path: Path, key: str, unit: str) -> float:
    """To SI, from the unit that a header gives. An amplitude has none of its own."""
    letters = "".join(filter(str.isalpha, unit))
    if key == "amplitude" and (letters.startswith("db") or unit in ("%", "percent")):
        raise InputError(f'{path}: the header gives amplitude in "{unit}"; convert it to a factor of the wavelet')
    if key == "amplitude" or not unit:
        return 1.0
    if letters not in _UNITS[key] or any(map(str.isdigit, unit)):
        raise InputError(f'{path}: the header gives {key} in "{unit}"; convert it to {_SI[key]}')
    return _UNITS[key][letters]
