"""The words of trace headers, under Seismic Unix's names."""

from dataclasses import dataclass
from typing import Any

import numpy as np

HEADER_BYTES = 240
_SHARED = {  # the first byte of each word, from 1, and its type
    **{"tracl": (1, "i4"), "tracr": (5, "i4"), "fldr": (9, "i4"), "tracf": (13, "i4"), "ep": (17, "i4")},
    **{"cdp": (21, "i4"), "cdpt": (25, "i4"), "trid": (29, "i2"), "nvs": (31, "i2"), "nhs": (33, "i2")},
    **{"duse": (35, "i2"), "offset": (37, "i4"), "gelev": (41, "i4"), "selev": (45, "i4"), "sdepth": (49, "i4")},
    **{"gdel": (53, "i4"), "sdel": (57, "i4"), "swdep": (61, "i4"), "gwdep": (65, "i4"), "scalel": (69, "i2")},
    **{"scalco": (71, "i2"), "sx": (73, "i4"), "sy": (77, "i4"), "gx": (81, "i4"), "gy": (85, "i4")},
    **{"counit": (89, "i2"), "delrt": (109, "i2"), "ns": (115, "u2"), "dt": (117, "u2"), "year": (157, "i2")},
    **{"day": (159, "i2"), "trwf": (169, "i2"), "iline": (189, "i4"), "xline": (193, "i4")},
}
# The two formats use the bytes after 180 differently. Cubes in SU borrow SEG-Y's line numbers all the same.
SEGY_WORDS = _SHARED | {"cdpx": (181, "i4"), "cdpy": (185, "i4"), "trunit": (203, "i2"), "scalti": (215, "i2")}
SU_WORDS = _SHARED | {"d1": (181, "f4"), "f1": (185, "f4"), "d2": (189, "f4"), "f2": (193, "f4")}
EXTENSION_WORDS = {  # of revision 2's first extension. Unless it is 0, each replaces the standard word and its scalar.
    **{"tracl": (1, "u8"), "tracr": (9, "u8"), "fldr": (17, "i8"), "cdp": (25, "i8"), "gelev": (33, "f8")},
    **{"gdepth": (41, "f8"), "selev": (49, "f8"), "sdepth": (57, "f8"), "gdel": (65, "f8"), "sdel": (73, "f8")},
    **{"swdep": (81, "f8"), "gwdep": (89, "f8"), "sx": (97, "f8"), "sy": (105, "f8"), "gx": (113, "f8")},
    **{"gy": (121, "f8"), "offset": (129, "f8"), "ns": (137, "u4"), "dt": (145, "f8"), "extensions": (157, "u2")},
    **{"cdpx": (161, "f8"), "cdpy": (169, "f8")},
}
_EXTENSION_NAMES = [b"SEG00001", "SEG00001".encode("cp037"), bytes(8)]
_SCALARS = {
    **dict.fromkeys(("gelev", "selev", "sdepth", "gdel", "sdel", "swdep", "gwdep"), "scalel"),
    **dict.fromkeys(("sx", "sy", "gx", "gy", "cdpx", "cdpy"), "scalco"),
    "delrt": "scalti",
}


@dataclass(frozen=True, eq=False)
class Headers:
    """The headers of some traces. `headers["sx"]` is one word of each, with its scalar applied.

    Lengths are in the file's units and `delrt` in milliseconds, and a word that the file's format lacks is 0.
    """

    data: np.ndarray  # bytes, as (traces, 240), or (traces, 480) with the first extension
    order: str  # "<" or ">"
    revision: int | None  # None for SU

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, name: str) -> np.ndarray:
        values = self.stored(name)
        if name in _SCALARS:  # 0 means 1, and a negative scalar divides
            scalars = self.stored(_SCALARS[name])
            values = values.astype(float) * np.maximum(scalars, 1) / np.maximum(-scalars, 1)
        if self.data.shape[1] > HEADER_BYTES and name in EXTENSION_WORDS:
            byte, kind = EXTENSION_WORDS[name]
            extended, names = self._word(HEADER_BYTES + byte, kind), self.data[:, -8:].copy().view("S8")[:, 0]
            values = np.where((extended != 0) & np.isin(names, _EXTENSION_NAMES), extended, values)
        return values

    def stored(self, name: str) -> np.ndarray:
        """A word of the standard header, without its scalar."""
        words = SU_WORDS if self.revision is None else SEGY_WORDS
        if name not in words | SEGY_WORDS | SU_WORDS | EXTENSION_WORDS:
            raise KeyError(name)
        if name not in words or (name == "trunit" and self.revision == 0):
            return np.zeros(len(self), np.int64)
        values = self._word(*words[name])
        if name == "scalti" and self.revision == 0:
            # The bytes are unassigned and may hold anything, but segyio labels all that it writes as revision 0.
            return np.where(np.isin(np.abs(values), (10, 100, 1000, 10000)), values, 0)
        return values

    def _word(self, byte: int, kind: str) -> np.ndarray:
        values = self.data[:, byte - 1 : byte - 1 + int(kind[1])].view(self.order + kind)[:, 0]
        with np.errstate(invalid="ignore"):
            return values.astype(float if kind[0] == "f" else np.int64)


def auxiliary(headers: Headers) -> np.ndarray:
    """Which traces are no receiver's, by bytes 29-30: time breaks, upholes, sweeps, gun signatures and the like."""
    codes = headers["trid"]
    if headers.revision is None:
        return (codes >= 4) & (codes <= 8)
    return ((codes >= 4) & (codes <= 10)) | ((codes >= 18) & (codes <= 41))


def record_type(segy: bool, order: str, samples: int) -> np.dtype:
    """For writing: a header's words, and then `data` as 4-byte IEEE floats."""
    words = SEGY_WORDS if segy else SU_WORDS
    fields: Any = {name: (order + kind, byte - 1) for name, (byte, kind) in words.items()}
    return np.dtype(fields | {"data": ((f"{order}f4", (samples,)), HEADER_BYTES)})
