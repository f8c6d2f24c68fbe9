"""The misfits of `[data]` and their derivatives by the modelled traces, on made-up traces."""

import numpy as np
import pytest
from field_data import JOB, TIMES, arrivals, compared, planned
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import hilbert

from hpcq import InputError
from hpcq.inverse.data.estimate import summed
from hpcq.inverse.data.stored import _wavelet_samples, wavelet_of
from hpcq.parallel.team import ALONE

MISFITS = ["l2", "huber", "envelope", "correlation"]
INTERVAL, OFFSETS = JOB["time"]["sample_interval"], 50.0 + 40 * np.arange(10)
EVERYTHING = {
    "band": [3.0, 30.0],
    "offsets": [60.0, 400.0],
    "mute_before": {"time": 0.05, "velocity": 3000.0},
    "mute_after": [[0.0, 0.7], [400.0, 0.9]],
    "mute_between": [0.45, {"time": 0.45, "velocity": 4000.0}],
    "weights": np.linspace(0.5, 2, 10),
    "time_gain": 1.0,
    "offset_gain": 0.5,
    "balance": True,
    "huber_threshold": 0.3,
    "spreading": "3d",
    "start": 0.021,
}
P, D = arrivals(2000.0), arrivals(1900.0, phase=1.0) + 0.02 * np.random.default_rng(0).standard_normal((10, len(TIMES)))


def misfit(p, d, **data):
    return compared(p, d, **data).misfits[0]


def test_the_misfits_are_as_defined():
    residual, level = P - D, 0.5 * np.sqrt(np.median(np.mean(D**2, axis=1)))
    huber = np.where(abs(residual) < level, residual**2 / 2, level * (abs(residual) - level / 2))
    cosines = (P * D).sum(axis=1) / np.linalg.norm(P, axis=1) / np.linalg.norm(D, axis=1)
    envelopes = [abs(hilbert(x, 1024)[:, : len(TIMES)]) for x in (P, D)]
    assert misfit(P, D) == pytest.approx(np.square(residual).sum() * INTERVAL / 2)
    assert misfit(P, D, misfit="huber", huber_threshold=0.5) == pytest.approx(huber.sum() * INTERVAL)
    assert misfit(P, D, misfit="correlation") == pytest.approx(1 - cosines.mean())
    expected = np.square(np.subtract(*envelopes)).sum() * INTERVAL / 2
    assert misfit(P, D, misfit="envelope") == pytest.approx(expected, rel=0.02)


def test_weights_gains_and_mutes_are_as_defined():
    weights = np.linspace(0, 2, 10)[:, None] * np.sqrt(OFFSETS)[:, None] * TIMES**2 * (OFFSETS <= 330)[:, None]
    weights = weights * (0.101 + OFFSETS[:, None] / 2000 <= TIMES) * (TIMES <= 0.501) * (abs(TIMES - 0.3) > 0.021)
    data = {
        "weights": np.linspace(0, 2, 10),
        "offset_gain": 0.5,
        "time_gain": 2.0,
        "offsets": [0.0, 330.0],
        "taper": 0.0,
    }
    data |= {"mute_before": {"time": 0.101, "velocity": 2000.0}, "mute_after": 0.501, "mute_between": [0.279, 0.321]}
    assert misfit(P, D, scale=-2.0, **data) == pytest.approx(np.square(weights * (P + 2 * D)).sum() * INTERVAL / 2)
    balanced = np.square(P - D).sum(axis=1) / np.square(D).mean(axis=1)
    assert misfit(P, D, balance=True) == pytest.approx(balanced.sum() * INTERVAL / 2)


@pytest.mark.parametrize("name", MISFITS)
@pytest.mark.parametrize("source", ["given", "estimate"])
@pytest.mark.parametrize("keys", [{}, EVERYTHING], ids=["plain", "everything"])
def test_the_derivative_matches_central_differences(name, source, keys):
    change = arrivals(2200.0, phase=2.0) + 0.01 * np.random.default_rng(1).standard_normal(P.shape)
    data = keys | {"misfit": name, "source": source, "within": (0.0, 14.0)}
    slope = (compared(P, D, **data).slopes["pressure"] * change).sum()
    differences = (misfit(P + 1e-6 * change, D, **data) - misfit(P - 1e-6 * change, D, **data)) / 2e-6
    assert slope == pytest.approx(differences, rel=2e-6)


@pytest.mark.parametrize("shift", [-0.07, 0.0, 0.313])
@pytest.mark.parametrize("keys", [{}, {"mute_before": {"time": 0.12, "velocity": 2000.0}, "time_gain": 1.0}])
def test_a_wavelet_of_another_phase_size_and_origin_time_is_found(shift, keys):
    data = -3e7 * arrivals(2000.0, phase=1.0, shift=shift, frequency=10.0)
    found = compared(P, data, source="estimate", **keys)
    assert found.fit.misfit < 1e-4 * found.fit.energy and found.fit.correlation > 0.999
    plan = planned(source="estimate")
    times = _wavelet_samples(plan) * INTERVAL
    fired = -3e7 * arrivals(np.inf, phase=1.0, shift=shift, frequency=10.0, times=times, echo=0.0)[0] * np.sqrt(50)
    assert np.linalg.norm(wavelet_of(plan, 0, found.taps) - fired) < (0.15 if keys else 0.03) * np.linalg.norm(fired)


def test_an_estimate_does_not_hide_a_wrong_velocity():
    found = compared(arrivals(1700.0), arrivals(2000.0), source="estimate")
    assert found.fit.misfit > 0.3 * found.fit.energy


@pytest.mark.parametrize("name", MISFITS)
def test_what_is_muted_or_has_no_weight_does_not_count(name):
    data = {"misfit": name, "source": "estimate", "mute_after": 0.6, "weights": np.arange(10) != 4, "within": (0, 14)}
    spoilt = D + 1e3 * (TIMES > 0.6) + 1e3 * np.sin(80 * TIMES) * (np.arange(10) == 4)[:, None]
    found = compared(P, spoilt, **data)
    assert found.misfits[0] == pytest.approx(misfit(P, D, **data), rel=1e-9) and not found.slopes["pressure"][4].any()


def test_the_linear_steps_and_their_transpose():
    found, (x, y) = compared(P, D, source="estimate", **EVERYTHING), np.random.default_rng(2).normal(size=(2, *P.shape))
    assert (found.apply("pressure", x) * y).sum() == pytest.approx(
        (x * found.transpose("pressure", y)).sum(), rel=1e-10
    )
    residual = found.apply("pressure", P) - found.recorded("pressure")
    assert found.misfits[1] == pytest.approx(np.square(residual).sum() * INTERVAL / 2)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(-200, 200))
def test_sums_over_traces_do_not_depend_on_their_order(seed, power):
    random = np.random.default_rng(seed)
    rows = random.standard_normal((50, 3)) * 10.0 ** (power + random.integers(-3, 3, (50, 1)))
    assert np.array_equal(summed(rows, ALONE), summed(random.permutation(rows), ALONE))
    assert np.allclose(summed(rows, ALONE), rows.sum(axis=0), rtol=1e-9, atol=0)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"offsets": [0.1, 0.4]}, "leave no trace to compare"),
        ({"mute_before": 300.0}, "leave no trace to compare"),
        ({"hold_out": [0]}, "hold_out leaves no trace"),
        ({"hold_out": [1]}, "the job has 1 shot"),
        ({"hold_out": "first"}, "ranges such as"),
        ({"weights": [1.0, 2.0]}, "each of the 10 receivers"),
        ({"weights": [-1.0] * 10}, "0 or more"),
        ({"weights": "absent.npy"}, "data.weights: .*does not exist"),
        ({"mute_before": [[100.0, 0.1], [50.0, 0.2]]}, "rising offset"),
        ({"mute_before": {"speed": 1500.0}}, "speed"),
        ({"band": [40.0, 10.0]}, "lower end first"),
        ({"scale": 0.0}, "erase"),
        ({"start": [0.0, 0.1]}, "has 2 times"),
        ({"source_lags": [-0.1, 0.1]}, "for an estimated wavelet"),
        ({"components": ["velocity_z"]}, "models only pressure; give the model a vs"),
    ],
)
def test_bad_keys_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        compared(P, D, **data)


@pytest.mark.parametrize("name", ["huber", "correlation"])
@pytest.mark.parametrize("fault", [1e3 * np.sin(80 * TIMES), 1e-4 * np.sin(80 * TIMES)], ids=["loud", "faint"])
def test_a_bad_channel_does_not_spoil_the_wavelet_of_a_robust_misfit(name, fault):
    data = arrivals(2000.0, phase=1.0)
    data[3] = fault
    found = compared(P, data, source="estimate", misfit=name)
    modelled, recorded = (np.delete(x, 3, 0) for x in (found.apply("pressure", P), found.recorded("pressure")))
    assert np.linalg.norm(modelled - recorded) < 0.3 * np.linalg.norm(recorded)
