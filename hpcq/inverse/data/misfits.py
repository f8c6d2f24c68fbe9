"""The misfits of one trace. Each gives its value and its derivative by the samples of the modelled trace s."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcq.inverse.sums.share import Real

ENVELOPE_FLOOR = 0.01  # of the shot's typical amplitude: an envelope has no derivative at zero
Filter = Callable[[Real], Real]  # its own transpose


@dataclass(frozen=True)
class Measure:
    name: str
    interval: float
    level: float = 0.0  # Huber's threshold, or the floor of an envelope

    def __call__(self, s: Real, d: Real, passed: Filter, share: float) -> tuple[float, Real]:
        """The value is still to be multiplied by `unit`. `share` is the trace's part in a mean over traces."""
        match self.name:
            case "l2":
                residual = passed(s - d)
                return np.square(residual).sum(), passed(residual) * self.interval
            case "huber":
                residual = passed(s - d)
                clipped = np.clip(residual, -self.level, self.level) if self.level else residual
                return (clipped * (2 * residual - clipped)).sum(), passed(clipped) * self.interval
            case "envelope":
                value, slope = _envelope(passed(s), passed(d), self.level)
                return value, passed(slope) * self.interval
        cosine, slope = _cosine(passed(s), passed(d))
        return share * (1 - cosine), -share * passed(slope)

    @property
    def unit(self) -> float:
        return 1.0 if self.name == "correlation" else self.interval / 2


def cosine(s: Real, d: Real) -> float:
    return _cosine(s, d)[0]


def _cosine(s: Real, d: Real) -> tuple[float, Real]:
    size, other = math.sqrt(np.square(s).sum()), math.sqrt(np.square(d).sum())
    if not size or not other:
        return 0.0, np.zeros_like(s)
    found = float((s / size * (d / other)).sum())
    return found, (d / other - found * s / size) / size


def _envelope(s: Real, d: Real, floor: float) -> tuple[float, Real]:
    turned = _hilbert(s)
    modelled, recorded = (np.sqrt(x * x + y * y + floor * floor) for x, y in ((s, turned), (d, _hilbert(d))))
    residual = modelled - recorded
    ratio = np.divide(residual, modelled, out=np.zeros_like(s), where=modelled > 0)
    return np.square(residual).sum(), ratio * s - _hilbert(ratio * turned)


def _hilbert(trace: Real) -> Real:
    """Its transpose is its negative."""
    length = 1 << (2 * len(trace) - 1).bit_length()
    spectrum = -1j * np.fft.rfft(trace, length)
    spectrum[[0, -1]] = 0
    return np.fft.irfft(spectrum, length)[: len(trace)]
