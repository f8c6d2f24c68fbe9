"""The headers of exported SEG-Y (revision 1) and SU files. Words have Seismic Unix's names."""

import json
import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from segyio import su

from hpcq.errors import InputError
from hpcq.results.shots import UNITS

log = logging.getLogger("hpcq")

SHORT, LONG = 2**15 - 1, 2**31 - 1  # the largest values of the signed two- and four-byte words
_LONG_WORDS = "tracl tracr fldr tracf ep offset gelev sdepth sx sy gx gy"
_SHORT_WORDS = "trid nvs nhs duse scalel scalco counit ns dt year day"
_DIVISORS = (1, 10, 100, 1000, 10000)


@dataclass(frozen=True)
class Scalar:
    """Lengths are stored as whole multiples of 1 / `divisor` metres."""

    divisor: int

    @classmethod
    def holding(cls, parts: Iterable[np.ndarray], what: str) -> Self:
        """The coarsest that is exact; failing that, the finest with which the values fit."""
        largest, errors = 0.0, np.zeros(len(_DIVISORS))
        for values in parts:
            largest = max(largest, np.abs(values).max())
            errors = np.maximum(errors, [np.abs(np.rint(values * each) / each - values).max() for each in _DIVISORS])
        fitting = {each: error for each, error in zip(_DIVISORS, errors, strict=True) if largest * each <= LONG}
        if not fitting:
            raise InputError(
                f"{what} reach {largest:,.0f} m, and a trace header holds at most {LONG:,}; "
                "move model.origin and the positions nearer to 0, and run again"
            )
        divisor = next((each for each, error in fitting.items() if error < 1e-7), max(fitting))
        if fitting[divisor] > 1e-4:
            log.warning(f"{what} reach {largest:,.0f} m, so the headers round them to {1 / divisor:g} m")
        return cls(divisor)

    @property
    def word(self) -> int:
        return -self.divisor if self.divisor > 1 else 1

    def stored(self, metres: np.ndarray) -> np.ndarray:
        return np.rint(metres * self.divisor)


def whole_microseconds(interval: float) -> int:
    microseconds = round(interval * 1e6)
    if microseconds > SHORT:
        raise InputError(
            f"the sample interval is {interval:g} s, and SEG-Y and SU hold at most {SHORT / 1e6} s; run again with a "
            "time.sample_interval of 0.032 or less"
        )
    if not math.isclose(microseconds, interval * 1e6, rel_tol=1e-9):
        raise InputError(
            f"the sample interval is {interval * 1e6:.9g} microseconds, and SEG-Y and SU hold only whole ones; run "
            f"again with a time.sample_interval such as {max(math.floor(interval * 1e6), 1) / 1e6:g}"
        )
    return microseconds


def check_samples(samples: int, interval: float) -> None:
    if samples > SHORT:
        enough = math.ceil((samples - 1) * interval / (SHORT - 1) * 1e6) / 1e6
        raise InputError(
            f"traces have {samples:,} samples, and SEG-Y and SU hold at most {SHORT:,}; run again with a "
            f"time.sample_interval of {enough:g} or more, or a time.duration of at most {(SHORT - 1) * interval:g}"
        )


@dataclass(frozen=True)
class Headers:
    segy: bool
    order: str  # "<" or ">"
    component: str
    samples: int
    microseconds: int
    horizontal: Scalar
    vertical: Scalar

    @property
    def record(self) -> np.dtype:
        """A trace with its header. SU has other uses for the bytes after 180."""
        kinds = dict.fromkeys(_LONG_WORDS.split(), "i4") | dict.fromkeys(_SHORT_WORDS.split(), "i2")
        kinds |= {"cdpx": "i4", "cdpy": "i4", "trunit": "i2"} if self.segy else {}
        fields: Any = {name: (self.order + kind, getattr(su, name) - 1) for name, kind in kinds.items()}
        fields["data"] = ((f"{self.order}f4", self.samples), 240)
        return np.dtype(fields)

    def traces(self, written: int, shot: int, first: int, source: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        """Records without data for receivers `first`, ... of a shot, after `written` earlier traces."""
        out, numbers = np.zeros(len(receivers), self.record), np.arange(1, len(receivers) + 1)
        across = receivers[:, :-1] - source[:-1]
        offsets = np.rint(across[:, 0] if across.shape[1] == 1 else np.hypot(*across.T))
        if np.abs(offsets).max() > LONG:
            raise InputError(f"shot {shot} has offsets beyond the {LONG:,} m that a header holds; check the units")
        words: dict[str, Any] = {
            **dict.fromkeys(("tracl", "tracr"), written + numbers),
            **dict.fromkeys(("fldr", "ep"), shot + 1),
            **dict.fromkeys(("trid", "nvs", "nhs", "duse", "counit"), 1),
            "tracf": first + numbers,
            "offset": offsets,
            "scalco": self.horizontal.word,
            "scalel": self.vertical.word,
            "sdepth": self.vertical.stored(source[-1]),
            "gelev": self.vertical.stored(-receivers[:, -1]),
            "ns": self.samples,
            "dt": self.microseconds,
            # Readers tell an SU file's byte order by its date when the length of a trace fits both.
            "year": 1970,
            "day": 1,
        }
        for axis, name in enumerate("xy"[: across.shape[1]]):
            words[f"s{name}"] = self.horizontal.stored(source[axis])
            words[f"g{name}"] = self.horizontal.stored(receivers[:, axis])
            words[f"cdp{name}"] = self.horizontal.stored((source[axis] + receivers[:, axis]) / 2)
        words["trunit"] = 1 if UNITS[self.component] == "Pa" else 6
        for name in words.keys() & set(out.dtype.names or ()):
            out[name] = words[name]
        return out

    def binary(self, traces_per_shot: int) -> bytes:
        words = {
            su.ntrpr: traces_per_shot if traces_per_shot <= SHORT else 0,
            **dict.fromkeys((su.hdt, su.dto), self.microseconds),
            **dict.fromkeys((su.hns, su.nso), self.samples),
            su.format: 5,  # IEEE floats
            su.tsort: 1,  # as recorded
            su.mfeet: 1,  # metres
            su.rev: 0x0100,
            su.trflag: 1,  # all traces are equally long
        }
        header = np.zeros(200, f"{self.order}i2")
        header[[(byte - 3201) // 2 for byte in words]] = list(words.values())
        return header.tobytes()

    def text(self, attributes: Mapping[str, Any], shots: int, traces: int) -> bytes:
        """Forty cards in EBCDIC. They hold no date, so that the same result always gives the same file."""
        job = json.loads(attributes["job"])
        model, source, attenuation = job["model"], job["source"], job["attenuation"]
        ricker = source["wavelet"] == "ricker"
        rheology = attributes.get("rheology", "job")
        q_model = f"order {attenuation['order']}, {attenuation['mechanisms']} mechanisms"
        lines = [
            f"Synthetic shot records from hpcq {attributes.get('hpcq_version')} ({attributes.get('command')})",
            f"Data: {self.component} in {UNITS[self.component]}, 4-byte IEEE floats",
            f"Shots: {shots}  Traces: {traces}  Samples: {self.samples} of {self.microseconds} us, from time 0",
            "",
            f"Model: {_by(model['shape'])} cells of {_by(model['spacing'])} m, top {job['boundary']['top']}",
            f"Origin: {', '.join(f'{value:.12g}' for value in model['origin'])} m; z is depth, positive down",
            f"Q model: {rheology if rheology != 'job' else q_model if attenuation['order'] else 'lossless'}",
            f"Reference frequency: {attenuation['reference_frequency']:g} Hz",
            f"Wavelet: {source['frequency']:g} Hz Ricker, peak at {source['delay']:g} s"
            if ricker
            else "Wavelet: given",
            f"Source: {source['type']}" + ("; simultaneous, headers hold the first" if source["simultaneous"] else ""),
            "",
            "Trace header bytes:",
            "  9-12, 17-20  shot number, from 1     13-16  receiver number, from 1",
            "  37-40  offset in whole metres (2D: receiver x - source x)",
            "  41-44  receiver elevation = -z       49-52  source depth = z",
            f"  69-70  scalar of both ({self.vertical.word}; a negative scalar divides)",
            "  73-80  source x, y    81-88  receiver x, y    181-188  midpoint x, y",
            f"  71-72  scalar of these ({self.horizontal.word}); all lengths are in metres",
        ]
        lines += [""] * (38 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
        cards = (f"C{number:2} {line}"[:80].ljust(80) for number, line in enumerate(lines, 1))
        return "".join(cards).encode("cp037", "replace")


def _by(values: Any) -> str:
    return " x ".join(f"{value:.8g}" for value in np.atleast_1d(values))
