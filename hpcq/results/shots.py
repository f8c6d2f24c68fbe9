"""Finding one shot's traces in an open result file, without reading the whole survey."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py
import numpy as np

from hpcq.errors import InputError
from hpcq.results.layout import UNITS
from hpcq.results.selection import format_shots, name_shots

BLOCK_ROWS = 2**18


def blocks(start: int, stop: int, size: int = BLOCK_ROWS) -> Iterator[slice]:
    return (slice(first, min(first + size, stop)) for first in range(start, stop, size))


def shot_edges(file: h5py.File) -> np.ndarray:
    """The first trace of each shot, and the number of traces."""
    owners, shots = file["trace_shot"], len(file["done"])
    counts = sum(np.bincount(owners[rows], minlength=shots) for rows in blocks(0, len(owners)))
    return np.append(0, np.cumsum(counts))


def components(file: h5py.File) -> list[str]:
    return [name for name in UNITS if name in file]


def component_data(file: h5py.File, path: Path, name: str) -> h5py.Dataset:
    if name not in components(file):
        raise InputError(f"--component {name}: {path} holds only {', '.join(components(file))}")
    return file[name]


def require_done(file: h5py.File, path: Path, shots: Sequence[int], flag: str) -> None:
    """An unfinished shot's traces are zeros or half written. `flag` is how the user picks other shots."""
    done = file["done"][()].astype(bool)
    if missing := [shot for shot in shots if not done[shot]]:
        finished = format_shots(np.flatnonzero(done).tolist())
        other = f", or choose among the finished ones ({finished[:200]}) with {flag}" if finished else ""
        raise InputError(f"{path} has not finished {name_shots(missing)}; run the job again to resume it{other}")
