import numpy as np
import pytest
from input_files import refusal, tables, wavelet_of, write_traces

from hpcq.acquisition.wavelet import load_wavelet
from hpcq.job.load import load_job

OMEGA = 2 * np.pi * np.linspace(-30, 110, 57)


def ricker(times, delay=0.1, frequency=20.0):
    square = (np.pi * frequency * (times - delay)) ** 2
    return (1 - 2 * square) * np.exp(-square)


def integral(omega, delay):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    times = (nodes + 1) * 0.11
    return np.exp(1j * np.outer(omega, times)) @ (0.11 * weights * ricker(times, delay))


def error(wavelet, delay=0.1, scale=1.0):
    omega = np.r_[OMEGA, OMEGA + 9j, OMEGA - 4j]
    expected = scale * integral(omega, delay)
    return np.abs(wavelet.spectrum(omega) - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize("delay", [None, 0.0, 0.05, 0.1])
def test_a_rickers_spectrum_is_its_integral_from_time_zero(delay):
    wavelet = wavelet_of(frequency=20.0, delay=delay, amplitude=-3.0)
    assert error(wavelet, 0.075 if delay is None else delay, -3.0) < 1e-8
    assert abs(ricker(wavelet.end, wavelet.delay)) < 1e-7


@pytest.mark.parametrize("fraction", [0.5, 0.1, 1e-4])
def test_the_band_ends_where_the_spectrum_falls_to_the_fraction(fraction):
    for wavelet in (wavelet_of(frequency=20.0, delay=0.1), wavelet_of(wavelet=ricker(np.arange(120) * 0.002))):
        low, high = wavelet.band(fraction)
        sizes = np.abs(integral(2 * np.pi * np.array([low, high, 20.0]), 0.1))
        assert wavelet.peak_frequency == pytest.approx(20, rel=1e-5)
        assert low < 20 < high and sizes[:2] / sizes[2] == pytest.approx(fraction, rel=0.01)


def test_every_form_of_a_sampled_wavelet(tmp_path):
    times = np.arange(400) * 0.0006
    values = ricker(times)
    np.save(tmp_path / "plain.npy", values)
    np.save(tmp_path / "timed.npy", [times, values])
    np.savetxt(tmp_path / "plain.txt", values)
    np.savetxt(tmp_path / "timed.csv", np.c_[times, values], delimiter=",")
    rows = "".join(f"{value:.9f};{1000 * time:.1f}\r\n" for time, value in zip(times, values, strict=True))
    (tmp_path / "excel.csv").write_text("Air gun 3\r\nAmplitude;TIME [ms]\r\n" + rows.replace(".", ","), "utf-16")
    (tmp_path / "comma.csv").write_text("amplitude\n" + "".join(f"{value:.9f}\n" for value in values).replace(".", ","))
    write_traces(tmp_path / "late.sgy", values[10:], interval=600, delrt=6, code=1)
    write_traces(tmp_path / "two.su", [0 * values, values], interval=600, order="<")
    write_traces(tmp_path / "zero.sgy", values, interval=0)
    forms = [tmp_path / name for name in ("timed.npy", "timed.csv", "excel.csv", "late.sgy")]
    forms += [
        {"file": tmp_path / n, "sample_interval": 6e-4} for n in ("plain.npy", "plain.txt", "comma.csv", "zero.sgy")
    ]
    forms += [{"file": tmp_path / "two.su", "trace": 1}, {"samples": values, "sample_interval": 6e-4}]
    for form in forms:
        assert error(wavelet_of(wavelet=form, amplitude=2.0), scale=2.0) < 1e-6, form
    assert "interval of 0" in refusal(wavelet_of, wavelet=tmp_path / "zero.sgy")
    assert "choose one from 0 to 1" in refusal(wavelet_of, wavelet=tmp_path / "two.su")


def test_a_segy_interval_above_32767_is_not_negative(tmp_path):
    path = write_traces(tmp_path / "w.sgy", ricker(np.arange(100) * 0.04, 2.0, 1.0), interval=40000)
    wavelet = wavelet_of({"duration": 20.0}, wavelet=path)
    assert wavelet.peak_frequency == pytest.approx(1.0, rel=1e-4)


def test_contradictory_segy_intervals_are_refused(tmp_path):
    path = write_traces(tmp_path / "w.sgy", ricker(np.arange(100) * 0.002), interval=2000, dt=4000)
    assert "2000 and of 4000" in refusal(wavelet_of, wavelet=path)


def test_a_coarse_wavelet_has_no_images_and_a_noisy_one_does_not_alias(caplog):
    coarse = wavelet_of(wavelet={"samples": ricker(np.arange(60) * 0.004), "sample_interval": 0.004})
    assert not coarse.spectrum(2 * np.pi * np.array([126.0, 230.0])).any()
    times = np.arange(2400) * 1e-4
    noisy = ricker(times) + np.sin(2 * np.pi * 480 * times) * np.exp(-(((times - 0.1) / 0.02) ** 2))
    wavelet = wavelet_of(wavelet={"samples": noisy, "sample_interval": 1e-4})
    assert error(wavelet) < 1e-8 and wavelet.band(0.001)[1] < 70 and wavelet.spectrum(2 * np.pi * 480) == 0
    assert "above 250 Hz" in caplog.text


def test_a_zero_phase_wavelet_is_delayed_and_says_so(tmp_path, caplog):
    times = np.arange(-50, 51) * 0.002
    np.savetxt(path := tmp_path / "w.csv", np.c_[times, ricker(times, 0.0)])
    assert error(wavelet_of(wavelet=path)) < 1e-8
    assert "source.delay is set to 0.1 s" in caplog.text
    assert error(wavelet_of(wavelet=path, delay=0.12), 0.12) < 1e-8
    assert "set source.delay to 0.1" in refusal(wavelet_of, wavelet=path, delay=0.0)


def test_a_pulse_that_peaks_at_zero_frequency_still_has_a_band():
    wavelet = wavelet_of(wavelet=np.exp(-(((np.arange(100) - 50) / 8) ** 2)))
    low, high = wavelet.band(0.1)
    assert 0 < low < wavelet.peak_frequency < high == pytest.approx(np.sqrt(np.log(10)) / (np.pi * 0.016), rel=1e-3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("".join(f"{t},{ricker(t / 1000)}\n" for t in range(200)), "milliseconds"),
        ("".join(f"{t / 1000},{ricker(t / 1000)}\n" for t in range(200) if t != 90), "line 91: the times do not rise"),
        ("0,0\n0,5\n1,0\n0,5\n0,0\n", "Decimal commas"),
        ("amplitude\n(0.1)\n(0.2)\n1\n0\n0\n", "line 2"),
        ("n/a\n0\n1\n0\n0\n", "line 1"),
        ("0\n0\n0\n0\n", "0 of them not zero"),
        ("0\n1\nnan\n0\n", "sample 2 is NaN"),
        ("0,1,2\n1,1,2\n", "not clear which is the amplitude"),
        ("1\n" * 200_001, "the limit is 200,000"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_wavelet_files(tmp_path, content, words):
    (tmp_path / "w.csv").write_text(content)
    assert words in refusal(wavelet_of, wavelet=tmp_path / "w.csv")


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("time.sample_interval=0.016", "aliases the wavelet: it holds frequencies up to 31.25 Hz"),
        ("time.sample_interval=0.016", "use 0.005 s or less"),
        ("time.sample_interval=2", "milliseconds, write 0.002"),
        ("time.duration=1500", "milliseconds, write 1.5"),
        ("source.delay=75", "milliseconds, write 0.075"),
        ("output.snapshot_interval=100", "milliseconds, write 0.1"),
    ],
)
def test_times_that_cannot_be_meant(override, words):
    assert words in refusal(load_wavelet, load_job(tables(), [override]))


@pytest.mark.parametrize(
    ("frequency", "time"),
    [
        (1e6, {"duration": 2e-4, "sample_interval": 1e-7}),
        (0.2, {"duration": 1800, "sample_interval": 0.25}),
        (20, {"duration": 1500, "allow_long": True}),
    ],
)
def test_laboratory_and_crustal_times_pass_in_silence(frequency, time, caplog):
    assert wavelet_of(time, frequency=frequency).peak_frequency == frequency
    assert not caplog.text
