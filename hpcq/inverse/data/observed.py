"""Observed traces: found and checked once, and then read shot by shot."""

import hashlib
import io
import json
import logging
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.files import about
from hpcq.formats.records.store import Recorded, Rows
from hpcq.inputs.index import INDEXED_BYTES, Index
from hpcq.inverse.data.reading.archive import Archive, ObservedSource, open_archive
from hpcq.inverse.data.reading.census import take_census
from hpcq.inverse.data.reading.wanted import Wanted, chosen
from hpcq.inverse.data.spreading import Spreading
from hpcq.inverse.data.weights import Weights, check_weights
from hpcq.inverse.sums.share import Real
from hpcq.job.data import DataTable
from hpcq.plan.plan import Plan
from hpcq.results.input_files import Inputs

log = logging.getLogger("hpcq")
__all__ = ["Observed", "ObservedSource", "open_observed"]


@dataclass(frozen=True, eq=False)
class Observed:
    archive: Archive
    wanted: Wanted
    components: tuple[str, ...]
    places: Index | bytes  # as `take_census` writes them
    live: Rows  # the traces that each shot has left to compare
    held_out: np.ndarray  # by shot
    blank: bool  # every sample is zero
    spreading: Spreading | None = None
    total_weight: float = 1.0  # of the traces that count, for a misfit that is their mean
    doubting: bool = True  # the comparison of the first shot warns if its scale or polarity looks wrong
    common: tuple[Real, Real] | None = None  # the filter that all shots share, and its multiplier (see `estimate`)

    def counts(self, shot: int) -> bool:
        """Whether the shot adds to the misfit."""
        return bool(self.live[shot]) and not self.held_out[shot]

    def numbers(self, component: str, shot: int) -> Rows:
        """For each of the shot's receivers, its trace in the archive, or a negative number."""
        offsets = self.wanted.survey.trace_offsets
        first, stop = 8 * (self.components.index(component) * offsets[-1] + offsets[shot : shot + 2])
        places = self.places
        return np.frombuffer(places.read(first, stop) if isinstance(places, Index) else places[first:stop], np.int64)

    def read(self, numbers: Rows) -> list[Recorded]:
        with about("observed"):
            if not self.path:  # one file is watched with the job's other inputs
                self.archive.check_unchanged(numbers)
            return self.archive.traces(numbers)

    @property
    def path(self) -> Path | None:
        """If the data are one file."""
        first, last = self.archive.parts[0].path, self.archive.parts[-1].path
        return first if first == last and all(part.path == first for part in self.archive.parts) else None

    def identity(self) -> tuple[dict[str, Path], dict[str, str]]:
        """The input files and the attributes by which a result knows its data and how they were compared."""
        table, defaults = self.wanted.table, DataTable().as_dict()
        keys = {key: value for key, value in table.as_dict().items() if value != defaults.get(key)}
        files = {"data.weights": table.weights} if isinstance(table.weights, Path) else {}
        attributes = {f"data.{key}": json.dumps(value) for key, value in keys.items() if f"data.{key}" not in files}
        if self.path:
            return files | {"observed": self.path}, attributes
        digest = hashlib.sha256()
        for part in self.archive.parts:
            if part.path:
                digest.update(Inputs.read({"": part.path}).hashes[""].encode())
                continue
            for rows in np.array_split(np.arange(part.store.count), -(-part.store.count // 1024)):
                for trace in part.store.traces(rows):
                    digest.update(np.ascontiguousarray(trace.values).data)
        return files, attributes | {"observed_sha256": digest.hexdigest()}


def open_observed(source: ObservedSource, plan: Plan) -> Observed:
    """Reads every sample, to refuse bad data before the first shot. Large files that have passed are not read again."""
    table, shots, wanted = plan.job.data, plan.survey.shots, Wanted.of(plan)
    check_weights(plan)
    spreading, held_out = Spreading.of(plan), np.zeros(shots, bool)
    if table.hold_out:
        held_out[chosen("hold_out", table.hold_out, shots, f"the job has {shots} shot(s)")] = True
    with about("observed"):
        archive = open_archive(source, plan.job, wanted.reading)
        files, census = [part.path for part in archive.parts if part.path], partial(take_census, archive, wanted)
        places: Index | bytes
        if len(files) == len(archive.parts) and sum(file.stat().st_size for file in files) >= INDEXED_BYTES:
            names = repr([(file.resolve(), part.component) for file, part in zip(files, archive.parts, strict=True)])
            places = Index(
                f"census of {names} for {wanted.digest}", repr([part.state for part in archive.parts]), census
            )
            found = places.tables()
        else:
            found = census(output := io.BytesIO())
            places = output.getvalue()
    for remark in found["remarks"]:
        log.info(f"observed: {remark}")
    components = tuple(found["components"].tolist())
    observed = Observed(archive, wanted, components, places, found["live"], held_out, bool(found["blank"]), spreading)
    _warn_of_units(components, table)
    return _weighed(observed, plan)


def _weighed(observed: Observed, plan: Plan) -> Observed:
    """Counts the traces that the offsets, mutes and weights leave."""
    table, live = plan.job.data, observed.live.copy()
    totals = live.astype(float)
    narrowed = (table.weights, table.component_weights, table.mute_before, table.mute_after)
    if table.offsets != DataTable().offsets or table.offset_gain or any(key is not None for key in narrowed):
        for shot in range(plan.survey.shots):
            weights = Weights(plan, shot)
            factors = np.array(
                [weights.factors(name) * (observed.numbers(name, shot) >= 0) for name in observed.components]
            )
            live[shot], totals[shot] = np.count_nonzero(factors), np.square(factors).sum()
    if not live[~observed.held_out].any():
        if not observed.live.any():
            raise InputError(f"observed: none of the job's traces is live in {observed.archive.name}; check the data")
        keys = "data.hold_out leaves" if live.any() else "data.offsets, the mutes and the weights leave"
        raise InputError(f"{keys} no trace to compare; change that. Offsets are in metres, and times in seconds")
    return replace(observed, live=live, total_weight=float(totals[~observed.held_out].sum()))


def _warn_of_units(components: tuple[str, ...], table: DataTable) -> None:
    quantities = sorted({name.partition("_")[0] for name in components})
    if len(quantities) > 1 and not (table.component_weights or table.balance or table.misfit == "correlation"):
        log.warning(
            f"the misfit adds {' and '.join(quantities)} in SI units, so one of them will hardly count; set "
            "data.component_weights (in water, 1 m/s goes with 1.5e6 Pa) or data.balance"
        )
