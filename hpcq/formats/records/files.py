"""The files that a path, a folder or a pattern stands for, and their formats."""

import glob
import re
from collections import Counter
from pathlib import Path

from hpcq.errors import InputError
from hpcq.formats.detect import file_format
from hpcq.formats.files import first_bytes
from hpcq.formats.records.seg2 import SIGNATURES

_RECORDS = (".sgy", ".segy", ".seg", ".su", ".seg2", ".sg2", ".dat")  # preferred, in a folder, to notes and tables


def record_files(path: Path) -> list[Path]:
    """In the order of their names, with numbers as numbers: shot2 comes before shot10."""
    if path.is_dir():
        files = [file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")]
        kinds = Counter(map(_kind, files))
        if not kinds:
            raise InputError(f"the folder {path} holds no files; give the folder of the shot records")
        kind = max(sorted(kinds), key=lambda kind: (kind in _RECORDS, kinds[kind]))
        files = [file for file in files if _kind(file) == kind]
    elif path.exists() or not re.search(r"[*?\[]", str(path)):
        return [path]
    elif not (files := [Path(name) for name in glob.glob(str(path)) if Path(name).is_file()]):  # noqa: PTH207
        raise InputError(f"no file matches {path}; check the pattern")
    return sorted(files, key=_natural)


def _kind(path: Path) -> str:
    """Some seismographs put the record's number in the extension."""
    return ".dat" if path.suffix[1:].isdigit() else path.suffix.lower()


def _natural(path: Path) -> list[tuple[int, str]]:
    return [(int(part) if part.isdecimal() else -1, part) for part in re.split(r"(\d+)", str(path))]


def record_format(path: Path) -> str:
    head = first_bytes(path, 4)
    # A revision number follows the signature, whose two bytes could also start a text or a trace.
    return "seg2" if head[:2] in SIGNATURES and head[2:] in (b"\1\0", b"\0\1", b"\2\0", b"\0\2") else file_format(path)
