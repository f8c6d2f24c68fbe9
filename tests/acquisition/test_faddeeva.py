"""Faddeeva's function against SciPy's."""

import numpy as np
from scipy.special import wofz

from hpcq.acquisition.faddeeva import faddeeva


def test_it_agrees_with_scipy_for_any_frequency_and_delay():
    x = np.concatenate([np.linspace(-8, 8, 321), np.geomspace(8, 1e6, 50)])
    z = x[:, None] + 1j * np.concatenate([np.linspace(-5, 5, 41), [-1e-9, 1e-9, 30, 1e4]])
    np.testing.assert_allclose(faddeeva(z), wofz(z), rtol=1e-13)
