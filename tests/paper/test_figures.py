"""`hpcq paper` and `hpcq curves`: their files, and their numbers against the authors' published curves."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from launch import hpcq as command
from matplotlib.image import imread
from scipy.interpolate import CubicSpline

import hpcq
from hpcq.errors import InputError
from hpcq.examples.marmousi import fetch_marmousi, model_folder
from hpcq.paper.curves import Weighting, save_curves
from hpcq.paper.marmousi import save_marmousi_figures


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def curves_in(*paths):
    """x and y, the last two columns, by the columns before them."""
    curves = defaultdict(list)
    for path in paths:
        for *key, x, y in map(dict.values, rows_of(path)):
            curves[tuple(key)].append((float(x), float(y)))
    return {key: np.transpose(points) for key, points in curves.items()}


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    return folder / "out", command("paper", "out", cwd=folder).stderr


def test_every_table_and_figure_is_written_or_explained(paper):
    folder, messages = paper
    for suffix in ("csv", "pdf", "png"):
        assert {int(path.name[3:5]) for path in folder.glob(f"fig*.{suffix}")} == {*range(1, 10), 15, 16}
    assert len(list(folder.glob("table??.csv"))) == (folder / "tables.md").read_text("utf-8").count("## Table") == 11
    (warning,) = (line for line in messages.splitlines() if line.startswith("warning"))
    assert "Figures 10 to 14" in warning
    assert "hpcq fetch marmousi" in warning
    for row in rows_of(folder / "table09.csv"):
        assert 10 * float(row["cost_printed"]) < float(row["cost"]) < float(row["cost_at_printed_times"])


@pytest.mark.parametrize(
    "name", ["fig01_quality", "fig02_velocity", "fig03_relaxation", "fig04_creep", "fig15_quality"]
)
def test_published_curves(paper, test_data, name):
    ours, published = curves_in(paper[0] / f"{name}.csv"), curves_in(test_data / "figures" / f"{name}.csv")
    assert len(published) >= 6
    for key, (x, y) in published.items():
        np.testing.assert_allclose(CubicSpline(*ours[key])(x), y, rtol=3e-4, err_msg=str(key))


def test_published_waveforms(paper, test_data):
    """Within 0.5 % of the panel's peak. At Q = 5 and 3 km the published curves are offset even before the arrival."""
    ours = curves_in(paper[0] / "fig06_waveforms.csv", paper[0] / "fig07_waveforms.csv")
    published = curves_in(test_data / "figures" / "fig06_07_waveforms.csv")
    assert len(published) == 30
    for key, (time, pressure) in published.items():
        peak = max(np.abs(curve[1]).max() for other, curve in published.items() if other[:2] == key[:2])
        allowed = 5e-3 if key[:2] == ("3000", "5") else 5e-4
        assert np.abs(np.interp(time, *ours[key]) - pressure).max() < allowed * peak, key


def test_the_spectra_are_those_of_the_point_source(paper):
    frequency, amplitude = curves_in(paper[0] / "fig09_spectra.csv")["3000", "30", "kjartansson"][:, 20:300]
    velocity = 3000 * (-1j * frequency / 40) ** (np.arctan(1 / 30) / np.pi)
    wavelet = 2 * frequency**2 / (np.sqrt(np.pi) * 40**3) * np.exp(-((frequency / 40) ** 2))
    exact = 1e9 * wavelet * np.abs(np.exp(2j * np.pi * frequency * 3000 / velocity) / velocity**2) / (4 * np.pi * 3000)
    np.testing.assert_allclose(amplitude, exact, atol=2e-3 * exact.max())


@pytest.mark.slow
def test_the_marmousi_figures(test_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fetch_marmousi(model_folder(), test_data / "marmousi")
    save_marmousi_figures(tmp_path, ("time.duration=0.6",))
    assert [int(path.name[3:5]) for path in sorted(tmp_path.glob("fig*.pdf"))] == [10, 11, 12, 13, 14]
    ours, published = curves_in(tmp_path / "fig13_marmousi.csv"), curves_in(test_data / "figures/fig12_14_marmousi.csv")
    for name, allowed in (("acoustic", 0.02), ("first", 0.02), ("second", 0.03)):
        time, pressure = published["1665", name][:, published["1665", name][0] < 0.59]
        error = CubicSpline(*ours["1665", name])(time + 1e-4) - pressure  # the published curves lead by 0.1 ms
        assert np.linalg.norm(error) < allowed * np.linalg.norm(pressure)


def test_curves_of_a_scaled_calibrated_model(tmp_path):
    flags = ("--q", 20, "--weights", "paper", "--scale", 10, "--reference-frequency", 2000, "--calibrate", "--acausal")
    assert "tau_epsilon" in command("curves", *flags, cwd=tmp_path).stdout
    assert imread(tmp_path / "curves.png").std() > 0.05
    values = {
        (r["model"], r["quantity"], r["frequency_hz"]): float(r["value"]) for r in rows_of(tmp_path / "curves.csv")
    }
    for model in ("kjartansson", "kolsky", "first", "second", "third", "tau_method", "acausal"):
        assert values[model, "q", "2000"] == pytest.approx(20)
        assert values[model, "velocity_km_s", "2000"] == pytest.approx(3)
        assert values[model, "modulus_real_pa", "2000"] == pytest.approx(-20 * values[model, "modulus_imag_pa", "2000"])


def test_curves_of_a_fitted_power_law(tmp_path):
    hpcq.fit((1, 20), 5, exponent=0.4, output=tmp_path / "fit.h5")
    weighting = Weighting.named(str(tmp_path / "fit.h5"), None, None, 4.0, 10.0)
    medium = weighting.media([2], False, False, q=200.0, velocity=3000.0)["second"]
    np.testing.assert_allclose(medium.quality([4, 10, 80]), 200 * np.array([0.4, 1, 8]) ** 0.4, rtol=1e-3)
    with pytest.raises(InputError, match=r"name a \.png"):
        save_curves(tmp_path / "fit.h5", {200.0: {"second": medium}}, weighting.band)
