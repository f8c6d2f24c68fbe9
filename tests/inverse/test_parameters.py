"""Gradients with respect to every parameter, against differences of plain runs, as a user would check them."""

import h5py
import launch
import numpy as np
import pytest
from inverse_jobs import changed, write_job
from made_results import command
from parameter_jobs import JOBS, ROCK, SOLID, direction, job_of, layers, moved, rough, with_source

import hpcq

FIXED = {"time": {"step": 0.001}, "attenuation": {"band": [2.0, 25.0]}}
SEA = changed(with_source(JOBS["rough sea floor"](), type="force", direction=[0.6, 0.8]), **FIXED)
SEA["data"] = {"components": ["velocity_z"]}
CASES = {
    "sea floor": SEA,
    "uniform solid": changed(job_of({name: ROCK[name] for name in SOLID}), **FIXED),
    "VTI fluid": changed(job_of(rough(["vp", "q", "epsilon", "delta"])), **FIXED),
    "density": changed(job_of(rough(["vp", "q", "rho"])), **FIXED, inversion={"parameters": ["rho"]}),
}


def traces_of(job):
    return getattr(hpcq.run(job, threads=1), job.get("data", {}).get("components", ["pressure"])[0])


def misfit_of(job, observed):
    return 0.5 * np.square(traces_of(job) - observed).sum() * job["time"]["sample_interval"]


@pytest.mark.parametrize(
    "case", [pytest.param(name, marks=[pytest.mark.slow] * (name != "sea floor")) for name in CASES]
)
def test_every_derivative(case):
    job, random = CASES[case], np.random.default_rng(0)
    observed = traces_of(moved(job, "vp", 50.0))
    found = dict(vars(hpcq.gradient(job, observed, threads=1)))
    assert found.pop("misfit") == pytest.approx(misfit_of(job, observed), rel=1e-12, abs=0)
    assert {name.removeprefix("inverse_") for name in found} == {"rho", *job["model"]} - {"spacing", "shape"}
    for name, slope in found.items():
        own = np.broadcast_to(job["model"].get(name, 1000.0), slope.shape)
        change = 1e-5 * direction(name, own, random) * (job["model"].get("vs", 1) > 0)
        more, less = (misfit_of(moved(job, name, sign * change), observed) for sign in (1, -1))
        assert (slope * change).sum() / ((more - less) / 2) == pytest.approx(1, abs=1e-6), name


@pytest.mark.slow
@pytest.mark.parametrize(("dip", "water", "tolerance"), [(0.0, True, 1e-6), (9.0, False, 0.05), (9.0, True, 0.1)])
def test_a_layer_has_the_sum_of_its_cells_derivatives(dip, water, tolerance):
    def job(scale=1.0):
        model = layers(SOLID, dip=dip, water=water)
        for layer in model["vs"]["layers"]:
            layer["value"] *= scale
        return changed(job_of(model), **FIXED)

    observed = traces_of(job(1.03))
    found = hpcq.gradient(job(), observed, ["vs"], threads=1)
    assert found.misfit == pytest.approx(misfit_of(job(), observed), rel=1e-12, abs=0) and found.vp is None
    below = found.axes[1] >= 83.0 + np.tan(np.radians(dip)) * found.axes[0][:, None]
    vs = ROCK["vs"] * np.where(below, 1, 0.7 * (not water))
    expected = (misfit_of(job(1 + 1e-5), observed) - misfit_of(job(1 - 1e-5), observed)) / 2e-5
    assert (found.vs * vs).sum() / expected == pytest.approx(1, abs=tolerance)


def test_a_misfit_takes_the_parameters_that_it_was_given():
    observed, change = traces_of(moved(SEA, "vp", 50.0)), 1e-4 * np.random.default_rng(0).standard_normal(76)
    phase = np.square(np.pi * 12 * (0.004 * np.arange(76) - 0.125))
    wavelet, vs = (1 - 2 * phase) * np.exp(-phase), 1.01 * SEA["model"]["vs"]
    with hpcq.Misfit(SEA, observed, ["vs", "wavelet"], threads=1) as misfit:
        found = misfit(vs=vs, wavelet=wavelet)
        more, less = (misfit(vs=vs * (1 + 1e-5 * sign), wavelet=wavelet + sign * change).misfit for sign in (1, -1))
        with pytest.raises(hpcq.InputError, match="rho is not among this Misfit's parameters"):
            misfit(rho=2000.0)
        with pytest.raises(hpcq.InputError, match="give 1/Q as inverse_qs"):
            misfit(qs=20.0)
    assert (1e-5 * (found.vs * vs).sum() + found.wavelet @ change) / ((more - less) / 2) == pytest.approx(1, abs=1e-5)
    with pytest.raises(AttributeError, match="no rho, only misfit, vs, wavelet"):
        _ = found.rho


def test_an_aperture_leaves_no_stripe():
    def job(below, **numerics):
        model = {"q": 35.0, "vp": {"layers": [{"value": 2000.0}, {"top": 200.0, "value": below}]}}
        places = {
            "source": {"positions": [[350.0, 30.0]], "frequency": 12.0},
            "receivers": {"positions": [[250.0, 20.0]]},
        }
        return changed(
            job_of(model, (70, 30), **places), numerics=numerics, time={"duration": 0.5}, boundary={"width": 12}
        )

    observed = traces_of(job(2500.0))
    whole, cut = (
        hpcq.gradient(job(2000.0, **each), observed, threads=1).vp[:, 10:] for each in ({}, {"aperture": 50.0})
    )
    assert not cut[53:].any()
    assert np.abs(cut[35:41] - whole[35:41]).max() < 0.02 * np.abs(whole).max()
    assert (np.diff(np.linalg.norm(cut[38:53], axis=1)) < 0).all()


@pytest.mark.slow
def test_the_command_on_ranks_writes_what_python_computes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = with_source(SEA, positions=[[124.7, 107.5], [201.0, 33.0]])
    hpcq.run(moved(job, "vp", 50.0), output="observed.h5", threads=1)
    write_job(tmp_path / "job.toml", job)
    words = ("gradient", "job.toml", "--observed", "observed.h5", "--parameters")
    launch.hpcq(*words, "vs,qs,wavelet", "--plot", ranks=3)
    expected = hpcq.gradient("job.toml", "observed.h5", ["vs", "inverse_qs", "wavelet"], threads=1)
    loaded = hpcq.gradient("job.toml", "observed.h5", ["wavelet", "vs", "inverse_qs"], output="job.h5")
    for name in "misfit", "vs", "inverse_qs", "wavelet":
        assert np.any(getattr(expected, name)) and np.array_equal(getattr(loaded, name), getattr(expected, name))
    with h5py.File("job.h5") as file:
        assert "vp" not in file["gradient"] and file["gradient/vs"].attrs["units"] == "(m2/s)/(m/s)"
    command("export", "job.h5", "qs.sgy", "--field", "inverse_qs")
    hpcq.export(expected, "vs.sgy", field="vs")
    with pytest.raises(hpcq.InputError, match="parameters was inverse_qs, vs, wavelet and is now vs"):
        hpcq.gradient("job.toml", "observed.h5", ["vs"], output="job.h5")
    only = hpcq.gradient("job.toml", "observed.h5", "wavelet", output="wavelet.h5", threads=1)
    np.testing.assert_allclose(only.wavelet, expected.wavelet, atol=1e-9 * np.abs(expected.wavelet).max())
    assert hpcq.plot("wavelet.h5").axes[0].lines
