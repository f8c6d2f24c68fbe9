"""The example jobs: `hpcq/_jobs` in an installed package, `jobs` in a checkout."""

import logging
import os
from pathlib import Path

from hpcq.disk.skeleton import replacing
from hpcq.errors import InputError

log = logging.getLogger("hpcq")


def jobs_folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "_jobs" if (package / "_jobs").is_dir() else package.parent / "jobs"


def example_files() -> list[Path]:
    """Without what running the examples in a checkout leaves beside them."""
    left_by_runs = (".h5", ".png", ".pdf", ".svg", ".gif", ".sgy", ".su", ".partial", ".lock")
    files = (path for path in jobs_folder().iterdir() if path.is_file() and not path.name.startswith("."))
    return sorted(path for path in files if path.suffix not in left_by_runs)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"cannot make the folder {folder}: a file is in the way; move it, or go elsewhere") from None
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}; choose another place") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write in {folder.absolute()}: permission denied; choose another place")


def copy_examples(folder: Path) -> list[Path]:
    """Returns the files that it wrote. Whatever already has an example's name is left alone."""
    make_folder(folder)
    written = []
    for example in example_files():
        path, content = folder / example.name, example.read_bytes()
        try:
            if not (path.exists() or path.is_symlink()):
                with replacing(path) as partial:
                    partial.write_bytes(content)
                written.append(path)
            elif not path.is_file() or path.read_bytes() != content:
                log.warning(f"kept your {path}, which differs from the example; to get the example, rename yours")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; choose another folder") from None
    return written
