"""Whether the job's traces can match the data at all: in scale, in polarity, and to within half a period."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hpcq.inverse.data.gather import Gather
from hpcq.inverse.data.misfits import cosine
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.residuals import Band, band_pass
from hpcq.inverse.sums.share import Real
from hpcq.parallel.team import Team

# Ratios of amplitude. A poor model can be off by several times, but then the shapes of its traces differ too.
ODD_SCALE, WRONG_SCALE, HOPELESS_SCALE = 2.5, 5.0, 30.0
SAME_SHAPE = 0.9  # a correlation. A Ricker wavelet that is half a period late has -0.6
_ESTIMATE = 'set data.source = "estimate"'


@dataclass(frozen=True)
class Agreement:
    """Sums over traces, which add up over shots. The first four are of squared samples."""

    modelled: float = 0.0  # as compared
    recorded: float = 0.0
    modelled_unmuted: float = 0.0
    recorded_unmuted: float = 0.0
    near_cosines: float = 0.0  # of the quarter of each shot's traces that are nearest its source
    near: float = 0.0
    skipped: float = 0.0  # traces that would fit best one or more cycles away
    traces: float = 0.0

    @classmethod
    def of(cls, gather: Gather, traces: Mapping[str, NDArray], team: Team, band: Band | None = None) -> Self:
        """Collective. Cycle skipping is judged within the band, if one is given."""
        clock, rows = gather.plan.clock, []
        passed = band and band_pass(band, clock.samples, clock.sample_interval)
        with team.together():
            for trace in gather.traces():
                p = gather.shaped(gather.banded(traces[trace.component][trace.row], trace.covered))
                s, d = trace.weights * p, trace.weights * trace.recorded
                squares = [np.square(x).sum() for x in (s, d, p[trace.covered], trace.recorded)]
                rows.append([*squares, cosine(s, d), (passed and _skips(passed(s), passed(d))) or 0, trace.offset])
        table = np.concatenate(team.allgather(np.reshape(rows, (-1, 7))))
        if not len(table):
            return cls()
        near = table[table[:, 6] <= np.quantile(table[:, 6], 0.25), 4]
        sums = [math.fsum(column) for column in table.T]
        return cls(sums[0], sums[1], sums[2], sums[3], math.fsum(near), len(near), sums[5], len(table))

    def __add__(self, other: Self) -> Self:
        return type(self)(*np.add(astuple(self), astuple(other)).tolist())


def _skips(s: Real, d: Real) -> bool:
    """Whether going uphill from no shift misses the peak of their cross-correlation, by a clear margin."""
    length = 1 << (2 * len(s) - 1).bit_length()
    products = np.fft.irfft(np.fft.rfft(d, length) * np.fft.rfft(s, length).conj(), length)
    if products.max() <= 0.3 * math.sqrt(np.square(s).sum() * np.square(d).sum()):  # noise, which fits nowhere
        return False
    uphill = products if products[1] >= products[-1] else np.roll(products[::-1], 1)
    return bool(uphill[np.argmax(np.diff(uphill) <= 0)] < 0.9 * products.max())


def doubts(found: Agreement, observed: Observed) -> list[tuple[bool, str]]:
    """Each with whether no inversion can succeed."""
    table = observed.wanted.table
    if observed.blank:
        return [(True, f"every sample of {observed.archive.name} is zero; check how the data were read or converted")]
    if not found.recorded:
        return [(True, "the data are zero wherever they are compared; check data.start, data.offsets and the mutes")]
    if not found.modelled_unmuted:
        return [(True, "the modelled traces are all zero; lengthen time.duration, or check the source and receivers")]
    if table.source != "given":
        return []
    shape, ratios = found.near_cosines / found.near, [math.sqrt(found.recorded_unmuted / found.modelled_unmuted)]
    # With the direct wave muted, a smooth model has almost no traces; and data may have been muted beforehand.
    ratios.append(math.sqrt(found.recorded / found.modelled) if found.modelled else math.inf)
    ratio = min(ratios, key=lambda each: abs(math.log(each))) if (ratios[0] > 1) == (ratios[1] > 1) else 1.0
    off, flipped = max(ratio, 1 / ratio), shape < -0.5 and table.misfit != "envelope"
    faults = []
    if off > ODD_SCALE and table.misfit != "correlation":
        factor = (-1 if flipped else 1) / ratio
        message = (
            f"the observed traces are {off:.3g} times {'stronger' if ratio > 1 else 'weaker'} than the modelled ones, "
            f"which a change of the model is unlikely to explain; {_ESTIMATE}, or correct source.amplitude, or "
            f"multiply data.scale by {factor:.3g}"
        )
        faults.append((off > (WRONG_SCALE if abs(shape) > SAME_SHAPE else HOPELESS_SCALE), message))
    if flipped:
        message = (
            f"the observed traces seem to have the opposite polarity: near the sources, their correlation with the "
            f"modelled ones is {shape:.2f}; change the sign of data.scale, or {_ESTIMATE}"
        )
        faults.append((shape < -0.8, message))
    return faults
