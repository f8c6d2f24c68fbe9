"""Where the traces of a file lie. Most files have traces of one length; the standard lets each have its own."""

from array import array
from dataclasses import dataclass, replace
from typing import IO, Self

import numpy as np

from hpcq.formats.segy.headers import HEADER_BYTES, Headers
from hpcq.formats.segy.samples import sample_bytes


@dataclass(frozen=True, eq=False)
class Layout:
    order: str  # "<" or ">"
    revision: int | None  # None for SU
    code: int  # the sample format
    start: int  # the first byte of the first trace, from 0
    samples: int  # in a trace; the commonest number, if they differ
    extensions: int = 0  # 240-byte headers after the standard one
    paired: bool = False  # big-endian, but with the bytes of each pair exchanged
    count: int = 0  # traces
    table: np.ndarray | None = None  # if traces differ: the byte of each header and of its data, and its samples

    @property
    def stride(self) -> int:
        return HEADER_BYTES * (1 + self.extensions) + self.samples * sample_bytes(self.code)

    @property
    def end(self) -> int:
        _, data, samples = self.places(np.array([self.count - 1]))
        return int(data[0] + samples[0] * sample_bytes(self.code))

    @property
    def header_bytes(self) -> int:
        """As many as are read: later extensions are their makers' own."""
        return HEADER_BYTES * (2 if self.extensions else 1)

    def places(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For these traces: where the header starts, where the data start, and the number of samples."""
        if self.table is not None:
            return self.table[rows, 0], self.table[rows, 1], self.table[rows, 2]
        starts = self.start + rows * self.stride
        return starts, starts + HEADER_BYTES * (1 + self.extensions), np.full(len(rows), self.samples)

    def headers(self, data: np.ndarray) -> Headers:
        if self.paired:  # all but the name of the extension, which is text
            data = np.c_[exchange_pairs(data[:, :472]), data[:, 472:]]
        return Headers(data, self.order, self.revision)

    def header_at(self, file: IO[bytes], byte: int) -> Headers:
        file.seek(byte)
        data = file.read(self.header_bytes).ljust(self.header_bytes, b"\0")
        return self.headers(np.frombuffer(data, np.uint8)[None])

    def evenly(self, end: int, count: int = 0) -> Self | None:
        """Traces of one length that end at byte `end`; or `count` of them, if the file says so, that end by then."""
        whole, spare = divmod(end - self.start, self.stride)
        if self.samples and whole > 0 and (whole >= count if count else not spare):
            return replace(self, count=count or whole)
        return None

    def confirmed(self, file: IO[bytes]) -> bool:
        """Whether the last trace's header agrees with the length."""
        last = self.header_at(file, self.start + (self.count - 1) * self.stride)
        return last["ns"][0] == self.samples and last["extensions"][0] in (0, self.extensions)

    def walked(self, file: IO[bytes], end: int, count: int = 0) -> Self | None:
        """Like `evenly`, with each trace as long as its own header says."""
        places, byte = array("q"), self.start
        while byte < end and (not count or len(places) < 3 * count):
            header = self.header_at(file, byte)
            samples, extensions = int(header["ns"][0]), int(header["extensions"][0]) or self.extensions
            if not samples:
                return None
            data = byte + HEADER_BYTES * (1 + extensions)
            places.extend((byte, data, samples))
            byte = data + samples * sample_bytes(self.code)
        table = np.array(places, np.int64).reshape(-1, 3)
        if byte > end or len(table) < max(count, 1):
            return None
        lengths, counts = np.unique(table[:, 2], return_counts=True)
        return replace(self, samples=int(lengths[counts.argmax()]), count=len(table), table=table)


def exchange_pairs(data: np.ndarray) -> np.ndarray:
    return data.view(np.uint16).byteswap().view(np.uint8)
