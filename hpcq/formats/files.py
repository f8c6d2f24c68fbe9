"""What every reader checks before it opens a file."""

import difflib
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpcq.errors import InputError

_FETCHED = ("marmousi", "oysand", "gas_chimney")  # the folders that `hpcq fetch` makes


@contextmanager
def about(key: str) -> Iterator[None]:
    """Start the message of any refusal in the block with the job's key."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def file_size(path: Path) -> int:
    """The size of a regular file that can be read and is not empty. Pipes and devices are refused unopened."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist{_lookalike(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is {'a folder' if path.is_dir() else 'a pipe or a device'}; give a regular file")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} cannot be read: permission denied")
    if status.st_size == 0:
        raise InputError(f"{path} is empty; copy or write it again")
    return status.st_size


def first_bytes(path: Path, count: int) -> bytes:
    file_size(path)
    with path.open("rb") as file:
        return file.read(count)


def _lookalike(path: Path) -> str:
    for folder in path, path.parent:
        if folder.name in _FETCHED and not folder.exists():
            return f"; run `hpcq fetch {folder.name.replace('_', '-')}` in the job's folder"
    if path.is_symlink():
        return f"; it is a link to {path.readlink()}, which is gone"
    try:
        names = {entry.name.lower(): entry.name for _, entry in zip(range(2000), path.parent.iterdir(), strict=False)}
    except OSError:
        names = {}
    close = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
    return f"; did you mean {names[close[0]]}?" if close else "; check the path"


def choose_array(path: Path, names: list[str], wanted: str | None, field: str) -> str:
    """Of the grids in a file: the one asked for, else the only one, else the one named after the model field."""
    matches = [name for name in names if name.rpartition("/")[2].lower() == (wanted or field).lower()]
    if (wanted or field) in names:
        return wanted or field
    if len(matches) == 1 or (wanted is None and len(names) == 1):
        return (matches or names)[0]
    if not names:
        raise InputError(f"{path} holds no 2D or 3D array of real numbers")
    problem = f'has no dataset "{wanted}"' if wanted else "holds several arrays"
    raise InputError(f'{path} {problem}; set dataset = "..." to one of: {", ".join(names[:20])}')
