"""SEG-Y and SU files as traces and header words, through segyio, in either byte order.

segyio does not find the byte order, and says little about a file that it cannot open, so the layout is checked first.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.files import file_size, first_bytes

_SAMPLE_BYTES = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 16: 1}  # by format code
_ORDERS = {"big": ">", "little": "<"}
_WORDS = {  # Seismic Unix's names, and the first byte of each
    **{"fldr": 9, "ep": 17, "trid": 29, "offset": 37, "gelev": 41, "selev": 45, "sdepth": 49, "scalel": 69},
    **{"scalco": 71, "sx": 73, "sy": 77, "gx": 81, "gy": 85, "counit": 89, "delrt": 109, "ns": 115, "dt": 117},
    **{"cdpx": 181, "cdpy": 185, "iline": 189, "xline": 193, "scalti": 215},
}


@dataclass(frozen=True)
class TraceFile:
    """A checked file. It keeps nothing open, so it pickles."""

    path: Path
    su: bool
    endian: str
    count: int  # traces
    samples: int
    microseconds: tuple[float, ...]  # the different sample intervals that its headers give, read unsigned
    feet: bool

    @contextmanager
    def opened(self) -> Iterator[Any]:
        import segyio

        try:
            opener = segyio.su.open if self.su else segyio.open
            with opener(str(self.path), ignore_geometry=True, endian=self.endian) as file:
                yield file
        except (OSError, RuntimeError, IndexError) as error:
            raise InputError(f"{self.path} is truncated or damaged ({error})") from None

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

    def read(self, start: int, stop: int) -> np.ndarray:
        """These traces, as (traces, samples)."""
        with self.opened() as file:
            return file.trace.raw[start:stop].reshape(-1, self.samples)

    def header(self, name: str, traces: slice = slice(None)) -> np.ndarray:
        """One word of the trace headers, as stored."""
        with self.opened() as file:
            return file.attributes(_WORDS[name])[traces].astype(np.int64)

    def scaled(self, name: str, scalar: str, traces: slice = slice(None)) -> np.ndarray:
        """A word with its scalar applied: 0 means 1, and a negative one divides."""
        values, scalars = self.header(name, traces).astype(float), self.header(scalar, traces)
        return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)

    def delays(self, traces: slice = slice(None)) -> np.ndarray:
        """The time of each trace's first sample, in seconds."""
        return (self.header("delrt", traces) if self.su else self.scaled("delrt", "scalti", traces)) / 1000


def open_traces(path: Path, su: bool | None = None) -> TraceFile:
    """Check a SEG-Y file, or an SU file if `su` is true; by default the extension decides."""
    if su is None:
        su = path.suffix.lower() == ".su"
    return _open_su(path) if su else _open_segy(path)


def _open_segy(path: Path) -> TraceFile:
    size, head = file_size(path), first_bytes(path, 3600)
    if size < 3600:
        raise InputError(f"{path} is truncated or not SEG-Y: its {size:,} bytes cannot hold the 3,600 of the headers")
    codes = {endian: struct.unpack_from(mark + "H", head, 3224)[0] for endian, mark in _ORDERS.items()}
    endian = min(codes, key=lambda found: codes[found])
    if codes[endian] not in _SAMPLE_BYTES:
        raise InputError(
            f"{path} has sample format code {codes[endian]} in bytes 3225-3226, not IBM, IEEE or 1, 2, 4 or 8-byte "
            'integers; if it is SU or raw binary, add format = "su" or "raw"'
        )

    def word(kind: str, byte: int, data: bytes = head) -> Any:
        return struct.unpack_from(_ORDERS[endian] + kind, data, byte - 1)[0]

    samples, interval, extended = word("H", 3221), word("H", 3217), word("h", 3505)
    revision_2 = 2 in head[3500:3502]
    if revision_2 or not samples:
        samples = word("I", 3269) or samples
    if extended < 0:
        raise InputError(f"{path} does not say how many extended text headers it has; write that to bytes 3505-3506")
    if not samples:
        raise InputError(f"{path} has 0 samples per trace in its binary header; write the count to bytes 3221-3222")
    start, length = 3600 + 3200 * extended, 240 + samples * _SAMPLE_BYTES[codes[endian]]
    count, spare = divmod(size - start, length)
    if size <= start:
        raise InputError(f"{path} holds no traces: it is truncated, or only has headers")
    if spare:
        raise InputError(
            f"{path} is truncated, or its traces differ in length: after {count:,} traces of {samples:,} samples, "
            f"{spare:,} bytes are left; copy it again"
        )
    with path.open("rb") as file:
        file.seek(start)
        in_trace = word("H", 117, file.read(240))
    exact = word("d", 3273) if revision_2 else 0
    intervals = (exact,) if 1e-6 < exact < 1e12 else tuple(sorted({interval, in_trace} - {0}))
    return TraceFile(path, False, endian, count, samples, intervals, word("H", 3255) == 2)


def _open_su(path: Path) -> TraceFile:
    size, head = file_size(path), first_bytes(path, 240)
    if size <= 240:
        raise InputError(f"{path} is truncated or not SU: its {size} bytes cannot hold a trace")
    fitting = []
    for endian, mark in _ORDERS.items():
        samples, interval = struct.unpack_from(mark + "HH", head, 114)
        count, spare = divmod(size, 240 + 4 * samples)
        with path.open("rb") as file:
            file.seek(max(count - 1, 0) * (240 + 4 * samples))
            last = file.read(240)
        if samples and not spare and last[114:116] == head[114:116]:
            # When both orders fit, the wrong one scatters the exponents of the samples.
            with np.errstate(invalid="ignore"):
                offset = 240 + count // 2 * (240 + 4 * samples)
                sizes = np.abs(np.fromfile(path, mark + "f4", samples, offset=offset))
                absurd = np.mean(~((sizes == 0) | ((sizes > 1e-30) & (sizes < 1e15))))
            traces = TraceFile(path, True, endian, count, samples, (interval,) if interval else (), False)
            fitting.append((absurd, endian == "big", traces))
    if not fitting:
        raise InputError(
            f"{path} is truncated or not SU: in neither byte order do its {size:,} bytes make whole traces of the "
            'length that its first header gives; if it is SEG-Y, add format = "segy"'
        )
    return min(fitting, key=lambda found: found[:2])[2]
