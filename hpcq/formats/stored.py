"""What every model format is reduced to: a shape, whatever the header says about it, and a way to read a window."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Window = tuple[slice, ...]
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "cm": 0.01, "mm": 0.001}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "km": "kilometer kilometers kilometre kilometres",
    "ft": "foot feet",
    "s": "sec secs second seconds",
    "ms": "msec millisecond milliseconds",
    "us": "usec µs μs microsecond microseconds",
    "m/s": "ms-1 m/sec meters/second",
    "km/s": "kms-1 km/sec",
    "ft/s": "fts-1 ft/sec feet/s",
    "s/m": "sm-1 sec/m",
    "s/km": "skm-1 sec/km",
    "us/m": "µs/m μs/m usec/m",
    "us/ft": "µs/ft μs/ft usec/ft us/f",
    "s2/m2": "s²/m² s2m-2 (s/m)2",
    "s2/km2": "s²/km² s2km-2 (s/km)2",
    "kg/m3": "kgm-3 kg/m³",
    "g/cm3": "gcm-3 g/cc g/cm³",
    "Pa": "pa",
    "GPa": "gpa",
}


def unit_name(text: str) -> str:
    """The project's spelling of a unit that a file names."""
    word = "".join(letter for letter in text.lower() if letter not in " ^*.")
    return next((name for name, others in _SPELLINGS.items() if word in others.split()), word)


@dataclass(frozen=True)
class Axis:
    """What a file says about one stored axis, in metres. A negative step means that it is stored backwards."""

    name: str | None = None
    step: float | None = None
    first: float | None = None
    reliable: bool = True  # False for header words that files fill carelessly
    has_units: bool = False  # the file names its unit of length; otherwise metres are assumed


@dataclass(frozen=True)
class Stored:
    shape: tuple[int, ...]
    read: Callable[[Window], np.ndarray]  # pickles, and keeps no file open
    axes: tuple[Axis, ...] = ()  # one for each stored axis, or none
    units: str | None = None
    customary_order: str | None = None  # of the axes, if their names do not settle it; x first otherwise
    doubt: str | None = None  # why that order may well be wrong


@dataclass(frozen=True, eq=False)
class InMemory:
    values: np.ndarray

    def __call__(self, window: Window) -> np.ndarray:
        return self.values[window]


def extent(window: Window) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in window)


def whole(shape: tuple[int, ...]) -> Window:
    return tuple(slice(0, count) for count in shape)


def by(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))


def even_step(coordinates: np.ndarray) -> float | None:
    """The step of evenly spaced coordinates, allowing for their rounding; None if they are not."""
    if len(coordinates) < 2 or not np.isfinite(coordinates).all():
        return None
    values = coordinates.astype(float)
    step = (values[-1] - values[0]) / (len(values) - 1)
    if step == 0 or np.abs(values - values[0] - step * np.arange(len(values))).max() > 0.1 * abs(step):
        return None
    return float(f"{step:.{6 if coordinates.dtype.itemsize < 8 else 10}g}")
