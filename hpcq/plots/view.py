"""What the user asked to see: the flags of `hpcq plot` or the arguments of `hpcq.plot`, checked."""

import builtins
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from hpcq.errors import InputError
from hpcq.results.selection import parse_shots


@dataclass(frozen=True)
class View:
    """Each field is the flag of its name. None leaves the choice to the picture."""

    shot: int = 0
    component: str = "pressure"
    receivers: str | builtins.slice | tuple[int, ...] | None = None
    window: tuple[float, float] | None = None  # seconds
    gain: float | str | None = None  # a power of time, or "agc"
    clip: float | None = None  # a percentile
    time: tuple[float, ...] = ()  # of snapshots
    slice: tuple[tuple[str, float], ...] = ()  # (axis, metres)

    def __post_init__(self) -> None:
        if self.clip is not None and not 1 <= self.clip <= 100:
            raise InputError(f"--clip {self.clip:g}: give the percentile at which colours saturate, from 1 to 100")
        if self.window and not self.window[0] < self.window[1]:
            raise InputError(
                f"--window {self.window[0]:g} {self.window[1]:g}: give the start, then the end, in seconds"
            )

    def check_shot(self, shots: int, name: object) -> None:
        if not 0 <= self.shot < shots:
            have = f"shots 0 to {shots - 1}" if shots > 1 else "only shot 0"
            raise InputError(f"--shot {self.shot}: {name} has {have}")

    def chosen_receivers(self, count: int) -> np.ndarray:
        """In rising order."""
        cure = f"give numbers from 0 to {count - 1}"
        try:
            if isinstance(self.receivers, str):
                cure += " and rising ranges of them, such as 7 or 0-9,20 or 3-:8 (every 8th)"
                return np.array(parse_shots(self.receivers, count))
            index: Any = list(self.receivers) if isinstance(self.receivers, tuple) else self.receivers
            if (numbers := np.unique(np.arange(count)[index])).size:
                return numbers
        except (IndexError, TypeError, ValueError):
            pass
        raise InputError(f"--receivers {str(self.receivers).replace(' ', '')[:60]}: {cure}")


def view_of(shot: Any, component: Any, receivers: Any, window: Any, gain: Any, clip: Any, time: Any, cuts: Any) -> View:
    """From the arguments of `hpcq.plot`, whatever their types."""
    if not isinstance(shot, Integral):
        raise InputError(f"shot is {shot!r}; give one whole number, counted from 0")
    if receivers is not None and not isinstance(receivers, str | slice):
        receivers = tuple(np.ravel(receivers).tolist())
    if cuts is not None and (not isinstance(cuts, Mapping) or not set(cuts) <= set("xyz")):
        raise InputError(f'slice is {cuts!r}; give a position in metres for "x", "y" or "z", such as {{"z": 500.0}}')
    ends = _numbers("window", window, "the start and the end in seconds, such as (0.5, 1.5)", 2)
    return View(
        int(shot),
        str(component),
        receivers,
        (ends[0], ends[1]) if ends else None,
        parse_gain(None if gain is None else str(gain)),
        next(iter(_numbers("clip", clip, "a percentile, such as 99", 1)), None),
        _numbers("time", time, "a time in seconds, or a list of them"),
        tuple((axis, _numbers(f'slice["{axis}"]', [at], "metres", 1)[0]) for axis, at in (cuts or {}).items()),
    )


def _numbers(name: str, given: Any, wanted: str, count: int | None = None) -> tuple[float, ...]:
    if given is None:
        return ()
    try:
        numbers = np.ravel(np.array(given, float))
        if count in (None, numbers.size) and not np.isnan(numbers).any():
            return tuple(numbers.tolist())
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is {given!r}; give {wanted}")


def parse_gain(text: str | None) -> float | str | None:
    if text is None or text.lower() == "agc":
        return text and "agc"
    if not 0 <= _number(text) <= 8:
        raise InputError(f"--gain {text}: give a power of time from 0 to 8, such as 1.5, or agc")
    return _number(text)


def parse_slices(texts: Sequence[str]) -> tuple[tuple[str, float], ...]:
    slices: dict[str, float] = {}
    for text in texts:
        axis, _, metres = text.lower().replace(" ", "").partition("=")
        if axis not in ("x", "y", "z") or not math.isfinite(_number(metres)):
            raise InputError(f"--slice {text}: give an axis and a position in metres, such as --slice z=500")
        if axis in slices:
            raise InputError(f"--slice {text}: a picture has one slice across {axis}; draw another for each")
        slices[axis] = _number(metres)
    return tuple(slices.items())


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
