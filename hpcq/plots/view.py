"""What the user asked to see: the flags of `hpcq plot`, checked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hpcq.errors import InputError


@dataclass(frozen=True)
class View:
    """Each field is the flag of its name. None leaves the choice to the picture."""

    shot: int = 0
    component: str = "pressure"
    receivers: str | None = None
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
