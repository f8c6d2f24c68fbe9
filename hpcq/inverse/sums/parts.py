"""The files of an unfinished sum. Each holds the sum over a run of shots, and never changes once it has its name."""

import errno
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from hpcq.disk.blocks import Block, write_blocks
from hpcq.disk.skeleton import Variable, write_skeleton
from hpcq.disk.storage import StorageError, open_hdf5, sync, writing
from hpcq.errors import NewerFormat
from hpcq.formats.stored import Window, extent
from hpcq.inverse.sums.share import Real, Share, relative
from hpcq.parallel.team import Team
from hpcq.results.provenance import FORMAT_VERSION


class Unreadable(StorageError):
    """A part is damaged, or has gone."""


@dataclass(frozen=True, eq=False)
class Part:
    path: Path
    numbers: Real
    window: Window  # of the model
    offsets: dict[str, int]  # where each field's values start in the file

    @classmethod
    def open(cls, path: Path, names: Iterable[str]) -> "Part":
        with _reading(path), open_hdf5(path) as file:
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise NewerFormat(
                    f"{path} has format version {version}, and this hpcq reads {FORMAT_VERSION}; upgrade hpcq"
                )
            window = tuple(slice(*cells) for cells in file.attrs["window"].tolist())
            return cls(path, file["numbers"][()], window, {name: file[name].id.get_offset() for name in names})

    def add_to(self, block: Share) -> None:
        """`block` has whole planes of the model. Only the planes that they have in common are read."""
        planes, *others = self.window
        common = slice(max(planes.start, block.window[0].start), min(planes.stop, block.window[0].stop))
        if common.start >= common.stop:
            return
        target = block.view((common, *others))
        values = np.empty(extent(target.window))
        with _reading(self.path), self.path.open("rb") as file:
            for name, total in target.fields.items():
                file.seek(self.offsets[name] + 8 * (common.start - planes.start) * prod(values.shape[1:]))
                if file.readinto(values.data) < values.nbytes:
                    raise OSError(errno.EIO, "it is cut short")
                total += values


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except NewerFormat:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged"
        raise Unreadable(f"cannot read {path}: {cause}", "run the same command again") from None


def write_part(
    path: Path, numbers: Real, window: Window, names: tuple[str, ...], rounds: Iterable[Share], team: Team
) -> None:
    """Collective, and all at once or not at all. Each rank gives the same number of blocks, which may be empty."""
    draft = team.broadcast(path.with_suffix(f".{uuid.uuid4().hex[:8]}.part"))
    try:
        with team.together(), writing(path):
            if team.rank == 0:
                corners = np.array([(cells.start, cells.stop) for cells in window])
                attributes = {"format_version": FORMAT_VERSION, "window": corners}
                variables = [Variable(name, extent(window), float) for name in names]
                write_skeleton(
                    draft, [*variables, Variable("numbers", numbers.shape, float, values=[numbers])], attributes
                )
        for block in rounds:
            where = relative(block.window, window)
            write_blocks(draft, [Block(name, where, block.fields[name]) for name in names], team)
        with team.together(), writing(path):
            if team.rank == 0:
                draft.replace(path)
                sync(path.parent)
    finally:
        if team.rank == 0:
            remove([draft])


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
