"""Shot records in SEG-Y and SU."""

from dataclasses import dataclass, replace

import numpy as np

from hpcq.formats.geometry import Reading, along_line, header_points
from hpcq.formats.records.store import AUXILIARY, DEAD, LIVE, Notes, Recorded, Rows
from hpcq.formats.segy import Headers, TraceFile
from hpcq.formats.segy.headers import auxiliary
from hpcq.formats.stored import METRES

# By bytes 29-30 and 203-204. The horizontal axes are crossline and inline, or once rotated, transverse and radial.
_SENSORS = {11: "pressure", 12: "_z", 13: "_y", 14: "_x", 15: "_z", 16: "_y", 17: "_x"}
_QUANTITIES = {1: "pressure", 5: "displacement_", 6: "velocity_", 7: "acceleration_"}


@dataclass(frozen=True)
class SegyStore:
    file: TraceFile
    reading: Reading
    interval: float | None = None  # in place of the headers'

    form = "segy"

    @property
    def name(self) -> str:
        return str(self.file.path)

    @property
    def count(self) -> int:
        return self.file.count

    @property
    def length(self) -> int:
        return self.file.samples

    def notes(self, rows: Rows) -> Notes:
        file, reading, headers = self.file, self.reading, self.file.headers(rows)
        metres = METRES["ft"] if file.feet else 1.0
        sources, receivers = (
            header_points(file, headers, role, reading.depth(role)) for role in ("source", "receiver")
        )
        sources[headers["counit"] > 1] = receivers[headers["counit"] > 1] = np.nan  # degrees or seconds of arc
        apart = np.hypot(*(receivers - sources)[:, :2].T)
        placed = sources[:, :2].any(axis=1) & receivers[:, :2].any(axis=1) & np.isfinite(apart)
        offsets = np.where(placed, apart, np.where(headers["offset"], np.abs(headers["offset"]) * metres, np.nan))
        if reading.ndim == 2:
            sources, receivers = (along_line(points, reading.line)[:, ::2] for points in (sources, receivers))
        # Headers hold whole multiples of their scalars, so the job's positions may have been rounded.
        scalars = np.stack([headers[word] for word in ["scalco"] * (reading.ndim - 1) + ["scalel"]], axis=1)
        rounding = np.maximum(scalars, 1) / np.maximum(-scalars, 1) / (1.4 if reading.line else 2) * metres
        notes = Notes.of(
            len(rows),
            reading.ndim,
            labels=headers["fldr"],
            sources=sources,
            receivers=receivers,
            rounding=rounding,
            offsets=offsets,
        )
        if file.first_release:  # which took every trace for live pressure
            return notes
        states = np.select([np.isin(headers["trid"], (2, 3)), auxiliary(headers)], [DEAD, AUXILIARY], LIVE)
        return replace(notes, states=states, says=self._says(headers))

    def _says(self, headers: Headers) -> np.ndarray:
        if self.file.su:  # its codes above 8 mean other things
            return np.full(len(headers), "")
        pairs, which = np.unique(np.c_[headers["trid"], headers["trunit"]], axis=0, return_inverse=True)
        return np.array([_said(_SENSORS.get(code, ""), _QUANTITIES.get(unit, "")) for code, unit in pairs])[
            which.ravel()
        ]

    def traces(self, rows: Rows) -> list[Recorded]:
        file, headers, lengths = self.file, self.file.headers(rows), self.file.lengths(rows)
        interval, starts = self.interval or file.interval, headers["delrt"] / 1000
        # Integers are stored in units of 2 to the power of minus bytes 169-170.
        powers, found = headers["trwf"] * (not file.first_release), dict[int, Recorded]()
        for length in np.unique(lengths).tolist():
            places = np.flatnonzero(lengths == length)
            for place, values in zip(places.tolist(), file.take(rows[places], slice(0, length)), strict=True):
                if file.layout.code not in (1, 5, 6) and 0 < powers[place] < 100:
                    values = values * 2.0 ** -float(powers[place])
                found[place] = Recorded(values, interval, float(starts[place]))
        return [found[place] for place in range(len(rows))]


def _said(sensor: str, quantity: str) -> str:
    """If the two words disagree on whether it is pressure, it is not taken for that."""
    parts = [part for part in (quantity, sensor) if part and part != "pressure"]
    return "".join(parts).replace("__", "_") if parts else sensor or quantity
