"""The shot records in the data and the components that they hold, from one pass over the headers."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hpcq.errors import InputError
from hpcq.formats.geometry import Geometry
from hpcq.formats.records.store import AUXILIARY, LIVE, Rows, likeliest, may_be
from hpcq.inverse.data.reading.archive import Archive
from hpcq.inverse.data.reading.wanted import Wanted
from hpcq.progress import Progress

log = logging.getLogger("hpcq")
HEADER_BLOCK = 2**14  # traces


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A record is the traces of one file that have one shot number and one source position."""

    owners: NDArray[np.int32]  # the record of each trace
    kinds: NDArray[np.int8]  # for each trace, which of `says`; -1 if it is dead, and -2 if auxiliary
    says: list[str]
    parts: Rows  # of each record
    sources: NDArray  # of each record
    rounding: NDArray
    spread: NDArray  # (2, axis): the least and greatest coordinates of the live receivers; NaN if any has none

    @classmethod
    def of(cls, archive: Archive, ndim: int) -> Self:
        total = int(archive.edges[-1])
        owners, kinds = np.empty(total, np.int32), np.empty(total, np.int8)
        numbers: dict[tuple, int] = {}
        says: dict[str, int] = {}
        records, corners = [], []
        with Progress(total, "observed trace headers") as progress:
            for index, (part, edge) in enumerate(zip(archive.parts, archive.edges, strict=False)):
                for first in range(0, part.store.count, HEADER_BLOCK):
                    rows = np.arange(first, min(first + HEADER_BLOCK, part.store.count))
                    notes = part.store.notes(rows)
                    if (found := notes.sources.shape[1]) != ndim:
                        raise InputError(f"in {part.store.name}, the points are {found}D, but the model is {ndim}D")
                    sources = np.nan_to_num(notes.sources, nan=1e300)
                    for own in Geometry(sources, None, notes.labels).shots():
                        key = (index, notes.labels[own[0]], *sources[own[0]])
                        if key not in numbers:
                            records.append((index, notes.sources[own[0]].copy(), notes.rounding[own].max(axis=0)))
                        owners[edge + rows[own]] = numbers.setdefault(key, len(numbers))
                    words, which = np.unique(notes.says, return_inverse=True)
                    live, codes = notes.states == LIVE, np.zeros(len(words), int)
                    for place in np.unique(which[live]):
                        word = _as_named(str(words[place]), part.component, part.store.name)
                        codes[place] = says.setdefault(word, len(says))
                    kinds[edge + rows] = np.where(live, codes[which], np.where(notes.states == AUXILIARY, -2, -1))
                    if live.any():
                        corners += [notes.receivers[live].min(axis=0), notes.receivers[live].max(axis=0)]
                    progress.update(edge + rows[-1] + 1)
        if not corners:
            raise InputError(f"every trace of {archive.name} is marked as dead or auxiliary; correct its headers")
        spread = np.array([np.min(corners, axis=0), np.max(corners, axis=0)])
        parts, sources, rounding = map(np.array, zip(*records, strict=True))
        return cls(owners, kinds, list(says), parts, sources, rounding, spread)

    def components(self, archive: Archive, wanted: Wanted) -> dict[str, list[int]]:
        """The components to compare, and for each the kinds of trace that hold it."""
        stated, silent = [says for says in self.says if says], [self.says.index("")] if "" in self.says else []
        usable = [name for name in wanted.components if name in map(likeliest, stated)]
        names = wanted.table.components or usable or (["pressure"] if silent else [likeliest(stated[0])])
        found = {name: [kind for kind, says in enumerate(self.says) if may_be(says, name)] for name in names}
        for name in names:
            if name not in wanted.components:
                raise InputError(_not_modelled(archive.name, name, wanted))
        lacking = [name for name in names if not found[name]]
        if lacking and not silent:
            held = sorted(set(map(likeliest, stated)))
            raise InputError(
                f"data.components names {lacking[0]}, but {archive.name} holds only {' and '.join(held)} by its "
                "headers; name what it holds, or correct the headers"
            )
        kinds = [kind for own in found.values() for kind in own]
        if len(lacking) > 1 or len(set(kinds)) < len(kinds):
            raise InputError(
                f"the headers of {archive.name} do not tell its components apart; give a file for each, with "
                "{component} in place of its name, or mark them in bytes 29-30 of SEG-Y (11, 12, 13 and 14)"
            )
        if lacking and not wanted.table.components and (len(wanted.components) > 1 or "seg2" in archive.forms):
            log.warning(
                f"{archive.name} does not say what was recorded, so it is taken for pressure. For vertical geophones, "
                'set data.components = ["velocity_z"]; to confirm pressure, ["pressure"]'
            )
        return found | dict.fromkeys(lacking, silent)


def _as_named(says: str, named: str, file: str) -> str:
    if named and says and not may_be(says, named):
        raise InputError(f"{file} is given as {named}, but holds {likeliest(says)} by its headers; give it as that")
    return named or says


def _not_modelled(file: str, name: str, wanted: Wanted) -> str:
    quantity, modelled = name.partition("_")[0], ", ".join(wanted.components)
    if len(wanted.components) == 1:
        cure = "give the model a vs (vs = 0.0 for a fluid), or use data of pressure"
    elif name.replace(quantity, "velocity") in wanted.components:
        cure = f"set output.{quantity} = true"
    else:
        cure = "name some of those in data.components"
    said = "data.components names" if wanted.table.components else f"{file} holds"
    return f"{said} {name}, but the job models only {modelled}; {cure}"
