"""`hpcq.analytic` against solutions that are computed in the time domain, or along the real frequency axis."""

import h5py
import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from launch import hpcq as command
from reference import kjartansson, misfit, ricker
from scipy.integrate import trapezoid
from scipy.special import hankel1

import hpcq
from hpcq.errors import InputError

V, F = 2000.0, 25.0


def job_of(ndim, distances=(333.0,), **tables):
    job = {
        "model": {"spacing": 10.0, "shape": [400] * ndim, "vp": V},
        "source": {"positions": [[100.0] * ndim], "frequency": F},
        "receivers": {"positions": [[100.0 + r] + [100.0] * (ndim - 1) for r in distances]},
        "time": {"duration": 0.6, "sample_interval": 0.002},
        "numerics": {"precision": "float64"},
    }
    return {name: job.get(name, {}) | tables.get(name, {}) for name in job | tables}


def lossless(wavelet, time, r, ndim):
    if ndim == 3:
        return wavelet(time - r / V) / (4 * np.pi * V**2 * r)
    u = np.linspace(0, np.arccosh(max(1.1, V * time[-1] / r)), 4001)  # t′ = (r/V) cosh u removes the singularity
    return trapezoid(wavelet(time[:, None] - r / V * np.cosh(u)), u) / (2 * np.pi * V**2)


def default_ricker(time):
    return ricker(time, F)


@given(st.sampled_from([2, 3]), st.floats(5, 1100), st.sampled_from([0.001, 0.002, 0.005]))
def test_lossless_traces(ndim, r, interval):
    result = hpcq.analytic(job_of(ndim, [r], time={"sample_interval": interval}))
    assert misfit(result.pressure[0], lossless(default_ricker, result.time, r, ndim)) < 1e-6


def test_the_slow_2d_tail_of_a_one_sided_pulse_does_not_wrap_round():
    def pulse(time):
        return np.exp(-(((time - 0.06) / 0.012) ** 2))

    wavelet = {"samples": pulse(np.arange(130) * 0.001).tolist(), "sample_interval": 0.001}
    result = hpcq.analytic(job_of(2) | {"source": {"positions": [[100.0, 100.0]], "wavelet": wavelet}})
    assert misfit(result.pressure[0], lossless(pulse, result.time, 333, 2)) < 1e-6


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_wave_that_arrives_after_the_record_leaves_it_empty(ndim):
    near, *late = hpcq.analytic(job_of(ndim, [100, 900, 1700, 3300], time={"duration": 0.2})).pressure
    assert np.abs(late).max() < 1e-7 * np.abs(near).max()


def test_a_wavelet_that_starts_with_a_jump():
    result = hpcq.analytic(job_of(3, source={"delay": 1 / F}))
    exact = lossless(lambda time: ricker(time + 0.5 / F, F) * (time > 0), result.time, 333, 3)
    assert misfit(result.pressure[0], exact) < 2e-4


def along_real_axis(velocity, r, ndim, delay=1.5 / F):
    interval, count = 2e-4, 2**20
    omega = 2 * np.pi * np.fft.rfftfreq(count, interval)
    omega[0] = omega[1] / (2 * np.pi)  # where a logarithm takes its mean over the first cell
    wavelet = ricker(np.arange(2000) * interval + 1.5 / F - delay, F)
    wavelet[0] /= 2
    used = omega[omega < 2000]
    v = velocity(used)
    green = 0.25j * hankel1(0, used * r / v) if ndim == 2 else np.exp(1j * used * r / v) / (4 * np.pi * r)
    return np.fft.irfft(np.fft.rfft(wavelet, count)[: used.size] * np.conj(green / v**2), count)[:3001:10]


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("q", [2.0, 30.0])
def test_kjartansson(ndim, q):
    result = hpcq.analytic(job_of(ndim, model={"q": q}), rheology="kjartansson")
    assert misfit(result.pressure[0], along_real_axis(kjartansson(V, q, F), 333, ndim)) < 1e-5


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("q", [2.5, 5.0])
def test_kolsky_is_the_integral_along_the_real_axis(ndim, q):
    def velocity(omega):
        return V * np.sqrt(1 + (2 / np.pi * np.log(omega / (2 * np.pi * F)) - 1j) / q)

    job = job_of(ndim, model={"q": q}, attenuation={"calibrate": False}, source={"delay": 1 / F})
    assert misfit(hpcq.analytic(job, rheology="kolsky").pressure[0], along_real_axis(velocity, 333, ndim, 1 / F)) < 5e-5


def test_the_other_rheologies_approach_constant_q():
    job = job_of(3, model={"q": 40.0}, attenuation={"band": [0.5, 1000.0], "order": 3, "mechanisms": 12})
    exact = hpcq.analytic(job, rheology="kjartansson").pressure
    assert misfit(hpcq.analytic(job).pressure, exact) < 1e-4
    assert 1e-6 < misfit(hpcq.analytic(job, rheology="tau-method").pressure, exact) < 2e-3


@pytest.mark.parametrize("ndim", [2, 3])
def test_shots_simultaneous_sources_and_a_free_surface(ndim):
    random, origin = np.random.default_rng(1), np.full(ndim, 500.0)
    sources, receivers = origin + random.uniform(0, 300, (2, ndim)), origin + random.uniform(0, 300, (3, ndim))
    receivers[2, -1] = 500
    job = job_of(ndim, model={"origin": origin.tolist()}, boundary={"top": "free"}, receivers={"positions": receivers})
    job["source"] |= {"positions": sources, "amplitude": 7.0}
    shots = hpcq.analytic(job)

    def exact(source, receiver):
        image = np.append(source[:-1], 1000 - source[-1])
        direct, ghost = (
            lossless(default_ricker, shots.time, np.linalg.norm(receiver - x), ndim) for x in (source, image)
        )
        return 7 * (direct - ghost)

    expected = np.array([exact(source, receiver) for source in sources for receiver in receivers])
    np.testing.assert_allclose(shots.pressure, expected, atol=1e-6 * np.abs(expected).max())
    assert shots.trace_shot.tolist() == [0, 0, 0, 1, 1, 1]
    job["source"]["simultaneous"] = True
    np.testing.assert_allclose(
        hpcq.analytic(job).pressure, expected[:3] + expected[3:], atol=1e-6 * np.abs(expected).max()
    )


def test_a_receiver_on_the_source_is_left_zero_with_a_warning(caplog):
    pressure = hpcq.analytic(job_of(2, [0, 100])).pressure
    assert np.any(pressure, axis=1).tolist() == [False, True]
    assert "1 of 2 traces" in caplog.text


@pytest.mark.parametrize(
    ("model", "rheology", "words"),
    [
        ({"vp": np.linspace(2000, 2001, 400) * np.ones((400, 1))}, None, "model.vp varies"),
        ({"q": np.linspace(30, 31, 400) * np.ones((400, 1))}, "kolsky", "model.q varies"),
        ({}, "maxwell", "one of kjartansson"),
        ({}, "failed", "acausal"),
        ({"q": 1.5}, "kolsky", "needs Q above"),
    ],
)
def test_refusals(model, rheology, words):
    with pytest.raises(InputError, match=words):
        hpcq.analytic(job_of(2, model=model), rheology=rheology)


def test_the_command_keeps_results_apart(tmp_path):
    job = job_of(2, model={"q": 20.0})
    (tmp_path / "job.toml").write_text(tomli_w.dumps(job))
    command("analytic", "job.toml", "--rheology", "kolsky", cwd=tmp_path)
    with h5py.File(tmp_path / "job_kolsky.h5") as file:
        np.testing.assert_array_equal(file["pressure"], hpcq.analytic(job, rheology="kolsky").pressure)
        assert (file.attrs["rheology"], file["done"][0]) == ("kolsky", 1)
    with pytest.raises(InputError, match="overwrite=True"):
        hpcq.analytic(job, rheology="kjartansson", output=tmp_path / "job_kolsky.h5")


def test_noise_in_a_sampled_wavelet_does_not_ring_at_the_end_of_the_record():
    samples = default_ricker(np.arange(60) * 0.002) + 3e-3 * np.random.default_rng(0).normal(size=60)
    source = {"positions": [[100.0] * 3], "wavelet": {"samples": samples.tolist(), "sample_interval": 0.002}}
    (trace,) = hpcq.analytic(job_of(3) | {"source": source}).pressure
    assert np.abs(trace[-30:]).max() < 1e-4 * np.abs(trace).max()
