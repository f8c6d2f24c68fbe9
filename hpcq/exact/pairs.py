"""Every pair of a source and a receiver, gathered so that a response is computed for as many at once as possible.

The medium is the same at every x and y, so sources of one depth and one mechanism share their plane waves, whichever
shots they belong to.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcq.acquisition.waveforms import Wavelet
from hpcq.attenuation.calibration import Values
from hpcq.exact.layers import Layers
from hpcq.exact.mechanism import Mechanism
from hpcq.plan.plan import Plan


@dataclass(frozen=True)
class Emission:
    """One source, into the receivers of some traces."""

    rows: np.ndarray  # counted from the first trace that was asked for
    receivers: Values
    lateral: Values  # the source's position, with z = 0
    strength: Values  # as in `Firing`
    wavelet: Wavelet


@dataclass(frozen=True)
class Batch:
    mechanism: Mechanism
    depth: float
    emissions: list[Emission]
    weights: list[float]  # of the mechanism, in each emission


def emissions_of(plan: Plan, layers: Layers, traces: range) -> tuple[dict[float, list[Emission]], int]:
    """Those into these traces, by the source's depth; and how many traces are left out for lying on a source."""
    starts, singular = plan.survey.trace_offsets, 0
    emissions: dict[float, list[Emission]] = defaultdict(list)
    first, last = np.searchsorted(starts, [traces[0], traces[-1]], "right") - 1
    for shot in range(first, last + 1):
        firing, rows = plan.firing(shot), np.arange(max(traces.start, starts[shot]), min(traces.stop, starts[shot + 1]))
        sources, receivers = (
            layers.snapped(firing.positions),
            layers.snapped(plan.survey.receivers(shot)[rows - starts[shot]]),
        )
        live, regular = np.flatnonzero(firing.strengths.any(axis=1)), np.ones(len(rows), bool)
        for source in sources[live]:
            regular &= np.linalg.norm(receivers - source, axis=1) > layers.tolerance
        singular += int(np.count_nonzero(~regular))
        rows, receivers = rows[regular] - traces.start, receivers[regular]
        for index in live if len(rows) else ():
            lateral, wavelet = np.append(sources[index, :-1], 0), firing.wavelets[firing.signal[index]]
            emissions[sources[index, -1]].append(Emission(rows, receivers, lateral, firing.strengths[index], wavelet))
    return emissions, singular


def batches_of(emissions: dict[float, list[Emission]], kind: str, size: int) -> Iterator[Batch]:
    """With at most `size` pairs in each, unless one emission has more."""
    for depth, group in emissions.items():
        ndim = group[0].receivers.shape[1]
        for entries, weights in _patterns(np.array([emission.strength for emission in group])):
            batch, pairs = Batch(Mechanism(ndim, kind, entries), depth, [], []), 0
            for index in np.flatnonzero(weights):
                if batch.emissions and pairs + len(group[index].rows) > size:
                    yield batch
                    batch, pairs = Batch(batch.mechanism, depth, [], []), 0
                batch.emissions.append(group[index])
                batch.weights.append(weights[index])
                pairs += len(group[index].rows)
            if batch.emissions:
                yield batch


def _patterns(strengths: Values) -> Iterator[tuple[Values, Values]]:
    """Few rows of entries, each with its weight in every source, that add up to these strengths."""
    scales = np.take_along_axis(strengths, np.abs(strengths).argmax(axis=1)[:, None], axis=1)
    _, firsts, which = np.unique(np.round(strengths / scales, 12), axis=0, return_index=True, return_inverse=True)
    if len(firsts) > strengths.shape[1]:
        return zip(np.eye(strengths.shape[1]), strengths.T, strict=True)
    return ((strengths[i] / scales[i], scales[:, 0] * (which.ravel() == n)) for n, i in enumerate(firsts))
