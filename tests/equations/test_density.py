"""Variable density against images, the constant-density equation and symmetry."""

import numpy as np
import pytest
from reference import exact_traces, misfit, plan_of, rough_job, simulate
from solids import SHARED, rough_fields


def interface(ndim, spacing):
    """Density rises 2.5-fold halfway between two rows. Two receivers lie above that, and one below."""
    across, rows = [60.0] * (ndim - 2), round(260 / spacing)
    shape = (round(240 / spacing), *[round(120 / spacing)] * (ndim - 2), rows)
    depth = (rows // 2 - 0.5) * spacing
    job = SHARED | {
        "model": {"spacing": spacing, "vp": 2000.0, "q": 30.0},
        "source": {"positions": [[31.0, *across, 52.0]], "frequency": 20.0},
        "receivers": {"positions": [[60.0, *across, 10.0], [220.0, *across, 63.0], [150.0, *across, 230.0]]},
        "time": {"duration": 0.28, "sample_interval": 0.002},
    }
    job["model"]["rho"] = np.broadcast_to(np.where(np.arange(rows) < rows // 2, 1000.0, 2500.0), shape)
    plan = plan_of(job)
    image = plan_of(job, source={"positions": [[31.0, *across, 2 * depth - 52.0]]})
    return plan, exact_traces(plan), exact_traces(image) * 1.5 / 3.5


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_contrast_at_equal_velocity_is_an_image_source(ndim):
    plan, direct, reflected = interface(ndim, 4.0)
    traces = simulate(plan)
    print(plan.points_per_wavelength, misfit(traces[:2] - direct[:2], reflected[:2]))
    assert plan.points_per_wavelength == pytest.approx(11.3, abs=0.1)
    assert misfit(traces[:2] - direct[:2], reflected[:2]) < 0.01
    assert misfit(traces[2], direct[2] * 5 / 3.5) < 0.002


def test_the_reflection_converges_as_the_square_of_the_spacing():
    errors = []
    for spacing in 5.0, 2.5:
        plan, direct, reflected = interface(2, spacing)
        errors.append(misfit((simulate(plan) - direct)[:2], reflected[:2]))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(("shape", "order"), [((70, 64), 1), ((70, 64), 2), ((70, 64), 3), ((40, 38, 36), 2)])
def test_constant_density_gives_the_staggered_traces(shape, order):
    job = rough_job(shape) | SHARED
    job["receivers"]["positions"] = job["source"]["positions"] + np.array([[41.0], [-23.0]])
    job["time"]["duration"], job["boundary"] = 0.13, {"width": 8}
    job |= {"attenuation": {"order": order, "mechanisms": 3}, "numerics": {"space_order": 8, "stencil": "staggered"}}
    expected = simulate(plan_of(job))
    for rho in 2300.0, np.full(shape, 2300.0):
        plan = plan_of(job, model={"rho": rho})
        print(misfit(simulate(plan), expected))
        assert plan.equation.name.startswith("variable")
        assert misfit(simulate(plan), expected) < 1e-5


def test_free_surface_with_unequal_spacings():
    job = SHARED | {
        "model": {"shape": [61, 51], "spacing": [8.0, 6.0], "vp": 2000.0, "q": 10.0, "rho": 1900.0},
        "source": {"positions": [[100.0, 11.0]], "frequency": 20.0},
        "receivers": {"positions": [[400.0, 14.0], [203.0, 277.0]]},
        "time": {"duration": 0.4, "sample_interval": 0.002},
        "boundary": {"top": "free"},
    }
    plan = plan_of(job)
    assert misfit(simulate(plan), exact_traces(plan)) < 0.005


def test_reciprocity_in_a_rough_model():
    points = [[103.0, 24.0], [351.0, 287.0]]
    fields = rough_fields("density", (40, 36))
    fields["vp"][25:, 20:], fields["rho"][25:, 20:], fields["q"][25:, 20:] = 2500, 2000, np.inf
    job = SHARED | {
        "model": {"spacing": 10.0, **fields},
        "source": {"positions": points, "frequency": 15.0},
        "receivers": {"positions": points},
        "time": {"duration": 0.8, "sample_interval": 0.002},
        "boundary": {"top": "free"},
    }
    plan = plan_of(job)
    # The source is added after the modulus has acted, so it is reciprocal once multiplied by the modulus there.
    assert misfit(simulate(plan, 0)[1] * 1000 * 1500**2, simulate(plan, 1)[0] * 2000 * 2500**2) < 1e-4
