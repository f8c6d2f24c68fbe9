"""Shot records in SEG-2, the format of engineering seismographs. ObsPy decodes the bytes."""

import functools
import struct
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.geometry import Geometry, Reading, along_line, check_section
from hpcq.formats.records.store import AUXILIARY, DEAD, LIVE, Notes, Recorded, Rows
from hpcq.formats.stored import METRES

SIGNATURES = (b"\x55\x3a", b"\x3a\x55")
_LENGTHS = {"FEET": METRES["ft"], "FOOT": METRES["ft"], "INCHES": 0.0254, "CENTIMETERS": METRES["cm"]}
_STATES = {"DEAD": DEAD, "TEST_DATA": AUXILIARY, "UPHOLE": AUXILIARY, "RADAR_DATA": AUXILIARY, "AUX": AUXILIARY}
_SENSORS = {
    "HYDROPHONE": "pressure",
    "VERTICAL_GEOPHONE": "velocity_z",
    "SH_HORIZONTAL_GEOPHONE": "velocity_y",
    "SV_HORIZONTAL_GEOPHONE": "velocity_x",
    "ACCELEROMETER": "acceleration_",
    "GEOPHONE": "velocity_",
}
Strings = Mapping[str, Any]


@dataclass(frozen=True)
class Seg2Store:
    path: Path
    reading: Reading
    count: int
    length: int

    form = "seg2"

    @classmethod
    def open(cls, path: Path, reading: Reading) -> Self:
        traces = _contents(path)
        return cls(path, reading, len(traces), len(traces[0][1]))

    @property
    def name(self) -> str:
        return str(self.path)

    def notes(self, rows: Rows) -> Notes:
        contents = _contents(self.path)
        headers = [contents[row][0] for row in rows]
        sources, receivers = (np.array([_point(each, role) for each in headers]) for role in ("SOURCE", "RECEIVER"))
        offsets = np.hypot(*(receivers - sources)[:, :2].T)
        if self.reading.ndim == 2:
            sources, receivers = (along_line(points, self.reading.line)[:, ::2] for points in (sources, receivers))
        sensors = (str(each.get("RECEIVER", "")).upper() for each in headers)
        return Notes.of(
            len(rows),
            self.reading.ndim,
            states=[_STATES.get(str(each.get("TRACE_TYPE", "")).upper(), LIVE) for each in headers],
            says=[next((says for word, says in _SENSORS.items() if word in sensor), "") for sensor in sensors],
            sources=sources,
            receivers=receivers,
            rounding=0.005,
            offsets=offsets,
        )

    def traces(self, rows: Rows) -> list[Recorded]:
        contents = _contents(self.path)
        return [_recorded(*contents[row]) for row in rows]


def seg2_geometry(path: Path, reading: Reading) -> Geometry:
    """The positions that the operator entered."""
    store = Seg2Store.open(path, replace(reading, ndim=3))
    notes = store.notes(np.arange(store.count))
    notes, parts = notes[notes.states != AUXILIARY], []
    for role, points in ("source", notes.sources.copy()), ("receiver", notes.receivers.copy()):
        if isinstance(depth := reading.depth(role), str):
            raise InputError(f'depth = "{depth}" names a word of SEG-Y, and {path} is SEG-2; give it in metres')
        if role in reading.roles and not (np.isfinite(points).all() and notes.receivers.any()):
            raise InputError(f"{path} has no {role.upper()}_LOCATION; give the positions in the job or in a CSV file")
        points[:, 2] = points[:, 2] if depth is None else depth
        parts.append(along_line(np.nan_to_num(points), reading.line))
    if reading.ndim == 2:
        check_section(path, reading.line, parts)
    sources, receivers = (points[:, ::2] if reading.ndim == 2 else points for points in parts)
    return Geometry(sources, receivers, np.zeros(len(sources), np.int64), in_metres=True)


def _recorded(header: Strings, values: np.ndarray) -> Recorded:
    factor = (_number(header, "DESCALING_FACTOR") or 1.0) / (_number(header, "STACK") or 1.0)
    polarity = -1 if _number(header, "POLARITY") < 0 else 1
    # The standard's DELAY is negative if recording began before the shot. DMT's Summit writes that time as positive.
    delay = _number(header, "DELAY")
    start = -abs(delay) if "SUMMIT" in str(header.get("INSTRUMENT", "")).upper() else delay
    return Recorded(values.astype(float) * (factor * polarity), _number(header, "SAMPLE_INTERVAL") or None, start + 0.0)


def _numbers(header: Strings, key: str) -> list[float]:
    try:
        return [float(word.replace(",", ".")) for word in str(header.get(key, "")).split()]
    except ValueError:
        return []


def _number(header: Strings, key: str) -> float:
    return next((number for number in _numbers(header, key) if np.isfinite(number)), 0.0)


def _point(header: Strings, role: str) -> np.ndarray:
    """(x, y, z) from a distance along the line, or from x, y and elevation."""
    found = _numbers(header, f"{role}_LOCATION")
    point = np.array([*found, 0.0, 0.0][:3] if found else [np.nan] * 3) * (1, 1, -1) + 0.0
    return point * _LENGTHS.get(str(header.get("UNITS", "")).upper(), 1.0)


def _contents(path: Path) -> list[tuple[Strings, np.ndarray]]:
    status = path.stat()
    return _decoded(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@functools.lru_cache(maxsize=2)
def _decoded(path: Path, _state: tuple[int, ...]) -> list[tuple[Strings, np.ndarray]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ObsPy warns that it ignores DELAY, which is read here
        try:
            from obspy.io.seg2 import seg2
        except ImportError:
            raise InputError(f"{path} is SEG-2, which needs ObsPy; install it with `pip install obspy`") from None

        class Reader(seg2.SEG2):
            def parse_free_form(self, text: bytes, strings: Any) -> None:
                super().parse_free_form(text, strings)
                strings.pop("ACQUISITION_DATE", None)  # ObsPy fails on many spellings of it

            def parse_next_trace(self) -> Any:
                start = self.file_pointer.tell()
                promised = struct.unpack_from(self.endian + b"L", self.file_pointer.read(12), 8)[0]
                self.file_pointer.seek(start)
                if len(trace := super().parse_next_trace()) < promised:
                    raise ValueError("a trace is cut short")
                return trace

        try:
            with path.open("rb") as file:
                stream = Reader().read_file(file)
        except (seg2.SEG2BaseError, struct.error, ValueError, KeyError, IndexError) as error:
            raise InputError(f"{path} is truncated or damaged SEG-2 ({error}); copy it again") from None
    return [(dict(trace.stats.seg2), trace.data) for trace in stream]
