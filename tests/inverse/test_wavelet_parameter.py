"""The wavelet's samples as a parameter: they fire what the job fires, and their transpose is exact."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import plan_of

from hpcq.errors import InputError
from hpcq.inverse.parameters.wavelet import WaveletParameter, by_samples, signals_of
from hpcq.scheme.clock import Clock
from hpcq.scheme.dispersion import to_record, to_traces

TIMES = 0.001 * np.arange(180)
PULSE = np.sin(90 * TIMES) * np.exp(-(((TIMES - 0.09) / 0.022) ** 2))
SOURCES = {
    "ricker": {"frequency": 15.0, "amplitude": 3.0},
    "delays": {"frequency": 15.0, "delay": [0.1313, 0.11], "simultaneous": True},
    "frequencies": {"frequency": [15.0, 11.0]},
    "step": {"wavelet": "step", "sigma": 0.015},
    "samples": {"wavelet": {"samples": PULSE, "sample_interval": 0.001}, "delay": 0.0123, "amplitude": -2.0},
    "held samples": {"wavelet": {"samples": np.cumsum(PULSE**2), "sample_interval": 0.001}},
    "pulse and step": {"wavelet": ["ricker", "step"], "frequency": 15.0, "sigma": 0.015, "simultaneous": True},
}


def planned(source, corrected=True):
    job = {
        "model": {"shape": [20, 20], "spacing": 10.0, "vp": 2000.0},
        "source": {"positions": [[50.0, 50.0], [120.0, 70.0]], **source},
        "receivers": {"positions": [[100.0, 100.0]]},
        "time": {"duration": 0.4, "sample_interval": 0.002},
        "numerics": {"dispersion_correction": corrected},
    }
    return plan_of(job)


def by_source(plan, sources, shot):
    return signals_of(plan, sources, shot)[sources.firing(plan.survey, shot).signal]


@pytest.mark.parametrize("corrected", [True, False])
@pytest.mark.parametrize("name", SOURCES)
def test_the_jobs_own_samples_fire_its_wavelet_and_the_transpose_is_exact(name, corrected):
    plan, random = planned(SOURCES[name], corrected), np.random.default_rng(3)
    wavelet, shot = WaveletParameter.of(plan), plan.survey.shots - 1
    within = slice(int(0.3 / plan.clock.time_step))
    expected = by_source(plan, plan.sources, shot)[:, within]
    found = by_source(plan, wavelet.sources(plan.sources, wavelet.own), shot)[:, within]
    assert np.abs(found - expected).max() < 1e-6 * np.abs(expected).max()

    for shape in (57,), (2, 201):
        samples = random.normal(size=shape)
        changed = replace(plan, sources=wavelet.sources(plan.sources, samples))
        signals = signals_of(plan, changed.sources, shot)
        slopes, rows = random.normal(size=signals.shape), np.atleast_2d(samples)
        back = sum(rows[position % len(rows)] @ part for position, part in by_samples(changed, shot, slopes).items())
        assert back == pytest.approx(np.vdot(slopes, signals), rel=1e-11)


def test_samples_given_in_the_job_are_the_parameter_as_they_stand():
    assert np.array_equal(WaveletParameter.of(planned(SOURCES["samples"])).own, PULSE)


def test_odd_samples_are_refused_and_high_frequencies_are_noticed():
    plan = planned(SOURCES["ricker"])
    wavelet = WaveletParameter.of(plan)
    for samples, words in (np.ones((3, 50)), "2 such rows"), (np.array(1.0), "0.002 s apart"):
        with pytest.raises(InputError, match=words):
            wavelet.check(samples)
    assert wavelet.too_high(wavelet.own, plan.wavelet) is None
    assert "above 48 Hz" in wavelet.too_high(wavelet.own[::3], plan.wavelet)


@given(st.integers(0, 69), st.integers(1, 70), st.sampled_from([-1, 0, 1]), st.booleans(), st.sampled_from([0.3, 0.8]))
def test_a_trace_is_resampled_to_the_same_bits_beside_any_others(first, count, derivative, tapered, duration):
    clock, rows = Clock(0.0013, True, duration, 0.002, None, 3, tapered=tapered), slice(first, first + count)
    record = np.random.default_rng(0).normal(size=(70, clock.records))
    traces = to_traces(record, clock, -0.5, derivative)
    assert to_traces(record[rows], clock, -0.5, derivative).tobytes() == traces[rows].tobytes()
    whole = to_record(traces, clock, -0.5, derivative)
    assert to_record(traces[rows], clock, -0.5, derivative).tobytes() == whole[rows].tobytes()
    assert np.vdot(whole, record) == pytest.approx(np.vdot(traces, traces), rel=1e-12)
