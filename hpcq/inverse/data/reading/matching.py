"""Which trace of the data belongs to each trace of the job: by position if the headers allow, else in order."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcq.errors import InputError
from hpcq.formats.records.store import Notes, Rows
from hpcq.inverse.data.reading.archive import Archive
from hpcq.inverse.data.reading.catalogue import Catalogue
from hpcq.inverse.data.reading.pairing import pair
from hpcq.inverse.data.reading.wanted import Wanted, chosen

log = logging.getLogger("hpcq")
# In place of a trace's number, why the job's trace has no data.
DEAD, AUXILIARY, MISSING, SILENT = -1, -2, -3, -4


class Misplaced(InputError):
    """The positions in the data are not the job's."""


class Matching:
    """Of one component. Either way of matching gives, shot by shot, the number of each receiver's trace."""

    def __init__(self, archive: Archive, catalogue: Catalogue, wanted: Wanted, name: str, kinds: list[int]) -> None:
        self._archive, self._catalogue, self._wanted, self._name = archive, catalogue, wanted, archive.name
        self._exact = archive.forms == {"result"}
        own = np.isin(catalogue.kinds, kinds)
        # A dead trace does not say what it would have recorded, so it counts for every component of its file.
        holders = [index for index, part in enumerate(archive.parts) if part.component in ("", name)]
        files = np.unique(catalogue.parts[np.unique(catalogue.owners[own])]) if len(catalogue.says) > 1 else holders
        numbers = np.flatnonzero(own | ((catalogue.kinds < 0) & np.isin(catalogue.parts, files)[catalogue.owners]))
        numbers = numbers[np.argsort(catalogue.owners[numbers], kind="stable")]
        records = np.split(numbers, np.flatnonzero(np.diff(catalogue.owners[numbers])) + 1)
        # Auxiliary traces often have no source position, which would make a record of them.
        records = self._divided([record for record in records if (catalogue.kinds[record] != AUXILIARY).any()])
        if (given := wanted.table.records) is not None:
            what = f"{self._name} has {len(records)} record(s)"
            records = [records[index] for index in chosen("records", given, len(records), what)]
        self._records = records

    def _divided(self, records: list[Rows]) -> list[Rows]:
        """Traces without useful shot numbers are those of the job's shots in turn."""
        survey, table, catalogue = self._wanted.survey, self._wanted.table, self._catalogue
        numbered = len(records) == survey.shots or table.records is not None
        if numbered or (len(records) > 1 and self._archive.forms != {"segy"}):
            return records
        numbers = np.sort(np.concatenate(records))
        if len(numbers) == survey.trace_offsets[-1]:
            parts = np.split(numbers, survey.trace_offsets[1:-1])
        elif len(records) == 1 and table.channels is not None and len(numbers) % survey.shots == 0:
            parts = np.split(numbers, survey.shots)
        else:
            return records
        sources = (np.nan_to_num(catalogue.sources[np.unique(catalogue.owners[part])]) for part in parts)
        return parts if all((points == points[:1]).all() for points in sources) else records

    def why_unplaced(self) -> str | None:
        """Why the headers' positions are of no use, if so."""
        (low, high), bounds = self._catalogue.spread, self._wanted.survey.bounds
        if self._exact:
            return None
        if not np.isfinite([low, high]).all() or not np.isfinite(self._catalogue.sources).all():
            return "has no positions in metres"
        if not np.any([low, high]):
            return "has no positions"
        if not self._catalogue.sources[:, :-1].any() and self._wanted.survey.source_positions[:, :-1].any():
            return "has no positions of its sources"
        apart = (low > bounds[1] + self._wanted.tolerance) | (high < bounds[0] - self._wanted.tolerance)
        return "has its receivers in other coordinates than the model's" if apart[:-1].any() else None

    def by_position(self) -> Iterator[Rows]:
        survey, catalogue = self._wanted.survey, self._catalogue
        records = [record for record in self._records if len(record)]
        firsts = catalogue.owners[[record[0] for record in records]]
        sources, tolerance = catalogue.sources[firsts], catalogue.rounding[firsts].max(axis=0) + self._wanted.tolerance
        heard, rows = np.diff(survey.trace_offsets) > 0, np.full(survey.shots, -1)
        rows[heard] = pair(survey.source_positions[heard], sources, tolerance, self._exact)
        for shot in np.flatnonzero(heard & (rows < 0))[:1]:
            raise self._misplaced(f"the source of shot {shot}", survey.source_positions[shot], sources)
        doubt = ""
        for shot, row in enumerate(rows):
            if not heard[shot]:
                yield np.empty(0, np.int64)
                continue
            numbers, receivers = np.sort(self._channels(records[row])), survey.receivers(shot)
            notes = self._archive.notes(numbers)
            places = self._paired(shot, receivers, notes, catalogue.kinds[numbers])
            doubt = doubt or _other_depth(shot, receivers[places >= 0], notes[places[places >= 0]], self._wanted)
            yield np.where(places >= 0, numbers[places.clip(0)], places)
        if doubt:
            log.warning(f"in {self._name}, {doubt}. The job's depths are used")

    def _paired(self, shot: int, receivers: NDArray, notes: Notes, kinds: NDArray) -> Rows:
        tolerance, live = notes.rounding.max(axis=0) + self._wanted.tolerance, np.flatnonzero(kinds >= 0)
        places = np.r_[live, MISSING][pair(receivers, notes.receivers[live], tolerance, self._exact)]
        for state in DEAD, AUXILIARY:
            rest, others = np.flatnonzero(places == MISSING), np.nan_to_num(notes.receivers[kinds == state], nan=1e30)
            places[rest[pair(receivers[rest], others, tolerance, self._exact) >= 0]] = state
        # A receiver that the record lacks is a gap, unless a trace lies unclaimed where it belongs.
        missing, spare = np.flatnonzero(places == MISSING), notes.receivers[np.setdiff1d(live, places)]
        if len(missing) and len(spare):
            from scipy.spatial import KDTree

            gaps, steps = KDTree(spare).query(receivers[missing])[0], np.linalg.norm(np.diff(receivers, axis=0), axis=1)
            near = gaps < 0.75 * np.median(steps) if 2 * len(missing) < len(receivers) else gaps >= 0
            for receiver in missing[near][:1]:
                raise self._misplaced(f"receiver {receiver} of shot {shot}", receivers[receiver], spare)
        return places

    def _misplaced(self, what: str, point: NDArray, found: NDArray) -> Misplaced:
        nearest = found[np.square(found - point).sum(axis=1).argmin()]
        here, there = (", ".join(f"{value:.10g}" for value in each) for each in (nearest, point))
        return Misplaced(
            f"in {self._name}, the nearest match for {what} is at ({here}) m, but the job has ({there}) m; give the "
            'job the positions of the data, or if the job\'s are the right ones, set data.match = "order"'
        )

    def in_order(self) -> Iterator[Rows]:
        survey, kinds, doubt = self._wanted.survey, self._catalogue.kinds, ""
        if len(self._records) == 1 and survey.shots > 1 and self._archive.forms <= {"array", "segy", "text"}:
            raise InputError(
                f"{self._name} has {len(self._records[0])} traces, but the receivers of the job's {survey.shots} "
                f"shot(s) make {survey.trace_offsets[-1]}; give the job the sources and receivers of the data, in "
                "their order"
            )
        if len(self._records) != survey.shots:
            raise InputError(
                f"{self._name} has {len(self._records)} shot record(s), but the job has {survey.shots}; give the job "
                "a source for each record"
                + ", or choose records with data.records"
                * (len(self._records) > survey.shots)
            )
        whole = replace(survey.placement, room=None)
        for shot, record in enumerate(self._records):
            numbers, receivers, room = self._channels(record), survey.receivers(shot), survey.placement.room
            if len(numbers) != len(receivers):
                numbers = numbers[kinds[numbers] != AUXILIARY]
            if room and len(receivers) != len(numbers) == len(spread := whole(shot)):
                numbers = numbers[room.holds(spread)]
            if len(numbers) != len(receivers):
                raise InputError(
                    f"{self._name} has {len(numbers)} traces for shot {shot}, but the job has {len(receivers)} "
                    "receivers; give the job a receiver for each trace"
                    + ", or choose traces with data.channels"
                    * (len(numbers) > len(receivers))
                )
            if len(numbers) and not doubt and self._archive.forms == {"segy"}:
                offsets = self._archive.notes(np.sort(numbers)).offsets[np.argsort(np.argsort(numbers))]
                doubt = _other_offset(shot, receivers - survey.source_positions[shot], offsets, kinds[numbers] >= 0)
            yield np.where(kinds[numbers] >= 0, numbers, kinds[numbers])
        if doubt:
            log.warning(f"in {self._name}, {doubt}; check that the job lists its shots and receivers in that order")

    def _channels(self, record: Rows) -> Rows:
        if (given := self._wanted.table.channels) is None:
            return record
        return record[chosen("channels", given, len(record), f"a record of {self._name} has {len(record)} traces")]


def _other_depth(shot: int, receivers: NDArray, notes: Notes, wanted: Wanted) -> str:
    said, depths = np.abs(notes.receivers[:, -1]), np.abs(receivers[:, -1])
    for row in np.flatnonzero((said > 0) & (np.abs(said - depths) > notes.rounding[:, -1] + wanted.tolerance[-1]))[:1]:
        here, there = notes.receivers[row, -1], receivers[row, -1]
        return f"a receiver of shot {shot} is at z = {here:g} m, but the job has {there:g} m"
    return ""


def _other_offset(shot: int, apart: NDArray, said: NDArray, live: NDArray) -> str:
    offsets = np.linalg.norm(apart[:, :-1], axis=1)
    for row in np.flatnonzero(live & (np.abs(said - offsets) > 1 + 0.05 * offsets.max()))[:1]:
        return f"trace {row} of shot {shot} has an offset of {said[row]:.5g} m, but the job's is {offsets[row]:.5g} m"
    return ""
