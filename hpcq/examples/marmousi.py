"""The Marmousi model with Q of Hao and Greenhalgh (2021), from the authors' repository github.com/xqihao/constQ.

Their files hold 737 × 240 cells of 5 m. Their runs put 55 rows of water on top and used the outer 35 cells as the
absorbing layer, which leaves 667 × 225 cells with 100 m of water.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import writing
from hpcq.errors import InputError
from hpcq.examples.jobs import jobs_folder
from hpcq.examples.published import Publication, Published, beside_job, on_github

if TYPE_CHECKING:
    from hpcq.job.schema import Job

JOB = "marmousi.toml"
ADDRESSES = on_github("xqihao/constQ", "d459e4005cb9a37ae10a2ed44fdd2cf3a12b578c", "marm2D/in")
SHAPE, WATER_ROWS, MARGIN = (737, 240), 55, 35


@dataclass(frozen=True)
class PublishedField(Published):
    prepared: str
    to_si: float
    water: float  # in the file's units


FILES = (
    PublishedField(
        "vmarm_small.bin",
        "2ef9d582c9b2e67e04aaac65ef2a991756fca82ab116a18f636ee3dfb5195a06",
        707_520,
        "vp.npy",
        1000.0,
        1.5,
    ),
    PublishedField(
        "iQmarm_small_Q80to200.bin",
        "327d887a6c77cd80010e3c2de806972a546dce17aaf4d98a1e87f3dfac9e3f9f",
        707_520,
        "inverse_q.npy",
        1.0,
        0.0,
    ),
)


def model_folder() -> Path:
    return beside_job(JOB, "marmousi")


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
    contents = Publication("marmousi", FILES, ADDRESSES, ("marm2D/in", "in", "marmousi")).fetch(folder, origin)
    for file, content in zip(FILES, contents, strict=True):
        with replacing(folder / file.prepared) as partial, writing(folder / file.prepared), partial.open("wb") as out:
            np.save(out, _prepared(file, content))


def _prepared(file: PublishedField, content: bytes) -> np.ndarray:
    rock = np.frombuffer(content, "<f4").reshape(SHAPE)
    flooded = np.pad(rock, ((0, 0), (WATER_ROWS, 0)), constant_values=file.water)
    return flooded[MARGIN:-MARGIN, MARGIN:-MARGIN] * np.float32(file.to_si)
