"""Compensation for Q, against the lossless image of lossless data. `tools/migration_accuracy.py` has larger cases."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from inverse_jobs import changed
from migration_jobs import LOSSLESS, cloud, error, layered, peak, survey

import hpcq
from hpcq.inverse.migration.compensation import floor_of, gain

JOB = survey((450.0, 750.0), q=cloud(15.0))


def image_of(data, **tables):
    return hpcq.migrate(changed(JOB, **tables), data, threads=1).image


@pytest.fixture(scope="module")
def data():
    return hpcq.run(layered(JOB), threads=1).pressure


@pytest.fixture(scope="module")
def reference():
    return image_of(hpcq.run(changed(layered(JOB), attenuation=LOSSLESS), threads=1), attenuation=LOSSLESS)


def test_it_restores_amplitude_and_phase(data, reference):
    image = image_of(data)
    assert error(image, reference) < 0.15 and error(image_of(data, attenuation=LOSSLESS), reference) > 0.4
    assert all(abs(peak(image[x])[0] - peak(reference[x])[0]) < 0.1 for x in (32, 40, 48))


def test_wide_angle_energy_does_not_overcompensate_a_shallow_reflector():
    """Beyond the critical angle it is far stronger than what makes the image, and has come a longer way."""
    job = changed(survey((300.0,), shape=(161, 30), q=40.0), time={"duration": 1.5})
    true, under = layered(job, below=2500.0, depth=19.5), np.s_[14:27, 15:25]
    image, reference = (
        hpcq.migrate(changed(job, **tables), hpcq.run(changed(true, **tables), threads=1), threads=1).image
        for tables in ({}, {"attenuation": LOSSLESS})
    )
    assert np.abs(image[under]).max() == pytest.approx(np.abs(reference[under]).max(), rel=0.12)


def test_the_gain_limit_holds_it_back(data, reference):
    none, some = (error(image_of(data, migration={"gain_limit": limit}), reference) for limit in (0.0, 6.0))
    assert none > 0.5 and 0.2 < some < none


@pytest.mark.parametrize("factor", [0.8, 1.2])
def test_a_wrong_q_is_better_than_none(data, reference, factor):
    assert error(image_of(data, model={"q": cloud(15.0 * factor)}), reference) < 0.3


@pytest.mark.parametrize("level", [0.2, 1.0])
def test_noise_lowers_the_gain_so_that_the_image_stays_better(data, reference, level):
    noisy = data + level * data.astype(float).std() * np.random.default_rng(1).standard_normal(data.shape)
    assert error(image_of(noisy), reference) < error(image_of(noisy, attenuation=LOSSLESS), reference)


def test_nothing_grows_at_a_q_of_5(reference):
    lossy = {"model": {"q": 5.0}, "time": {"duration": 2.5}}
    image = image_of(hpcq.run(changed(layered(JOB), **lossy), threads=1), **lossy)
    assert 0.2 * reference.max() < image[40, 28:34].max() and np.abs(image).max() < 1.2 * reference.max()


def test_without_compensation_it_is_the_adjoint(data):
    """The Jacobian's transpose has the same reflector, as a step: its derivative along z is the image's pulse."""
    job, reflections = changed(JOB, migration={"compensate": False}), data - hpcq.run(JOB, threads=1).pressure
    plain = hpcq.migrate(job, reflections, threads=1).image[35:46, 22:40].mean(axis=0)
    adjoint = -hpcq.gradient(JOB, data, threads=1).vp[35:46, 22:40].mean(axis=0)
    assert np.corrcoef(plain, np.gradient(adjoint))[0, 1] > 0.9


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(0, 80))
def test_no_frequency_is_amplified_beyond_the_limit(limit):
    left = np.geomspace(1e-6, 1, 5000)
    amplified = left * gain(left**2, floor_of(limit))
    assert amplified.max() == pytest.approx(10 ** (limit / 20), rel=1e-4) and amplified[-1] == pytest.approx(1)
