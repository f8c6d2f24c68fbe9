"""Model fields that can only be decoded from start to end: text grids and compressed MATLAB variables.

Each process decodes such a field once into an unnamed temporary file and reads its windows from there,
so that no rank keeps the whole model in memory.
"""

import functools
import tempfile
import weakref
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from hpcq.errors import HpcqError
from hpcq.formats.binary import Block
from hpcq.formats.files import file_size
from hpcq.formats.stored import Stored, Window

Decoder = Callable[[Path, Any, IO[bytes]], Stored]  # writes the values, and returns them as a Block of what it wrote


def open_spooled(decode: Decoder, path: Path, option: Hashable) -> Stored:
    reader = _Reader(decode, path, option)
    return replace(reader.spool().stored, read=reader)


class _Spool:
    def __init__(self, reader: "_Reader", _version: tuple[int, int]) -> None:
        try:
            self.file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self.file.close)
            self.stored = reader.decode(reader.path, reader.option, self.file)
            self.file.flush()
        except OSError as error:
            raise HpcqError(
                f"cannot decode {reader.path} to a temporary file ({error}); set TMPDIR to a folder with room"
            ) from None


_cached_spool = functools.lru_cache(maxsize=32)(_Spool)


@dataclass(frozen=True)
class _Reader:
    decode: Decoder
    path: Path
    option: Hashable

    def spool(self) -> _Spool:
        return _cached_spool(self, (file_size(self.path), self.path.stat().st_mtime_ns))

    def __call__(self, window: Window) -> np.ndarray:
        spool = self.spool()
        assert isinstance(spool.stored.read, Block)
        return spool.stored.read.read(spool.file, window)
