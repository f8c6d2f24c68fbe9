"""Sources with their own values, steps, and the outputs derived from velocity."""

from dataclasses import replace
from pathlib import Path

import launch
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import refusal
from inverse_jobs import awkward_job, changed, data_for, misfit_of, moved
from reference import misfit, plan_of, ricker
from scipy.special import ndtr
from solids import SHARED, record, rough_fields

import hpcq
from hpcq.acquisition.waveforms import Step
from hpcq.scheme.clock import Clock
from hpcq.scheme.dispersion import source_signal, to_record, to_traces
from hpcq.solver.shot import Simulation

POINTS = np.array([[61.0, 52.0], [63.5, 53.0], [90.0, 3.0], [120.0, 75.0]])
TIMES = 0.001 * np.arange(90)


def small_job(kind, **source):
    return SHARED | {
        "model": {"spacing": 5.0} | rough_fields(kind, (36, 26)),
        "source": {"positions": POINTS} | source,
        "receivers": {"positions": [[30.0, 41.0], [151.0, 97.0]]},
        "time": {"duration": 0.2, "sample_interval": 0.002},
        "boundary": {"top": "free", "width": 5},
        "numerics": {"space_order": 8, "precision": "float64"},
    }


def stacked(plan, shot=0):
    return np.stack(list(record(plan, shot).values()))


@pytest.mark.parametrize(
    ("kind", "common", "each"),
    [
        ("density", {"frequency": 30.0}, {}),
        ("density", {"wavelet": {"samples": ricker(TIMES, 35.0), "sample_interval": 0.001}}, {}),
        ("elastic land", {"frequency": 30.0, "type": "force"}, {"direction": [[1, 0], [0, 2], [1, 1], [-3, 1]]}),
        (
            "elastic land",
            {"wavelet": "step", "sigma": 0.006, "type": "moment"},
            {"moment": [[1, 1, 0], [0, 0, 2], [1, -2, 1], [0, 1, 0]]},
        ),
    ],
)
def test_simultaneous_sources_are_the_sum_of_separate_jobs(kind, common, each):
    each = each | {"amplitude": [1.0, -2.5, 0.3, 4.0], "delay": [0.05, 0.0837, 0.036, 0.05]}
    job = small_job(kind, **common)
    alone = [
        stacked(plan_of(job, source={"positions": [point]} | {key: values[n] for key, values in each.items()}))
        for n, point in enumerate(POINTS)
    ]
    assert misfit(stacked(plan_of(job, source=each | {"simultaneous": True})), sum(alone)) < 1e-11
    assert misfit(stacked(plan_of(job, source=each), shot=1), alone[1]) < 1e-11


@settings(max_examples=4)
@given(st.permutations(range(4)), st.lists(st.floats(0.05, 0.12), min_size=4, max_size=4))
def test_simultaneous_sources_with_their_own_wavelets_are_the_sum_of_the_shots(order, delays):
    kinds = ["ricker", "gaussian", "step", {"samples": ndtr((TIMES - 0.03) / 0.006), "sample_interval": 0.001}]
    job = small_job("density", wavelet=[kinds[n] for n in order], frequency=30.0, sigma=0.008, delay=delays)
    job["attenuation"] = job["attenuation"] | {"band": [5.0, 70.0]}
    shots = plan_of(job)
    together = stacked(plan_of(job, source={"simultaneous": True}))
    assert misfit(together, sum(stacked(shots, shot) for shot in range(4))) < 1e-12


@pytest.mark.parametrize("kind", ["density", "elastic land"])
def test_a_crowd_of_sources_is_the_sum_of_its_parts(kind):
    random, count = np.random.default_rng(2), 150
    each = {"positions": random.uniform(0, 60, (count, 2)), "delay": random.choice([0.05, 0.061, 0.08, 0.1], count)}
    each["amplitude"] = random.integers(-2, 3, count)
    common = {"frequency": 30.0, "simultaneous": True}
    if kind != "density":
        common["type"], each["moment"] = "moment", random.normal(size=(count, 3))
    job = small_job(kind, **common)
    parts = [plan_of(job, source={key: values[n::5] for key, values in each.items()}) for n in range(5)]
    whole = plan_of(job, source=each)
    assert misfit(stacked(whole), sum(map(stacked, parts))) < 1e-12
    with Simulation(whole, 0) as crowd, Simulation(parts[0], 0) as part:
        assert len(crowd.sources.weights) < len(part.sources.weights)


def test_a_row_of_delayed_sources_is_a_plane_wave():
    # A sheet of strength s per metre sends p = s ∫F dt / (2 v cos θ) along θ, and ∫F = τ exp(−(π f τ)²).
    speed, frequency, angle, x = 2000.0, 20.0, np.radians(20), np.arange(0.0, 1601.0, 10.0)
    receivers = np.array([[800.0, 100.0], [840.0, 153.0]])
    job = {
        "model": {"spacing": 10.0, "shape": [161, 21], "vp": speed},
        "source": {"positions": np.c_[x, 0 * x + 20], "frequency": frequency, "simultaneous": True}
        | {
            "delay": 0.075 + x * np.sin(angle) / speed,
            "amplitude": 10 * np.sin(np.minimum(x, 1600 - x).clip(0, 250) * np.pi / 500) ** 2,
        },
        "receivers": {"positions": receivers},
        "time": {"duration": 0.34, "sample_interval": 0.002},
    }
    result = hpcq.run(job, threads=1)
    lag = result.time - 0.075 - ((receivers - [0, 20]) @ [np.sin(angle), np.cos(angle)])[:, None] / speed
    exact = lag * np.exp(-((np.pi * frequency * lag) ** 2)) / (2 * speed * np.cos(angle))
    assert misfit(result.pressure, exact) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("wavelet", ["gaussian", "step"])
def test_the_long_tail_of_a_wavelet_with_a_mean_does_not_come_back(wavelet):
    job = {
        "model": {"spacing": 10.0, "shape": [81, 41], "vp": 2200.0, "q": 50.0},
        "source": {"positions": [[100.0, 20.0]], "wavelet": wavelet, "sigma": 0.02},
        "receivers": {"positions": [[400.0, 300.0], [780.0, 20.0]]},
        "time": {"duration": 10.0, "sample_interval": 0.01},
    }
    error = misfit(hpcq.run(job, threads=1).pressure, hpcq.analytic(job).pressure)
    print(wavelet, error)
    assert error < 0.003


@pytest.mark.parametrize("delay", [0.06, 0.3])
@pytest.mark.parametrize("lead", [0.0, -1.0])
def test_a_step_is_sampled_at_its_own_times_and_stays(delay, lead):
    clock = Clock(0.0013, False, 1.0, 0.004, None, 1)
    times = (np.arange(clock.steps + 1) + lead) * clock.time_step
    step = Step.smooth(0.01, delay, -3.0)
    assert source_signal(step, clock, lead) == pytest.approx(-3 * ndtr((times - delay) / 0.01), abs=1e-7)
    assert source_signal(step, replace(clock, corrected=True), lead)[-1] == pytest.approx(-3, rel=1e-8)


@pytest.mark.parametrize(("derivative", "corrected"), [(-1, False), (1, False), (-1, True), (1, True)])
def test_derived_outputs_have_exact_transposes(derivative, corrected):
    clock, random = Clock(0.0013, corrected, 0.3, 0.004, None, 2), np.random.default_rng(0)
    raw, traces = random.normal(size=(2, clock.records)), random.normal(size=(2, clock.samples))
    forward = np.vdot(to_traces(raw, clock, -0.5, derivative), traces)
    assert np.vdot(raw, to_record(traces, clock, -0.5, derivative)) == pytest.approx(forward, rel=1e-11)


@pytest.mark.parametrize(("step", "stride"), [(0.0011, 10), (0.0035, 3), (0.005, 2)])
def test_a_wave_at_the_end_of_the_record_is_resampled_as_any_other(step, stride):
    clock, arrivals = Clock(step, False, 1.0, 0.004, None, stride), np.linspace(0.8, 1.3, 51)[:, None]

    def ricker(times):
        phase = (np.pi * 7 * (times - arrivals)) ** 2
        return (1 - 2 * phase) * np.exp(-phase)

    record = ricker((np.arange(clock.records) * stride - 0.5) * step)
    assert np.abs(to_traces(record, clock, -0.5) - ricker(clock.times)).max() < 2e-5


SIGMA, VP, RHO = 0.008, 3000.0, 2500.0
EXPLOSION = {
    "model": {"spacing": 10.0, "shape": [21, 21, 21], "vp": VP, "vs": 1800.0, "rho": RHO},
    "source": {"positions": [[63.0, 100.0, 100.0]], "type": "moment", "moment": [1e15, 1e15, 1e15, 0, 0, 0]},
    "receivers": {"positions": [[163.0, 100.0, 100.0]]},
    "time": {"duration": 0.16, "sample_interval": 0.002},
    "output": {"displacement": True, "acceleration": True},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "wavelet",
    [
        {"wavelet": "step", "sigma": SIGMA},
        {"wavelet": {"samples": ndtr(TIMES / SIGMA - 6), "sample_interval": 0.001}},
    ],
)
def test_a_step_in_moment_leaves_the_ground_displaced(wavelet, caplog):
    # Aki and Richards, for an explosion: u = (M / r² + M′ / (r vp)) / (4π ρ vp²), at the time t − r / vp.
    result = hpcq.run(EXPLOSION | {"source": EXPLOSION["source"] | wavelet}, threads=1)
    s = (result.time - 100 / VP) / SIGMA - 6
    bell = np.exp(-(s**2) / 2) / np.sqrt(2 * np.pi)
    moments = [ndtr(s), bell / SIGMA, -s * bell / SIGMA**2, (s**2 - 1) * bell / SIGMA**3]
    for n, name in enumerate(["displacement_x", "velocity_x", "acceleration_x"]):
        exact = 1e15 * (moments[n] / 100**2 + moments[n + 1] / (100 * VP)) / (4 * np.pi * RHO * VP**2)
        print(name, misfit(result.gather(0, name), exact))
        assert misfit(result.gather(0, name), exact) < 0.005
    assert not caplog.text


@pytest.mark.parametrize("corrected", [True, False])
def test_displacement_and_acceleration_belong_to_the_velocity_up_to_the_last_sample(corrected):
    job = small_job(
        "elastic land", positions=POINTS[:1], type="force", direction=[1, 1], wavelet="gaussian", sigma=0.01
    )
    job |= {
        "output": {"displacement": True, "acceleration": True},
        "time": {"duration": 0.12, "sample_interval": 2.5e-4},
    }
    plan = plan_of(job, numerics={"dispersion_correction": corrected})
    longer = {"duration": 0.2, "step": plan.clock.time_step}
    short, long = record(plan), record(plan_of(job, numerics={"dispersion_correction": corrected}, time=longer))
    for name, traces in short.items():
        assert misfit(traces, long[name][:, : traces.shape[1]]) < 1e-3, name
    for lower, higher in ("displacement_z", "velocity_z"), ("velocity_x", "acceleration_x"):
        assert misfit(np.gradient(short[lower], 2.5e-4, axis=1, edge_order=2), short[higher]) < 1e-3
    assert np.abs(short["displacement_z"][:, :20]).max() < 1e-5 * np.abs(short["displacement_z"]).max()


def test_an_acoustic_job_has_no_motion_to_store():
    job = small_job("density", frequency=20.0) | {"output": {"acceleration": True}}
    assert "add vs = 0.0 under [model]" in refusal(plan_of, job)
    assert "acceleration_z" in plan_of(job, model={"vs": 0.0}).components


@pytest.mark.slow
def test_a_fault_on_two_ranks_and_through_a_checkpoint():
    launch.python(Path(launch.__file__).with_name("fault_on_ranks.py"), ranks=2)


@pytest.mark.parametrize("simultaneous", [False, True])
def test_the_gradient_is_that_of_the_sources_own_values(simultaneous, monkeypatch):
    monkeypatch.setattr("hpcq.solver.signals.FEWEST", 2)
    own = {"wavelet": ["ricker", "step"], "sigma": 0.015, "amplitude": [2.0, -0.7], "delay": [0.13, 0.1]}
    job = changed(awkward_job(), source=own | {"simultaneous": simultaneous}, time={"step": 0.001})
    observed, change = data_for(job), np.random.default_rng(1).normal(size=job["model"]["vp"].shape)
    job = changed(job, numerics={"dispersion_correction": False})
    slope = np.vdot(hpcq.gradient(job, observed, threads=1).vp, change)
    above, below = (misfit_of(moved(job, vp=sign * 0.01 * change), observed) for sign in (1, -1))
    assert slope == pytest.approx((above - below) / 0.02, rel=1e-4)
