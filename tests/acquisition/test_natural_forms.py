"""Values for each position as people first type them: each is read rightly, or gets a cure that works."""

import numpy as np
import pytest
import xarray
from input_files import refusal, rock, tables

from hpcq.acquisition.firing import load_sources
from hpcq.acquisition.survey import load_survey
from hpcq.inputs.model import open_model
from hpcq.job.load import load_job

POINTS = [[100.0, 50.0], [200.0, 60.0], [300.0, 70.0]]
TIMES = 0.002 * np.arange(120)
SQUARES = (np.pi * np.array([[12], [15], [18]]) * (TIMES - 0.12)) ** 2
GUNS = (1 - 2 * SQUARES) * np.exp(-SQUARES)


def sources_of(**source):
    job = load_job(tables(source={"positions": POINTS, "frequency": None if "wavelet" in source else 20.0, **source}))
    return load_sources(job, load_survey(job, open_model(job)))


def samples_of(wavelet):
    each = sources_of(wavelet=wavelet).wavelets
    assert {shape.interval for shape in each.shapes} == {0.002}
    return np.array([each.shapes[index].values for index in each.shape_of])


def saved(path, values, header=""):
    np.save(path, values) if path.suffix == ".npy" else np.savetxt(path, values, "%.17g", ",", "\n", header, "", "")
    return path


@pytest.mark.parametrize(
    ("name", "values", "header"),
    [
        ("w.npy", np.c_[TIMES, GUNS.T], ""),
        ("w.npy", np.r_[[TIMES], GUNS], ""),
        ("w.csv", np.c_[TIMES, GUNS.T], ""),
        ("w.csv", np.c_[range(120), TIMES, GUNS.T], ",time,g1,g2,g3"),
        ("w.csv", GUNS.T, "g1,g2,g3"),
        ("w.csv", GUNS.T, ""),
        ("w.csv", GUNS, ""),
    ],
)
def test_one_file_of_wavelets_in_any_layout(tmp_path, name, values, header):
    assert np.array_equal(samples_of(saved(tmp_path / name, values, header)), GUNS)


def test_columns_that_are_passed_over_are_a_warning_whose_cure_works(tmp_path, caplog):
    assert len(samples_of(saved(tmp_path / "w.csv", np.c_[TIMES, GUNS.T], "time,a,b,c"))) == 1
    assert "all fire the one headed a" in caplog.text and "w1, w2" in caplog.text
    assert np.array_equal(samples_of(saved(tmp_path / "w.csv", np.c_[TIMES, GUNS.T], "time,w1,w2,w3")), GUNS)


def test_arrays_of_one_row_or_column_and_arrays_on_their_side():
    for samples in (GUNS[:1], GUNS[:1].T):
        assert np.array_equal(samples_of({"samples": samples, "sample_interval": 0.002}), GUNS[:1])
    assert sources_of(amplitude=np.array([[1], [2], [3]])).strengths.ravel().tolist() == [1, 2, 3]
    assert "transpose" in refusal(sources_of, wavelet=GUNS.T)
    assert "holds times" in refusal(sources_of, wavelet=np.c_[TIMES, GUNS[0]])
    assert "[xx, zz, xz]" in refusal(sources_of, type="moment", moment=np.eye(2))
    assert "add 0.02 s to every delay" in refusal(sources_of, delay=[0, -0.01, -0.02])


def test_a_table_of_positions_does_not_lose_its_other_columns_in_silence(tmp_path, caplog):
    path = saved(tmp_path / "s.csv", np.c_[POINTS, [1, -2, 3], [100, 110, 120]], "x,z,amp,delay (ms)")
    sources_of(positions=path)
    assert f'amplitude = "{path}" and delay = "{path}"' in caplog.text
    caplog.clear()
    found = sources_of(positions=path, amplitude=path, delay={"file": path})
    assert found.strengths.ravel().tolist() == [1, -2, 3] and np.allclose(found.wavelets.delays, [0.1, 0.11, 0.12])
    assert not caplog.text


def test_files_of_one_value_for_each_position(tmp_path):
    assert sources_of(delay=saved(tmp_path / "d.csv", [[0.1, 0.2, 0.3]])).wavelets.delays.tolist() == [0.1, 0.2, 0.3]
    assert "head the column(s) delay" in refusal(sources_of, delay=saved(tmp_path / "a.csv", [1, 2, 3], "amplitude"))
    assert "a factor" in refusal(sources_of, amplitude=saved(tmp_path / "a.csv", [-3, -1, -3], "amplitude (dB)"))


def test_labels_in_another_order_are_a_warning(caplog):
    points = np.array([(50.0, 100.0)], [("depth", float), ("x", float)])
    vp = xarray.DataArray(rock((6, 9)), dims=("z", "x"))
    load_job(tables(source={"positions": points}, model={"vp": vp}))
    assert "pass table[['x', 'depth']]" in caplog.text and "pass array.transpose('x', 'z')" in caplog.text
    caplog.clear()
    job = load_job(tables(source={"positions": points[["x", "depth"]]}, model={"vp": vp.transpose("x", "z")}))
    assert job.source.positions == ((100, 50),) and not caplog.text


def test_keys_in_the_wrong_place_are_shown_their_own():
    job = tables()
    assert "a list with a value for each" in refusal(load_job, job | {"source": [job["source"]] * 2})
    assert "depth = ... }" in refusal(load_job, tables(receivers={"depth": 8.0}))


def test_times_after_the_amplitudes_are_not_a_second_wavelet(tmp_path):
    path = saved(tmp_path / "w.csv", np.c_[GUNS[0], TIMES])
    assert "in the first column" in refusal(sources_of, positions=POINTS[:2], wavelet=path)
