"""The checkout's own Python environment, `.venv`, with an MPI from PyPI. Needs nothing but Python."""

import hashlib
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"


def prepare(*extras: str) -> None:
    """Make `.venv` hold hpcq with these extras. It is instant if it does, and mends what an interruption left."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip has checked the version)
        sys.exit(f"error: hpcq needs Python 3.11 or newer, and this is {sys.version.split()[0]}")
    if os.name == "nt":
        sys.exit("error: hpcq needs Linux; on Windows, try it under WSL")
    import fcntl

    with Path(__file__).open() as lock:
        with suppress(OSError):  # some shared disks have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)  # another terminal may be installing
        _create()
        _install(extras)


def _create() -> None:
    # A moved checkout needs a new environment, since its scripts hold absolute paths.
    home = VENV / "hpcq-home"
    if not (PYTHON.exists() and home.exists() and home.read_bytes() == bytes(ROOT)):
        if home.exists():
            shutil.rmtree(VENV)
        _call([sys.executable, "-m", "venv", VENV], "on Debian and Ubuntu, install the package python3-venv")
        home.write_bytes(bytes(ROOT))


def _install(extras: "tuple[str, ...]") -> None:
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()[:16]
    stamps = [VENV / f"hpcq-{extra}-{digest}" for extra in extras]
    if not all(stamp.exists() for stamp in stamps):
        print(f"Installing hpcq and its libraries in {VENV}; this takes a minute or two, once.", flush=True)
        install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        _call([PYTHON, *install, "--editable", f".[{','.join(extras)}]"], "mend what pip reports above, and run again")
        for stamp in stamps:
            stamp.touch()


def become(program: str, *arguments: str) -> NoReturn:
    """Hand this process over to a program of `.venv`, as if the environment were active."""
    path = f"{PYTHON.parent}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
    executable = str(PYTHON.with_name(program))
    os.execve(executable, [executable, *arguments], {**os.environ, "PATH": path, "VIRTUAL_ENV": str(VENV)})


def _call(command: "list[str | Path]", cure: str) -> None:
    if subprocess.run(command, cwd=ROOT, check=False).returncode:
        sys.exit(f"error: could not set up {VENV}; {cure}")
