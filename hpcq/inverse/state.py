"""What an unfinished gradient or inversion keeps in the folder beside its result.

sum-KEY-A-B.h5        the sum over shots A up to B (see `sums.on_disk`); the first release kept sum.npz
progress.npz          an inversion's latest iteration, and where its optimiser began
evaluation-KEY.npz    the misfit and gradient of each model that the optimiser has tried since
trial-KEY-NAME.npy    the model being tried, of which each rank reads its own part
"""

import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import writing
from hpcq.errors import NewerFormat
from hpcq.results.ledger import Ledger, state_folder
from hpcq.results.provenance import FORMAT_VERSION

log = logging.getLogger("hpcq")


@dataclass(frozen=True)
class State:
    ledger: Ledger

    @property
    def folder(self) -> Path:
        return state_folder(self.ledger.path)

    def save(self, name: str, **arrays: Any) -> None:
        """All at once or not at all."""
        path = self.folder / f"{name}.npz"
        with replacing(path) as partial, writing(path), partial.open("wb") as file:
            np.savez(file, format_version=FORMAT_VERSION, result_id=self.ledger.result_id, **arrays)

    def load(self, name: str) -> dict[str, Any] | None:
        """None if there is nothing usable of that name for this result."""
        path = self.folder / f"{name}.npz"
        if not path.exists():
            return None
        try:
            with path.open("rb") as file:
                arrays = {key: value[()] for key, value in np.load(file).items()}
            version, owner = arrays.pop("format_version"), arrays.pop("result_id")
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            log.warning("%s is damaged, so its work is done again", path)
            return None
        if version > FORMAT_VERSION:
            raise NewerFormat(
                f"{path} has format version {version}, and this hpcq reads {FORMAT_VERSION}; upgrade hpcq"
            )
        return arrays if owner == self.ledger.result_id else None

    def remove(self, *patterns: str) -> None:
        """By default, everything."""
        for path in [path for pattern in patterns or ("*.np[yz]", "sum-*") for path in self.folder.glob(pattern)]:
            with suppress(OSError):
                path.unlink()
