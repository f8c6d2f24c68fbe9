"""Automatic differentiation, against central differences of the same NumPy code on plain arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcq.inverse.parameters.graph import pull_backwards, push_forwards
from hpcq.inverse.parameters.traced import Traced

STEPS = [
    lambda x: 1 + x[:1] * x / (2 + np.square(x[:, -1:])),
    lambda x: np.sqrt(1 + x**2) - np.exp(-np.abs(x + 9)),
    lambda x: np.log(2 + np.sin(x)) + np.cos(np.radians(x)) + np.arctan(x) + np.tan(np.sin(x) / 2),
    lambda x: (2 + np.sin(x)) ** np.cos(x),
    lambda x: np.maximum(x, -99) + np.minimum(99, x) + x.clip(-99, -98),
    lambda x: np.where(np.eye(*x.shape) > 0, -x, 2 * x),
    lambda x: x.take([0, 0, 2, 1], 1) + np.roll(x, 1, 0) + np.flip(x) + x[np.array([2, 2, 0])],
    lambda x: np.moveaxis(np.repeat(x[:, :2], 2, 1), 0, 1).reshape(3, -1),
    lambda x: np.concatenate([x[:, 1:3], np.ones_like(x[:, :1]), np.broadcast_to(x[0, 0], (3, 1))], -1),
]


@given(st.lists(st.sampled_from(STEPS), min_size=1, max_size=3), st.integers(0, 99))
def test_any_composition(steps, seed):
    def function(x):
        for step in steps:
            x = step(x)
        return x

    values, change, slope = np.random.default_rng(seed).uniform(0.2, 1, (3, 3, 4))
    traced = function(Traced(values))
    assert np.array_equal(traced.values, function(values))
    pushed = push_forwards({"y": traced.node}, lambda _: change)["y"]
    expected = (function(values + 1e-6 * change) - function(values - 1e-6 * change)) / 2e-6
    np.testing.assert_allclose(pushed, expected, rtol=1e-6, atol=1e-7)
    ((_, pulled),) = pull_backwards([(traced.node, slope)])
    assert (pulled * change).sum() == pytest.approx((pushed * slope).sum(), abs=1e-11)


@pytest.mark.parametrize("loss", [np.asarray, np.sort, np.floor, float, lambda x: np.add(x, 1, out=np.ones(3))])
def test_a_derivative_is_never_dropped_in_silence(loss):
    with pytest.raises(TypeError):
        loss(Traced(np.ones(3)))
