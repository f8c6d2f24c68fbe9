"""Which shots a call takes, and where their traces lie in what it returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpcq.acquisition.survey import Survey
from hpcq.errors import InputError
from hpcq.results.selection import parse_shots


@dataclass(frozen=True, eq=False)
class Batch:
    """Shots in the order in which the caller named them, which is also that of their traces."""

    shots: tuple[int, ...]
    edges: np.ndarray  # the first trace of each, and the number of traces

    @classmethod
    def of(cls, given: Any, survey: Survey) -> "Batch":
        shots = _numbers(given, survey.shots)
        return cls(tuple(shots.tolist()), np.append(0, np.cumsum(survey.placement.counts[shots], dtype=np.int64)))

    @property
    def traces(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def rows(self) -> dict[int, slice]:
        """By shot."""
        edges = self.edges.tolist()
        return dict(zip(self.shots, map(slice, edges, edges[1:]), strict=True))


def _numbers(given: Any, count: int) -> np.ndarray:
    if given is None or isinstance(given, slice):
        given = range(count)[given or slice(None)]
    elif isinstance(given, str):
        given = parse_shots(given, count)
    listed = sorted(given) if isinstance(given, set | frozenset) else given
    try:
        shots = np.atleast_1d(listed.tolist() if hasattr(listed, "tolist") else listed)
    except ValueError:
        shots = np.array([None])
    if shots.dtype == bool and shots.shape == (count,):
        shots = np.flatnonzero(shots)
    if not shots.size:
        raise InputError(f"shots is empty; name at least one of the job's shots, 0 to {count - 1}")
    if shots.dtype.kind not in "iu" or shots.ndim != 1:
        raise InputError(f"shots is {given!r:.80}; give a list of whole numbers from 0 to {count - 1}")
    if len(outside := shots[(shots < -count) | (shots >= count)]):
        raise InputError(f"shots names shot {outside[0]}, but the job has shots 0 to {count - 1}")
    shots = shots % count
    if (times := np.bincount(shots)).max() > 1:
        raise InputError(f"shots names shot {times.argmax()} more than once; draw a batch without replacement")
    return shots
