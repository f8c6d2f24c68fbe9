"""The Marmousi model with Q of Hao and Greenhalgh (2021), from the authors' repository github.com/xqihao/constQ.

Their files hold 737 × 240 cells of 5 m. Their runs put 55 rows of water on top and used the outer 35 cells as the
absorbing layer, which leaves 667 × 225 cells with 100 m of water.
"""

import hashlib
import logging
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import writing
from hpcq.errors import HpcqError, InputError
from hpcq.examples.jobs import jobs_folder, make_folder
from hpcq.formats.files import file_size

if TYPE_CHECKING:
    from hpcq.job.schema import Job

log = logging.getLogger("hpcq")

JOB = "marmousi.toml"
# A fixed commit, then the newest: the hashes decide in either case.
ADDRESSES = tuple(
    f"https://raw.githubusercontent.com/xqihao/constQ/{revision}/marm2D/in/"
    for revision in ("d459e4005cb9a37ae10a2ed44fdd2cf3a12b578c", "HEAD")
)
SHAPE, WATER_ROWS, MARGIN = (737, 240), 55, 35
TIMEOUT = 20  # seconds of silence from the server


@dataclass(frozen=True)
class Published:
    name: str
    sha256: str
    prepared: str
    to_si: float
    water: float  # in the file's units


FILES = (
    Published(
        "vmarm_small.bin", "2ef9d582c9b2e67e04aaac65ef2a991756fca82ab116a18f636ee3dfb5195a06", "vp.npy", 1000.0, 1.5
    ),
    Published(
        "iQmarm_small_Q80to200.bin",
        "327d887a6c77cd80010e3c2de806972a546dce17aaf4d98a1e87f3dfac9e3f9f",
        "inverse_q.npy",
        1.0,
        0.0,
    ),
)


def model_folder() -> Path:
    """Beside the job: in the working directory, or else in a folder directly below it, `jobs` before any other."""
    jobs = [Path(JOB), Path("jobs", JOB), *sorted(Path().glob(f"*/{JOB}"))]
    return next((job for job in jobs if job.is_file()), jobs[0]).parent / "marmousi"


def paper_job(overrides: Sequence[str] = ()) -> "Job":
    """The job as hpcq ships it, on the fetched model."""
    import tomllib

    from hpcq.job.load import load_job

    folder = model_folder()
    if not all((folder / file.prepared).is_file() for file in FILES):
        raise InputError(f"the Marmousi model is not in {folder}; get it with `hpcq fetch marmousi`")
    tables = tomllib.loads((jobs_folder() / JOB).read_text(encoding="utf-8"))
    tables["model"]["vp"], tables["model"]["q"]["file"] = (folder / file.prepared for file in FILES)
    return load_job(tables, overrides)


def fetch_marmousi(folder: Path, origin: Path | None = None) -> None:
    """Put the authors' files and the prepared model in `folder`. Files come from `origin`, or else the internet."""
    if origin and not origin.is_dir():
        names = " and ".join(file.name for file in FILES)
        raise InputError(f"--from {origin} is not a folder; give the folder that holds {names}")
    contents = [_copied(file, origin) if origin else _kept(file, folder) or _downloaded(file) for file in FILES]
    make_folder(folder)
    for file, content in zip(FILES, contents, strict=True):
        with replacing(folder / file.name) as partial, writing(folder / file.name):
            partial.write_bytes(content)
        with replacing(folder / file.prepared) as partial, writing(folder / file.prepared), partial.open("wb") as out:
            np.save(out, _prepared(file, content))


def _prepared(file: Published, content: bytes) -> np.ndarray:
    rock = np.frombuffer(content, "<f4").reshape(SHAPE)
    flooded = np.pad(rock, ((0, 0), (WATER_ROWS, 0)), constant_values=file.water)
    return flooded[MARGIN:-MARGIN, MARGIN:-MARGIN] * np.float32(file.to_si)


def _kept(file: Published, folder: Path) -> bytes | None:
    try:
        return _checked(file, folder / file.name)
    except InputError:
        return None


def _copied(file: Published, origin: Path) -> bytes:
    """From a folder with the files, a clone of the authors' repository, or the folder above a `marmousi`."""
    places = [origin / inner / file.name for inner in ("", "marm2D/in", "in", "marmousi")]
    return _checked(file, next((path for path in places if path.exists()), places[0]))


def _checked(file: Published, path: Path) -> bytes:
    size, expected = file_size(path), 4 * SHAPE[0] * SHAPE[1]
    content = path.read_bytes() if size == expected else b""
    if hashlib.sha256(content).hexdigest() != file.sha256:
        fault = "its SHA-256 hash differs" if content else f"it has {size:,} bytes, not {expected:,}"
        raise InputError(f"{path} is not the authors' file: {fault}. Get it again from {ADDRESSES[-1]}{file.name}")
    return content


def _downloaded(file: Published) -> bytes:
    import pooch

    pooch.get_logger().setLevel(logging.ERROR)
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT)
    log.info(f"downloading {file.name}")
    with tempfile.TemporaryDirectory(prefix="hpcq-") as scratch:
        for address in ADDRESSES:
            try:
                path = pooch.retrieve(address + file.name, file.sha256, file.name, scratch, downloader=downloader)
                return Path(path).read_bytes()
            except OSError as error:  # as every error of `requests` is
                response = getattr(error, "response", None)
                if response is None:
                    fault = f"the connection failed ({type(error).__name__})"
                    break
                fault = f"the server answered {response.status_code} {response.reason}"
            except ValueError:
                fault = "the download has the wrong SHA-256 hash"
    raise HpcqError(
        f"cannot download {address}{file.name}: {fault}. Copy {' and '.join(each.name for each in FILES)} "
        "from a machine that can, and run `hpcq fetch marmousi --from DIR`"
    )
