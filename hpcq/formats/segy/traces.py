"""A SEG-Y or SU file as traces and their headers."""

import functools
import itertools
import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.segy.file_header import read_file_header
from hpcq.formats.segy.headers import Headers
from hpcq.formats.segy.layout import Layout, exchange_pairs
from hpcq.formats.segy.samples import IBM, WITH_GAIN, decode, gains, ibm_as_first_released, sample_bytes
from hpcq.formats.segy.su import read_su_header

log = logging.getLogger("hpcq")
Rows = slice | Sequence[int] | np.ndarray  # traces, by their place in the file, from 0
HEADER_BLOCK = 2**15  # traces
_GAP, _SPAN = 2**13, 2**22  # bytes: one read skips no more than the first, and covers no more than the second


@dataclass(frozen=True)
class TraceFile:
    """A checked file. It keeps nothing open, so it pickles."""

    path: Path
    layout: Layout
    microseconds: tuple[float, ...]  # the different sample intervals that its headers give
    feet: bool
    first_release: bool = False  # decode as that release did, to finish a result that it began

    @property
    def su(self) -> bool:
        return self.layout.revision is None

    @property
    def count(self) -> int:
        return self.layout.count

    @property
    def samples(self) -> int:
        """In a trace; the commonest number, if `lengths` differ."""
        return self.layout.samples

    @property
    def interval(self) -> float:
        """Seconds between samples."""
        if len(self.microseconds) != 1:
            found = " and of ".join(map(str, self.microseconds)) or 0
            raise InputError(
                f"{self.path} has a sample interval of {found} in its headers; write the right one in microseconds "
                "to bytes 117-118 of each trace header" + ("" if self.su else " and bytes 3217-3218 of the file")
            )
        return self.microseconds[0] / 1e6

    def lengths(self, rows: Rows = slice(None)) -> np.ndarray:
        return self.layout.places(self._numbers(rows))[2]

    def headers(self, rows: Rows = slice(None)) -> Headers:
        """Every word of these traces' headers, in at most one read a trace. They take 240 or 480 bytes each."""
        starts = self.layout.places(self._numbers(rows))[0]
        return self.layout.headers(self._gather(starts, self.layout.header_bytes))

    def header_blocks(self) -> Iterator[Headers]:
        """The headers of a file of any size, in order."""
        return (self.headers(slice(first, first + HEADER_BLOCK)) for first in range(0, self.count, HEADER_BLOCK))

    def take(self, rows: Rows, part: slice | None = None) -> np.ndarray:
        """These traces in the order asked for, as (traces, samples). `part` is a range of samples, with both ends."""
        layout, numbers = self.layout, self._numbers(rows)
        (_, starts, lengths), width = layout.places(numbers), sample_bytes(layout.code)
        if (odd := lengths < part.stop if part else lengths != self.samples).any():
            raise InputError(
                f"{self.path} has traces of different lengths: trace {numbers[odd][0]} has {lengths[odd][0]:,} "
                f"samples, and most have {self.samples:,}; pad or cut them to one length"
            )
        if layout.paired and width == 3:
            raise InputError(
                f"{self.path} stores its samples in 3 bytes, exchanged in pairs; have them written again as IEEE floats"
            )
        first, last = (part.start, part.stop) if part else (0, self.samples)
        data = self._gather(starts + first * width, (last - first) * width)
        data = exchange_pairs(data) if layout.paired and width > 1 else data
        if layout.code == WITH_GAIN and (largest := gains(data, layout.order).max(initial=0)):
            _doubt_gains(self.path, bool(largest > 255))
        values = decode(data, layout.code, layout.order)
        if self.first_release and layout.code == IBM and data.size:
            right, values = values, ibm_as_first_released(data, layout.order)
            if not np.allclose(values, right, rtol=0, atol=1e-30):
                _warn_of_misreading(self.path)
        return values

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.take(slice(start, stop))

    def header(self, name: str, rows: Rows = slice(None)) -> np.ndarray:
        """One word of these traces' headers, as `Headers` gives it. For several words, read `headers` once."""
        numbers = self._numbers(rows)
        blocks = np.split(numbers, range(HEADER_BLOCK, len(numbers), HEADER_BLOCK))
        return np.concatenate([self.headers(block)[name] for block in blocks])

    def delays(self, rows: Rows = slice(None)) -> np.ndarray:
        """The time of each trace's first sample, in seconds."""
        return self.header("delrt", rows) / 1000

    def _numbers(self, rows: Rows) -> np.ndarray:
        return np.arange(*rows.indices(self.count)) if isinstance(rows, slice) else np.asarray(rows, np.int64)

    def _gather(self, starts: np.ndarray, size: int) -> np.ndarray:
        """`size` bytes from each place. Places close together share a read."""
        data, order = np.empty((len(starts), size), np.uint8), np.argsort(starts, kind="stable")
        if not data.size:
            return data
        starts = starts[order]
        apart = (np.diff(starts) > size + _GAP) | (np.diff(starts // _SPAN) > 0)
        edges = [0, *(np.flatnonzero(apart) + 1).tolist(), len(starts)]
        try:
            with self.path.open("rb", buffering=0) as file:
                for first, last in itertools.pairwise(edges):
                    places = starts[first:last] - starts[first]
                    span = _read(file.fileno(), places[-1] + size, starts[first])
                    windows = np.ndarray((places[-1] + 1, size), np.uint8, span, strides=(1, 1))
                    data[order[first:last]] = windows[places]
        except OSError as error:
            raise InputError(f"{self.path} has changed or gone since it was checked ({error})") from None
        return data


def _read(descriptor: int, size: int, offset: int) -> bytes:
    data = os.pread(descriptor, size, offset)
    while len(data) < size:
        if not (more := os.pread(descriptor, size - len(data), offset + len(data))):
            raise OSError("it is now shorter")
        data += more
    return data


@functools.cache
def _doubt_gains(path: Path, impossible: bool) -> None:
    kind = f"{path}: bytes 3225-3226 say that its samples are in the obsolete fixed point with gain (format 4)"
    if impossible:
        raise InputError(f"{kind}, but they do not start with a zero byte; write the true format to those bytes")
    log.warning(
        f"{kind}. Each is divided by 2 to the power of its gain, but some programs multiply instead; if the values "
        "look wrong, have them written again as IEEE floats"
    )


@functools.cache
def _warn_of_misreading(path: Path) -> None:
    log.warning(
        f"{path} holds IBM floats that are not normalised, which the hpcq that began this result misread. They are "
        "read the same way again, so that all its shots agree; run with --overwrite to get the right values"
    )


def open_traces(path: Path, su: bool | None = None, *, first_release: bool = False) -> TraceFile:
    """Check a SEG-Y file, or an SU file if `su` is true; by default the extension decides.

    The two are often misnamed, so a file that is not the one is tried as the other.
    """
    readers = [read_file_header, read_su_header]
    named, other = readers[::-1] if (path.suffix.lower() == ".su" if su is None else su) else readers
    try:
        header = named(path)
    except InputError as error:
        try:
            header = other(path)
        except InputError:
            raise error from None
    return TraceFile(path, header.layout, header.microseconds, header.feet, first_release)
