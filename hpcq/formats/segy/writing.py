"""What every SEG-Y or SU file that hpcq writes has in common. Samples are 4-byte IEEE floats."""

import logging
import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.segy.headers import record_type
from hpcq.formats.segy.samples import IEEE

log = logging.getLogger("hpcq")
SHORT, UNSIGNED, LONG = 2**15 - 1, 2**16 - 1, 2**31 - 1  # the largest values of the words
AS_RECORDED, STACKED = 1, 4  # how traces are sorted
_DIVISORS = (1, 10, 100, 1000, 10000)


@dataclass(frozen=True)
class Scalar:
    """Lengths are stored as whole multiples of 1 / `divisor` metres."""

    divisor: int

    @classmethod
    def holding(cls, parts: Iterable[np.ndarray], what: str, limit: int = LONG) -> Self:
        """The coarsest that is exact; failing that, the finest with which the values fit."""
        largest, errors = 0.0, np.zeros(len(_DIVISORS))
        for values in parts:
            largest = max(largest, np.abs(values).max())
            errors = np.maximum(errors, [np.abs(np.rint(values * each) / each - values).max() for each in _DIVISORS])
        fitting = {each: error for each, error in zip(_DIVISORS, errors, strict=True) if largest * each <= limit}
        if not fitting:
            raise InputError(
                f"{what} reach {largest:,.0f} m, and a trace header holds at most {limit:,}; "
                "move model.origin and the positions nearer to 0, and run again"
            )
        divisor = next((each for each, error in fitting.items() if error < 1e-7), max(fitting))
        if fitting[divisor] > 1e-4:
            log.warning(f"{what} reach {largest:,.0f} m, so the headers round them to {1 / divisor:g} m")
        return cls(divisor)

    @property
    def word(self) -> int:
        return -self.divisor if self.divisor > 1 else 1

    def stored(self, metres: np.ndarray | float) -> np.ndarray:
        return np.rint(metres * self.divisor)


@dataclass(frozen=True)
class Writer:
    segy: bool
    order: str  # "<" or ">"
    samples: int
    interval: float  # microseconds, or millimetres in depth

    @property
    def whole_interval(self) -> int:
        """The interval if a trace header can hold it exactly, else 0."""
        whole = round(self.interval)
        return whole if whole <= UNSIGNED and math.isclose(whole, self.interval, rel_tol=1e-9) else 0

    @property
    def fits_revision_1(self) -> bool:
        """Whether the count and the interval fit its words, which are signed."""
        return self.samples <= SHORT and 0 < self.whole_interval <= SHORT

    @property
    def revision(self) -> int:
        """The oldest that allows the file. Only revision 2 may be little-endian."""
        return 1 if self.fits_revision_1 and self.order == ">" else 2

    @cached_property
    def record(self) -> np.dtype:
        return record_type(self.segy, self.order, self.samples)

    def _short_words(self) -> tuple[int, int]:
        """The count and the interval. SEG-Y rounds the interval for older readers; SU has nothing to correct it."""
        rounded = round(self.interval) if self.segy and self.interval < UNSIGNED else 0
        return self.samples if self.samples <= UNSIGNED else 0, self.whole_interval or rounded

    def traces(self, written: int, data: np.ndarray, words: Mapping[str, Any]) -> bytes:
        """The traces that follow `written` earlier ones. Words that the format lacks are left out."""
        out = np.zeros(len(data), self.record)
        common = {
            **dict.fromkeys(("tracl", "tracr"), written + np.arange(1, len(data) + 1)),
            **dict.fromkeys(("trid", "nvs", "nhs", "duse", "counit"), 1),
            **dict(zip(("ns", "dt"), self._short_words(), strict=True)),
            # Readers tell an SU file's byte order by its date when the length of a trace fits both.
            **{"year": 1970, "day": 1, "data": data},
        }
        for name, value in (common | dict(words)).items():
            if name in (self.record.names or ()):
                out[name] = value
        return out.view(np.uint8).tobytes()

    def file_header(self, lines: Sequence[str], traces: int, per_ensemble: int, sorting: int) -> bytes:
        """Forty cards of text in EBCDIC, and the binary header. SU has neither."""
        if not self.segy:
            return b""
        ending = ["SEG Y REV1" if self.revision == 1 else "SEG-Y_REV2.0", "END TEXTUAL HEADER"]
        lines = [*lines, *[""] * (38 - len(lines)), *ending]
        text = "".join(f"C{number:2} {line}"[:80].ljust(80) for number, line in enumerate(lines, 1))
        samples, interval = self._short_words()
        words: dict[int, tuple[str, float]] = {  # by first byte
            3213: ("H", per_ensemble if per_ensemble <= SHORT else 0),
            **{3217: ("H", interval), 3219: ("H", interval), 3221: ("H", samples), 3223: ("H", samples)},
            **{3225: ("H", IEEE), 3227: ("H", 1), 3229: ("H", sorting)},
            3255: ("H", 1),  # metres
            3501: ("B", self.revision),  # one byte, so the same in either order
            3503: ("H", 1),  # all traces are equally long
        }
        if self.revision == 2:  # a long word is 0 where the short one is enough
            words |= {
                3261: ("I", per_ensemble if per_ensemble > SHORT else 0),
                3269: ("I", self.samples if self.samples > SHORT else 0),
                3273: ("d", 0 if 0 < self.whole_interval <= SHORT else self.interval),
                3297: ("I", 0x01020304),  # shows the byte order
                **{3513: ("Q", traces), 3521: ("Q", 3600)},
            }
        header = bytearray(text.encode("cp037", "replace").ljust(3600, b"\0"))
        for byte, (kind, value) in words.items():
            struct.pack_into(self.order + kind, header, byte - 1, value)
        return bytes(header)
