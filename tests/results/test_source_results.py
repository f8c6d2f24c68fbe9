"""Results of jobs whose sources differ by position: gathers, stored jobs, export and pictures."""

import numpy as np
import pytest
import segyio
from input_files import refusal
from reference import misfit, ricker
from scipy.special import ndtr
from solids import SHARED

import hpcq

TIMES = 0.002 * np.arange(80)


def job_in(folder):
    np.save(folder / "gun.npy", [TIMES, ricker(TIMES, 20.0)])
    np.save(folder / "delays.npy", [0.0, 0.07])
    return SHARED | {
        "model": {"spacing": 5.0, "shape": [40, 30], "vp": 2400.0, "vs": 1400.0, "rho": 2000.0, "q": 50.0, "qs": 40.0},
        "source": {"positions": [[50.0, 60.0], [120.0, 80.0]], "type": "force", "direction": [[0, 1], [1, 1]]}
        | {
            "wavelet": [folder / "gun.npy", "step"],
            "sigma": 0.01,
            "delay": folder / "delays.npy",
            "amplitude": [2, -3],
        },
        "receivers": {"positions": [[[150.0, 20.0]], [[20.0, 20.0], [30.0, 120.0], [180.0, 55.0]]]},
        "time": {"duration": 0.2, "sample_interval": 0.002},
        "boundary": {"width": 12},
        "output": {"displacement": True, "acceleration": True},
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    hpcq.run(job_in(folder), output=folder / "run.h5", threads=1)
    return folder


def test_a_gather_is_one_shots_traces(folder):
    result = hpcq.load(folder / "run.h5")
    assert result.gather().tolist() == result.pressure[:1].tolist()
    assert result.gather(-1, "displacement_z").tolist() == result.displacement_z[1:].tolist()
    assert result.gather(np.int64(1), component="acceleration_x").shape == (3, 101)
    assert "from 0 to 1" in refusal(result.gather, 2) and "from 0 to 1" in refusal(result.gather, 0.5)
    assert "holds only pressure, velocity_x" in refusal(result.gather, 0, "velocity_y")
    result.done[1] = 0
    assert "shot 1 is not finished" in refusal(result.gather, 1)


def test_the_exact_traces_agree(folder):
    result, exact = hpcq.load(folder / "run.h5"), hpcq.analytic(job_in(folder))
    for name in "pressure", "velocity_x", "displacement_z", "acceleration_z":
        assert misfit(getattr(result, name), getattr(exact, name)) < 0.02, name


def test_files_of_values_count_by_their_contents(folder, tmp_path):
    before, job = (folder / "run.h5").read_bytes(), job_in(tmp_path)
    hpcq.run(job, output=folder / "run.h5", threads=1)
    assert (folder / "run.h5").read_bytes() == before
    np.save(tmp_path / "gun.npy", [TIMES, -ricker(TIMES, 20.0)])
    assert "the file of source.wavelet.0 has changed" in refusal(hpcq.run, job, output=folder / "run.h5")
    job = job_in(tmp_path)
    np.save(tmp_path / "delays.npy", [0.0, 0.08])
    assert "the file of source.delay has changed" in refusal(hpcq.run, job, output=folder / "run.h5")


def test_displacement_exports_in_metres(folder):
    hpcq.export(folder / "run.h5", folder / "u.sgy", component="displacement_z")
    with segyio.open(folder / "u.sgy", ignore_geometry=True) as file:
        assert file.trace.raw[:].tolist() == hpcq.load(folder / "run.h5").displacement_z.tolist()
        assert file.header[0][segyio.TraceField.TraceValueMeasurementUnit] == 5


def test_the_picture_shows_each_sources_wavelet(folder):
    gun, step = hpcq.plot(job_in(folder), kind="spectrum").axes[0].lines
    assert gun.get_ydata() == pytest.approx(2 * ricker(gun.get_xdata(), 20.0), abs=1e-4)
    assert step.get_ydata() == pytest.approx(-3 * ndtr((step.get_xdata() - 0.07) / 0.01), abs=1e-4)
