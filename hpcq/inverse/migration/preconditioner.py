"""An approximate inverse of the Hessian H = JᵀWᵀW J, by place and by wavenumber.

H scales each part of an image by the illumination there, by the wavelet's spectrum, and by what Q takes on the way down
and up. One product with random signs measures all three: in each band of wavenumbers, the local RMS of what comes out
over that of what went in. With the bands' filters F, whose squares add up to 1, the inverse is Σ F (1 / that) F.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dctn, idctn
from scipy.ndimage import uniform_filter

from hpcq.inverse.migration.planning import Scales
from hpcq.inverse.sums.share import Real
from hpcq.plan.plan import Plan

BANDS, OCTAVES = 8, 0.6  # from one band to the next, down from the highest wavenumber that the data can hold
WHITENING = 0.03  # a band gets at most 1 / this of the gain of the strongest one in its place


def probe(shape: tuple[int, ...]) -> Real:
    return np.where(np.random.Generator(np.random.PCG64(0)).random(shape) < 0.5, -1.0, 1.0)


class Preconditioner:
    """Symmetric and positive. `response` is H times the `probe`."""

    def __init__(self, plan: Plan, response: Real) -> None:
        shape, spacing, scales = plan.model.shape, plan.model.spacing, Scales.of(plan)
        axes = np.ix_(*(np.arange(size) / (2 * size * step) for size, step in zip(shape, spacing, strict=True)))
        highest = min(2 * scales.highest / plan.speeds.slowest, 1 / (2 * min(spacing)))  # in cycles per metre
        squares = np.maximum(sum(map(np.square, axes)), 1e-30)
        self._places = np.clip(np.log2(highest**2 / squares) / (2 * OCTAVES), 0, BANDS - 1).astype(np.float32)
        spectrum, sizes = dctn(response / (np.abs(response).max() or 1), norm="ortho"), []
        for band in range(BANDS):
            passed, width = self._filter(band), max(scales.wavelength, 2 ** (OCTAVES * band) / highest)
            power = np.square(idctn(passed * spectrum, norm="ortho")) / max(np.square(passed).mean(), 1e-30)
            for _ in range(2):
                power = uniform_filter(power, [2 * round(width / (2 * step)) + 1 for step in spacing])
            sizes.append(np.sqrt(power.clip(0)).astype(np.float32))
        strongest = np.max(sizes, axis=0)
        floor = WHITENING * strongest + (strongest.max() or 1) * 10 ** (-plan.job.migration.gain_limit / 10)
        self._gains = [1 / (size + floor) for size in sizes]

    def _filter(self, band: int) -> NDArray:
        return np.sqrt(np.maximum(1 - np.abs(self._places - band), 0))

    def __call__(self, values: Real) -> Real:
        spectrum, total = dctn(values, norm="ortho"), np.zeros(values.shape)
        for band, gain in enumerate(self._gains):
            passed = self._filter(band)
            total += passed * dctn(gain * idctn(passed * spectrum, norm="ortho"), norm="ortho")
        return idctn(total, norm="ortho")
