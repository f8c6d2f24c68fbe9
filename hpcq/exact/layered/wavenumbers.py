"""The integral over horizontal wavenumber, as sums that are accurate at any distance from the source.

A sum with the step 2π/L is the field of the source and of copies of it L apart (Bouchon 1981). Where the integrand has
poles, L is so long that no wave from a copy arrives within the record. Beyond the poles the integrand is smooth, but
it need not decay: at the source's depth it grows. Smooth windows cut that tail into octaves. The field of an octave is
confined to a few of its own wavelengths around the source, so it needs few points, and only the nearest receivers.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc, expit, j0, j1, jv

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex

EDGE = 5.0  # a window falls as erfc from −EDGE to EDGE, which leaves out 1e-12 at each end
STEEPNESS = 10.0  # the wavenumber at which a window starts to fall, over the unit of that erfc
CONFINED = 11 * STEEPNESS  # over that wavenumber, the distance at which the window's blur is down to e⁻³⁰
WINDOW_END = 1 + 2 * EDGE / STEEPNESS
CROWDING = 3.0  # in 3D, the steps over which the points close up towards k = 0


@dataclass(frozen=True)
class Band:
    k: Values
    weights: Values
    reach: float  # it adds nothing farther from the source than this, sideways or in depth


def bands(ndim: int, period: float, last_pole: float, nearest: float) -> Iterator[Band]:
    """For copies `period` apart, and receivers no closer than `nearest`."""
    step, start = 2 * math.pi / period, last_pole
    count = math.ceil(WINDOW_END * start / step)
    if ndim == 2:
        k, weights = step * (np.arange(count) + 0.5), np.full(count, step)
    else:  # the integrand is odd in k, so even steps would leave an error of second order at k = 0
        place = np.arange(-9 * CROWDING, count) / CROWDING
        k, weights = step * CROWDING * np.logaddexp(0, place), step * expit(place)
    yield Band(k, weights * _window(k, start) * _measure(ndim, k), math.inf)
    while (reach := CONFINED / start) > nearest:
        step = math.pi / reach
        k = np.arange(start, 2 * WINDOW_END * start, step)
        yield Band(k, step * (_window(k, 2 * start) - _window(k, start)) * _measure(ndim, k), reach)
        start *= 2


def _window(k: Values, start: float) -> Values:
    return erfc(STEEPNESS * (k / start - 1) - EDGE) / 2


def _measure(ndim: int, k: Values) -> Values | float:
    return 1 / math.pi if ndim == 2 else k / (2 * math.pi)


def radial(ndim: int, highest: int, phase: Values) -> list[Values]:
    """How the harmonics e^{±imφ} of the wavenumber's azimuth vary with k times the offset, from m = 0 to `highest`."""
    first, second = (np.cos, np.sin) if ndim == 2 else (j0, j1)
    values = [first(phase), second(phase)] if highest else [first(phase)]
    for order in range(2, highest + 1):
        if ndim == 2:
            values.append(values[-2])
        else:  # the recurrence is many times quicker than jv, but loses digits near 0
            values.append(2 * (order - 1) / np.maximum(phase, 0.1) * values[-1] - values[-2])
            values[-1][phase < 0.1] = jv(order, phase[phase < 0.1])
    return values


def angular(order: int, offsets: Values) -> Complex:
    """How it varies with the direction of each horizontal offset."""
    if offsets.shape[1] == 1:
        return (1j * np.sign(offsets[:, 0])) ** (order % 2)
    return 1j ** abs(order) * np.exp(1j * order * np.arctan2(offsets[:, 1], offsets[:, 0]))
