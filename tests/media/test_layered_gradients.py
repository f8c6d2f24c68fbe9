"""Gradients and inversions of models whose cells are an equivalent medium."""

import numpy as np
import pytest
from interfaces import as_arrays, job_of, layers, run
from inverse_jobs import awkward_job, changed, misfit_of

import hpcq
from hpcq.formats.stored import whole
from hpcq.inputs.model import open_model
from hpcq.job.load import load_job
from hpcq.media.fluid import equivalent

SHAPE = (34, 27)
KERNEL = {name: awkward_job()[name] for name in ("attenuation", "boundary", "numerics")}


def layered(vp=2600.0, q=30.0, top=123.0, dip=0.0, density=False, finer=0):
    media = [{"vp": 2000.0, "q": 60.0, "rho": 1800.0}, {"vp": vp, "q": q, "rho": 2400.0}]
    model = {"spacing": 10.0, "shape": list(SHAPE)} | layers(media, [top], dip)
    model = {name: value for name, value in model.items() if density or name != "rho"}
    receivers = [[31.0, 12.0], [290.0, 118.0], [200.0, 231.0]]
    job = job_of(as_arrays(model, finer) if finer else model, [102.0, 27.0], receivers, 0.4) | KERNEL
    return changed(job, time={"step": 0.001}, attenuation={"band": [2.0, 25.0]})


def cells_of(job):
    model = equivalent(open_model(load_job(job)), True)
    return np.array([model.read(name, whole(SHAPE)) for name in ("vp", "q")])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [{}, {"dip": 12.0, "density": True}, {"dip": 12.0, "finer": 3}])
def test_gradient_against_differences_in_a_layers_values(kind):
    observed = run(layered(2700.0, 20.0, 131.0, **kind)).pressure
    found = hpcq.gradient(layered(**kind), observed, threads=1)
    assert found.misfit == pytest.approx(misfit_of(layered(**kind), observed), rel=1e-9)
    for name, value in ("vp", 2600.0), ("q", 30.0):
        more, less = (layered(**kind, **{name: value * (1 + step)}) for step in (1e-4, -1e-4))
        predicted = ((cells_of(more) - cells_of(less)) * [found.vp, found.inverse_q]).sum()
        assert predicted / (misfit_of(more, observed) - misfit_of(less, observed)) == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_an_inversion_starts_from_the_layers_that_a_run_sees():
    start = changed(layered(density=True), inversion={"parameters": ["vp"], "iterations": 1})
    observed = run(layered(2500.0, density=True)).pressure
    found = hpcq.invert(start, observed, threads=1)
    assert found.misfit[0, 0] / misfit_of(start, observed) == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("density", [False, True])
def test_an_inversion_keeps_bounds_that_the_equivalent_medium_rings_past(density):
    table = {"parameters": ["vp"], "vp_bounds": [2000.0, 2600.0], "iterations": 3}
    start, observed = changed(layered(density=density), inversion=table), run(layered(2500.0, density=density)).pressure
    assert cells_of(start)[0].max() > 2600
    found = hpcq.invert(start, observed, threads=1)
    assert (np.diff(found.misfit) < 0).all() and found.misfit[0, -1] < 0.5 * misfit_of(start, observed)
    assert found.vp.min() >= 2000 and found.vp.max() <= 2600
