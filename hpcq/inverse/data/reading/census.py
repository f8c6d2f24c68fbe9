"""Finds the job's traces in the data and reads every sample of them, so that bad data are refused before any shot."""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import IO

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.records.store import Recorded, Rows
from hpcq.inputs.index import Tables
from hpcq.inverse.data.reading.archive import Archive
from hpcq.inverse.data.reading.catalogue import Catalogue
from hpcq.inverse.data.reading.matching import AUXILIARY, DEAD, MISSING, SILENT, Matching, Misplaced
from hpcq.inverse.data.reading.synthetic import ResultStore
from hpcq.inverse.data.reading.timing import Timing
from hpcq.inverse.data.reading.wanted import Wanted
from hpcq.progress import Progress
from hpcq.results.selection import name_shots

log = logging.getLogger("hpcq")
BATCH_BYTES = 2**23
_REASONS = {
    DEAD: "marked dead",
    AUXILIARY: "auxiliary",
    MISSING: "not in the data",
    SILENT: "without any signal",
}


def take_census(archive: Archive, wanted: Wanted, output: IO[bytes]) -> Tables:
    """Writes, component after component, the number in the data of each of the job's traces, or why it has none."""
    catalogue = Catalogue.of(archive, wanted.reading.ndim)
    components, census = catalogue.components(archive, wanted), _Census(archive, wanted)
    places = []
    for name, kinds in components.items():
        numbers = _matched(Matching(archive, catalogue, wanted, name, kinds), archive, wanted)
        places.append((numbers, census.flat(numbers)))
    blank = all(flat[numbers >= 0].all() for numbers, flat in places) and census.only_zeros
    table, reasons, kept_flat = wanted.table, Counter[int](), 0
    # A program may pass zeros on purpose, and a file of hpcq has them where no wave has arrived.
    plain = archive.forms <= {"array", "result"} and (table.source, table.misfit, table.balance) == (
        "given",
        "l2",
        False,
    )
    for numbers, flat in places:
        if not (blank or plain or wanted.first_release):
            numbers[flat] = SILENT
        elif not blank and archive.forms == {"array"}:
            kept_flat += int(flat.sum())
        reasons.update(dict(zip(*np.unique(numbers[numbers < 0], return_counts=True), strict=True)))
        output.write(numbers.data)
    if kept_flat:
        log.warning(
            f"{kept_flat:,} of the observed traces are flat, and are fitted like the others; if they are dead "
            "channels, fill them with NaN or give them 0 in data.weights"
        )
    census.warn()
    offsets, total = wanted.survey.trace_offsets, len(components) * int(wanted.survey.trace_offsets[-1])
    live = sum(np.diff(np.r_[0, np.cumsum(numbers >= 0)][offsets]) for numbers, _ in places)
    left = ", ".join(f"{count:,} {_REASONS[reason]}" for reason, count in reasons.items())
    if reasons[MISSING] > total / 4:
        log.warning(f"{archive.name} lacks {reasons[MISSING]:,} of the job's {total:,} traces, which are left out")
    remarks = [f"{total - reasons.total():,} of the job's {total:,} traces are live; left out: {left}"] * bool(left)
    if unused := np.count_nonzero(catalogue.kinds == AUXILIARY) - reasons[AUXILIARY]:
        remarks.append(f"{unused:,} auxiliary traces of the data are left out")
    return {
        "components": np.array(list(components)),
        "live": np.asarray(live),
        "blank": np.array(blank),
        "remarks": np.array([*remarks, *census.remarks()], str),
    }


def _matched(matching: Matching, archive: Archive, wanted: Wanted) -> Rows:
    how, unplaced = wanted.table.match, matching.why_unplaced()
    if how == "positions" and unplaced:
        raise InputError(f'{archive.name} {unplaced}; correct its headers, or set data.match = "order"')
    if how != "order" and not unplaced:
        try:
            return np.concatenate([*matching.by_position()], dtype=np.int64)
        except Misplaced:
            # A seismograph's positions are those that the operator typed in, often before the line was measured.
            if how == "positions" or archive.forms != {"seg2"}:
                raise
            unplaced = "has other positions than the job"
    numbers = np.concatenate([*matching.in_order()], dtype=np.int64)
    if how == "auto" and not archive.forms <= {"array", "text"}:
        log.warning(
            f"{archive.name} {unplaced}, so its traces are taken in the job's order, at the job's positions; "
            'data.match = "order" confirms that'
        )
    return numbers


class _Census:
    def __init__(self, archive: Archive, wanted: Wanted) -> None:
        self._archive, self._wanted, self.only_zeros = archive, wanted, True
        self._timings: dict[Timing, bool] = {}  # the first few, and whether the interval was only assumed
        self._step = max(1, BATCH_BYTES // (240 + 8 * max(part.store.length for part in archive.parts)))

    def flat(self, numbers: Rows) -> np.ndarray:
        """Which of the job's traces are constant. Those that are all NaN, as some mark a gap, get SILENT."""
        flat, offsets = np.zeros(len(numbers), bool), self._wanted.survey.trace_offsets
        with Progress(len(numbers), "observed traces checked") as progress:
            for shot in range(self._wanted.survey.shots):
                for place, trace in self._traces(numbers, offsets[shot], offsets[shot + 1]):
                    timing, values = Timing.of(trace, shot, self._wanted), trace.values
                    if len(self._timings) < 100:
                        self._timings[timing] = not (trace.interval or self._wanted.table.sample_interval)
                    if not timing.covered:
                        raise InputError(timing.apart(self._archive.name, shot))
                    if np.isnan(values).all():
                        numbers[place] = SILENT
                    elif not (finite := np.isfinite(values)).all():
                        raise InputError(
                            f"sample {finite.argmin()} of shot {shot}, receiver {place - offsets[shot]} is NaN or "
                            "infinite; correct it, mark the trace as dead, or make all of it NaN"
                        )
                    else:
                        flat[place] = values.min() == values.max()
                        self.only_zeros &= bool(flat[place] and not values[0])
                progress.update(offsets[shot + 1])
        return flat

    def _traces(self, numbers: Rows, first: int, stop: int) -> Iterator[tuple[int, Recorded]]:
        places = first + np.flatnonzero(numbers[first:stop] >= 0)
        for start in range(0, len(places), self._step):
            batch = places[start : start + self._step]
            owner = np.searchsorted(self._archive.edges, numbers[batch[0]], side="right") - 1
            store, rows = self._archive.parts[owner].store, numbers[batch] - self._archive.edges[owner]
            if isinstance(store, ResultStore) and (shots := store.unfinished(rows)):
                raise InputError(f"{store.name} lacks {name_shots(shots)}; finish its run first")
            yield from zip(batch.tolist(), self._archive.traces(numbers[batch]), strict=True)

    def warn(self) -> None:
        name, wanted = self._archive.name, self._wanted
        for timing in [each for each, assumed in self._timings.items() if assumed and each.length != wanted.samples][
            :1
        ]:
            log.warning(
                f"{name} has {timing.length:,} samples in a trace and the job {wanted.samples:,}. They are taken to be "
                f"{wanted.interval:g} s apart like the job's; give their interval as data.sample_interval"
            )
        coarsest = max((timing.interval for timing in self._timings), default=0)
        if coarsest > 1.001 * wanted.interval and 0.5 / coarsest < wanted.highest and not wanted.table.band:
            log.warning(
                f"{name} is sampled at {coarsest:g} s and so holds nothing above {0.5 / coarsest:.3g} Hz, but the "
                f"job's wavelet is strong up to {wanted.highest:.3g} Hz; lower its frequency, or set data.band"
            )

    def remarks(self) -> list[str]:
        return [timing.describe() for timing in self._timings if not timing.as_the_job][:1]
