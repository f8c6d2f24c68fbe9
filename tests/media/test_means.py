"""Means of any layers and arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from interfaces import as_arrays, job_of
from reference import plan_of

from hpcq.equations.elastic.backus import exchanged, restored
from hpcq.formats.stored import whole
from hpcq.inputs.model import open_model
from hpcq.job.load import load_job
from hpcq.media.filters import COMPLIANCE, DENSITY, REACH
from hpcq.media.fluid import equivalent
from hpcq.scheme.grid import Patch

SHAPE, SPACING = (14, 50), 10.0
TOPS = st.floats(-30, 520) | st.integers(-2, 100).map(lambda half_rows: 5.0 * half_rows)
FLAT = st.just(0.0)
DIPS = FLAT | st.floats(-70, 70)


@st.composite
def models(draw, values, tops=TOPS, dips=DIPS, finer=(0, 0, 2, 3)):
    """Of layers or of fine arrays. Each field has its own value in each layer."""
    planes = draw(st.lists(st.fixed_dictionaries({"top": tops, "dip": dips}), min_size=1, max_size=4))
    model = {"spacing": SPACING, "shape": list(SHAPE)}
    for name, kind in values.items():
        kind = st.floats(*kind) if isinstance(kind, tuple) else kind
        model[name] = {"layers": [plane | {"value": draw(kind)} for plane in [{}, *planes]]}
    cells = draw(st.sampled_from(finer))
    return as_arrays(model, cells) if cells else model


def job_with(model, free=False):
    return job_of(model, [61.0, 200.0], [[33.0, 100.0]], 0.1, "free" if free else "absorbing")


def fluid_of(model, free=False):
    return equivalent(open_model(load_job(job_with(model, free))), free)


@st.composite
def windows(draw, shape):
    starts = [draw(st.integers(0, count - 1)) for count in shape]
    return tuple(slice(a, draw(st.integers(a + 1, count))) for a, count in zip(starts, shape, strict=True))


@given(models({"vp": (300, 6000), "rho": (30, 8000), "q": (5, 1000)}), st.booleans(), windows(SHAPE))
def test_a_fluids_means_are_positive_and_the_same_bits_in_any_window(model, free, window):
    fluid = fluid_of(model, free)
    for name in "vp", "rho", "q":
        everywhere = fluid.read(name, whole(SHAPE))
        assert np.isfinite(everywhere).all() and (everywhere >= 0 if name == "q" else everywhere > 0).all()
        assert np.array_equal(fluid.read(name, window), everywhere[window])


FLUIDS = {"vp": (2500, 5000), "rho": (1000, 3000)}


@pytest.mark.slow
@pytest.mark.parametrize("fields", [FLUIDS, FLUIDS | {"vs": st.floats(500, 1700) | FLAT}], ids=["acoustic", "elastic"])
@given(data=st.data(), free=st.booleans(), window=windows((54, 70)))
def test_coefficients_are_the_same_bits_in_any_window(fields, data, free, window):
    plan = plan_of(job_with(data.draw(models(fields)), free), numerics={"space_order": 8})
    grid = plan.grid(0)
    window = tuple(slice(min(w.start, n - 1), min(w.stop, n)) for w, n in zip(window, grid.shape, strict=True))
    everywhere, part = (plan.equation.medium(Patch(plan.model, grid, w), 1e-3) for w in (whole(grid.shape), window))
    for name, values in everywhere.items():
        expected = np.broadcast_to(values, grid.shape)[window]
        assert np.isfinite(values).all() and np.array_equal(np.broadcast_to(part[name], expected.shape), expected), name


@given(models({"vp": (2000, 2600), "rho": (1800, 2300)}, tops=st.floats(100, 390), dips=FLAT, finer=[0]))
def test_means_keep_the_mass_and_the_compliance_of_a_column(model):
    z = (np.arange(200_000) + 0.5) / 400 - SPACING / 2
    vp, rho = (np.full(len(z), model[name]["layers"][0]["value"]) for name in ("vp", "rho"))
    for values, name in (vp, "vp"), (rho, "rho"):
        for layer in model[name]["layers"][1:]:
            values[z >= layer["top"]] = layer["value"]
    fluid = fluid_of(model)
    mean_vp, mean_rho = (fluid.read(name, whole(SHAPE))[0] for name in ("vp", "rho"))
    assert mean_rho.mean() == pytest.approx(rho.mean(), rel=1e-5)
    assert np.mean(1e10 / (mean_rho * mean_vp**2)) == pytest.approx(np.mean(1e10 / (rho * vp**2)), rel=1e-5)


@given(st.integers(0, 140), st.booleans())
def test_fine_arrays_and_layers_give_the_same_means(face, free):
    layers = [{"value": 2000.0}, {"top": (face + 0.5) * SPACING / 3, "value": 3000.0}]
    model = {"spacing": SPACING, "shape": list(SHAPE), "vp": {"layers": layers}}
    of_layers, of_arrays = (fluid_of(m, free).read("vp", whole(SHAPE)) for m in (model, as_arrays(model, 3)))
    assert np.allclose(of_arrays, of_layers, rtol=1e-9)


@given(st.sampled_from([COMPLIANCE, DENSITY]), st.floats(0, 1), st.booleans())
def test_a_filtered_step_keeps_its_place_and_its_stated_undershoot(smoother, fraction, rising):
    x = np.arange(-REACH - 1, REACH + 2) - fraction
    taken = smoother.step(x, rising)
    assert taken.sum() == pytest.approx(x[-1] + 0.5, abs=1e-4)  # the coefficients have six digits
    assert (taken if rising else 1 - taken).min() >= -1.02 * smoother.undershoot


@given(st.floats(0.05, 0.95), st.lists(st.tuples(st.floats(1, 9), st.floats(0.1, 9)), min_size=2, max_size=2))
def test_two_isotropic_layers_give_the_stiffnesses_of_backus(share, lame):
    (lam, mu), shares = np.transpose(lame), np.array([share, 1 - share])
    modulus = lam + 2 * mu
    stack = exchanged({(0, 0): [modulus], (0, 1): [lam], (1, 1): [modulus]}, 1)
    found = restored({pair: [shares @ series[0]] for pair, series in stack.items()}, 1)
    c33 = 1 / (shares @ (1 / modulus))
    c13 = c33 * (shares @ (lam / modulus))
    c11 = shares @ (4 * mu * (lam + mu) / modulus) + c13**2 / c33
    assert [found[pair][0] for pair in ((0, 0), (0, 1), (1, 1))] == pytest.approx([c11, c13, c33])
