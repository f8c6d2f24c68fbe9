"""Faddeeva's function w(z) = exp(-z²) erfc(-iz), written out because importing scipy.special would delay a run.

In the upper half plane it is a polynomial in (L + iz) / (L - iz), whose coefficients are the Fourier series of
exp(-t²) (L² + t²) in θ, with t = L tan(θ/2) (Weideman 1994).
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

TERMS = 48
SCALE = np.sqrt(TERMS / np.sqrt(2))  # L


@cache
def _series() -> np.ndarray:
    """From the highest power down."""
    t = SCALE * np.tan(np.pi * np.fft.fftfreq(4 * TERMS))
    return np.fft.fft(np.exp(-t * t) * (SCALE**2 + t * t)).real[TERMS:0:-1] / len(t)


def faddeeva(z: ArrayLike) -> np.ndarray:
    z = np.asarray(z, complex)
    below = z.imag < 0
    upper = np.where(below, -z, z)
    pole = SCALE - 1j * upper
    w = (2 * np.polyval(_series(), (SCALE + 1j * upper) / pole) / pole + 1 / np.sqrt(np.pi)) / pole
    return np.where(below, 2 * np.exp(np.where(below, -z * z, 0)) - w, w)
