"""Every way to give a value for each source position, and the wavelets that are named or end on a plateau."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import refusal, tables, wavelet_of, write_traces
from reference import ricker
from scipy.special import ndtr

from hpcq.acquisition.firing import load_sources
from hpcq.acquisition.survey import load_survey
from hpcq.acquisition.waveforms import Step
from hpcq.acquisition.wavelet import load_wavelet
from hpcq.errors import InputError
from hpcq.inputs.model import open_model
from hpcq.job.load import load_job
from hpcq.job.schema import FIRST_SCHEME
from hpcq.plan.budget import Band

POINTS = [[100.0, 50.0], [200.0, 60.0], [300.0, 70.0]]
OMEGA = 2 * np.pi * np.linspace(-20, 80, 21) + 12j
TIMES = 0.001 * np.arange(400)


def firing_of(shot=0, **source):
    job = load_job(tables(source={"positions": POINTS, "simultaneous": True, **source}))
    again = load_job(json.loads(json.dumps(job.as_dict())))
    assert again.source == job.source, "a stored job must read back"
    survey = load_survey(job, open_model(job))
    return load_sources(job, survey).firing(survey, shot)


def sent(firing):
    """(source, entry, frequency)"""
    spectra = np.array([firing.wavelets[index].spectrum(OMEGA) for index in firing.signal])
    return firing.strengths[:, :, None] * spectra[:, None]


def transform(function):
    """∫ F exp(iωt) dt from 0, by quadrature, with F constant after 0.6 s."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    times = 0.3 * (nodes + 1)
    tail = function(0.6) * 1j * np.exp(0.6j * OMEGA) / OMEGA
    return np.exp(1j * np.outer(OMEGA, times)) @ (0.3 * weights * function(times)) + tail


def close(found, expected, tolerance=1e-6):
    return np.abs(found - expected).max() < tolerance * np.abs(expected).max()


@given(st.floats(0.008, 0.03), st.floats(0, 0.3), st.sampled_from(["gaussian", "step"]))
def test_named_wavelets_are_their_formulas_from_time_zero(sigma, delay, name):
    formula = ndtr if name == "step" else lambda s: np.exp(-(s**2) / 2)
    wavelet = wavelet_of(wavelet=name, sigma=sigma, delay=delay, amplitude=-2.0)
    assert close(wavelet.spectrum(OMEGA), -2 * transform(lambda t: formula((t - delay) / sigma)))


def test_a_step_is_planned_by_its_rate_whether_named_or_sampled(caplog):
    named, sampled = wavelet_of(wavelet="step", sigma=0.02), wavelet_of(wavelet=ndtr(TIMES[::2] / 0.02 - 6))
    assert named.delay == pytest.approx(0.12) and named.band(0.1)[1] == pytest.approx(0.3415 / 0.02, rel=1e-3)
    assert sampled.band(0.1) == pytest.approx(named.band(0.1), rel=1e-3)
    assert sampled.peak_frequency == pytest.approx(named.peak_frequency, rel=0.01)
    assert close(sampled.spectrum(OMEGA), named.spectrum(OMEGA)) and not caplog.text


BRUNE = 1 - (1 + TIMES / 0.05) * np.exp(-TIMES / 0.05)


@pytest.mark.parametrize(
    ("samples", "held", "warning"),
    [
        (-BRUNE, True, None),
        (BRUNE + np.random.default_rng(0).normal(0, 1e-3, 400), True, None),
        ((1 - np.cos(np.pi * TIMES / TIMES[-1])) / 2, True, None),
        (ricker(TIMES, 20.0) + 0.1 * ndtr((TIMES - 0.1) / 0.01), True, None),
        (TIMES, True, "still rising"),
        (ricker(TIMES, 20.0), False, None),
        (ricker(TIMES, 20.0) + 0.02, False, None),
        (ricker(TIMES, 20.0)[:76], False, "truncated"),
        (ricker(TIMES, 20.0)[:96], False, "truncated"),
    ],
)
def test_which_samples_keep_their_last_value(samples, held, warning, caplog):
    wavelet = wavelet_of({"sample_interval": 0.001}, wavelet=samples)
    assert isinstance(wavelet, Step) == held
    assert warning in caplog.text if warning else not caplog.text
    if held:
        assert wavelet.rate_spectrum(np.zeros(1)) == pytest.approx(samples[-1])


def test_a_run_of_the_first_release_goes_on_without_the_plateau():
    job = load_job(tables(source={"wavelet": BRUNE, "frequency": None}))
    assert not isinstance(load_wavelet(job.under_scheme(FIRST_SCHEME)), Step)


def test_a_fault_from_one_table_from_arrays_and_from_lists(tmp_path):
    moments, delays, sigmas, slips = (
        [[1, -1, 2], [0, 0, 3], [4, 0, 5]],
        [0.1, 0.12, 0.2],
        [0.01, 0.015, 0.01],
        [2, 0, -1],
    )
    expected = [
        slip * np.outer(moment, transform(lambda t: ndtr((t - delay) / sigma)))  # noqa: B023
        for moment, delay, sigma, slip in zip(moments, delays, sigmas, slips, strict=True)
    ]
    lists = {"moment": moments, "delay": delays, "sigma": sigmas, "amplitude": slips}
    for key, values in lists.items():
        np.save(tmp_path / f"{key}.npy", values)
        np.savetxt(tmp_path / f"{key}.txt", values)
    header = "Mzx,x,z,Mxx,Mzz,delay (ms),sigma,amplitude"
    columns = np.c_[np.array(moments)[:, 2], POINTS, np.array(moments)[:, :2], 1000 * np.array(delays), sigmas, slips]
    np.savetxt(tmp_path / "fault.csv", columns, delimiter=",", header=header, comments="")
    forms = [lists, {key: np.array(values) for key, values in lists.items()}]
    forms += [{key: tmp_path / f"{key}.{suffix}" for key in lists} for suffix in ("npy", "txt")]
    forms += [dict.fromkeys([*lists, "positions"], str(tmp_path / "fault.csv"))]
    for form in forms:
        common = {"type": "moment", "wavelet": "step", "frequency": None, **form}
        assert close(sent(firing_of(**common)), np.array(expected)), form
        assert close(sent(firing_of(2, simultaneous=False, **common))[0], expected[2]), form


def test_every_form_of_a_wavelet_for_each_position(tmp_path):
    frequencies = [15.0, 25.0, 20.0]
    rows = np.array([ricker(TIMES, frequency) for frequency in frequencies])
    expected = np.array([transform(lambda t: ricker(t, frequency)) for frequency in frequencies])  # noqa: B023
    np.save(tmp_path / "rows.npy", rows)
    np.save(tmp_path / "columns.npy", rows.T)
    np.save(tmp_path / "last.npy", [TIMES, rows[2]])
    np.savetxt(
        tmp_path / "all.csv", np.c_[1000 * TIMES, rows.T], delimiter=",", header="time (ms),g1,g2,g3", comments=""
    )
    guns = write_traces(tmp_path / "guns.sgy", rows, interval=1000)
    forms = [guns, tmp_path / "all.csv", rows[:, ::2], {"samples": rows, "sample_interval": 0.001}]
    forms += [{"file": tmp_path / name, "sample_interval": 0.001} for name in ("rows.npy", "columns.npy")]
    forms += [[rows[0, ::2], {"file": guns, "trace": 1}, tmp_path / "last.npy"]]
    for form in forms:
        assert close(sent(firing_of(wavelet=form, frequency=None))[:, 0], expected), form
    for keys in {}, {"wavelet": ["ricker", {"file": guns, "trace": 1}, "ricker"]}:
        assert close(sent(firing_of(frequency=frequencies, **keys))[:, 0], expected)
    assert "must hold 2, not 3" in refusal(firing_of, wavelet=guns, positions=POINTS[:2])


def test_the_band_covers_every_wavelet():
    low, high, all_three = (wavelet_of(positions=POINTS, frequency=f) for f in (10.0, 30.0, [30.0, 10.0, 18.0]))
    assert all_three.band(0.1) == (low.band(0.1)[0], high.band(0.1)[1])
    assert (all_three.peak_frequency, all_three.end) == (18.0, low.end)
    assert "aliases" in refusal(wavelet_of, positions=POINTS, frequency=[10.0, 10.0, 200.0])


def test_several_steps_are_planned_as_the_sharpest_is():
    def planned(sigma):
        source = {"positions": POINTS, "type": "moment", "moment": [0, 0, 1], "wavelet": "step", "sigma": sigma}
        job = load_job(tables(source=source | {"frequency": None}))
        return Band.of(job, load_wavelet(job), 2).middle

    assert planned([0.02, 0.02001, 0.03]) == pytest.approx(planned(0.02), rel=0.02)


def test_sources_that_fire_alike_share_a_signal():
    firing = firing_of(delay=[0.1, 0.2, 0.1], amplitude=[1, 2, 3])
    assert ([wavelet.delay for wavelet in firing.wavelets], firing.signal.tolist()) == ([0.1, 0.2], [0, 1, 0])


def test_delays_that_count_from_zero_get_one_warning_whose_cure_works(caplog):
    firing_of(delay=[0.0, 0.02, 0.06])
    (message,) = caplog.messages
    assert "cut off for 2 of 3 sources (0, 1); add 0.075 s to every delay" in message
    firing_of(delay=[0.075, 0.095, 0.135])
    assert len(caplog.messages) == 1


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"amplitude": [1, 2]}, "source.amplitude is given for 2 position(s), but source.positions has 3"),
        ({"delay": [0.1]}, "source.delay is given for 1 position(s)"),
        ({"wavelet": ["ricker"] * 4}, "source.wavelet is given for 4"),
        ({"delay": [0.1, -0.1, 0.1]}, "source.delay: position 1 has -0.1"),
        ({"amplitude": []}, "source.amplitude: found [], expected a number"),
        ({"amplitude": [1, float("nan"), 1]}, "source.amplitude[1]"),
        ({"delay": "0.1 s"}, "without quotes or units"),
        (
            {"type": "force", "direction": [[0, 1], [0, 0, 1], [0, 1]]},
            "direction[1] has 3 values, and a 2D model needs 2",
        ),
        ({"type": "force", "direction": [[0, 1]] * 2}, "source.direction is given for 2"),
        ({"type": "moment", "moment": [1] * 6}, "source.moment has 6 values, and a 2D model needs 3"),
        ({"wavelet": "step"}, "sigma is missing"),
        ({"sigma": 0.1}, 'sigma is for wavelet = "gaussian" or "step"'),
        ({"wavelet": "gauss"}, 'did you mean "gaussian"?'),
        ({"amplitude": "absent.npy"}, "source.amplitude: "),
    ],
)
def test_mistakes(source, words):
    assert words in refusal(firing_of, **source)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,z\n1,2\n3,4\n5,6\n", "head the column(s) delay"),
        ("0.1\n0.2\n", "given for 2 position(s)"),
        ("0.1\nnan\n0.1\n", "position 1 is NaN"),
        ("0.1\n0.1\n-0.1\n", "position 2 has -0.1"),
        ("delay (m)\n1\n2\n3\n", "convert it to s"),
    ],
)
def test_bad_files_of_values(tmp_path, content, words):
    (tmp_path / "d.csv").write_text(content)
    assert words in refusal(firing_of, delay=tmp_path / "d.csv")


def test_the_units_of_a_moment_are_converted_or_refused(tmp_path):
    def strengths(unit):
        (tmp_path / "m.csv").write_text(f"Mxx ({unit}),Mzz ({unit}),Mxz ({unit})\n" + "1e7,0,2e7\n" * 3)
        return firing_of(type="moment", moment=tmp_path / "m.csv").strengths[0]

    assert strengths("N m") == pytest.approx([1e7, 0, 2e7]) and strengths("dyne-cm") == pytest.approx([1, 0, 2])
    assert "convert it to N m" in refusal(strengths, "1e18 N m") and "convert it to N m" in refusal(strengths, "kN m")


ANY = st.recursive(
    st.sampled_from([0, 2, 0.1, -0.05, 1e-3, True, "step", "ricker", "a.npy", {}]),
    lambda inner: st.lists(inner, max_size=3) | st.lists(inner, min_size=3, max_size=3),
    max_leaves=9,
)


@settings(max_examples=200)
@given(st.sampled_from(["amplitude", "delay", "frequency", "wavelet", "sigma", "direction", "moment"]), ANY)
def test_any_value_is_fired_or_refused(key, value):
    needs = {"sigma": {"wavelet": "step"}, "direction": {"type": "force"}, "moment": {"type": "moment"}}.get(key, {})
    try:
        firing = firing_of(**needs, **{key: value})
    except InputError as error:
        assert "source" in str(error) or "wavelet" in str(error)
    else:
        assert firing.strengths.shape[0] == len(firing.signal) == 3
        assert all(np.isfinite(wavelet.spectrum(OMEGA.real + 0.1)).all() for wavelet in firing.wavelets)


def test_overrides_reach_one_position_and_whole_numbers_are_numbers():
    job = load_job(
        tables(source={"positions": POINTS, "amplitude": [1, 2, 3]}), ["source.amplitude.1=5", "source.delay=1"]
    )
    assert (job.source.amplitude, repr(job.source.delay)) == ((1, 5, 3), "1.0")
