"""The absorbing layers, against a model so large that nothing comes back."""

import numpy as np
import pytest
from reference import plan_of, rough_job, simulate

from hpcq.scheme.stencils import Stencil
from hpcq.solver.shot import Simulation


def line_below_the_edge(frequency, q, order, padding):
    """The source and 200 cells of receivers lie 10 cells below the top. A fast corner sets the layers' strength."""
    vp = np.full((221 + 2 * padding, 141 + 2 * padding), 2000.0)
    vp[-1, -1] = 4000.0
    return {
        "model": {"origin": [-10.0 * padding] * 2, "spacing": 10.0, "vp": vp, "q": q},
        "source": {"positions": [[100.0, 100.0]], "frequency": frequency},
        "receivers": {"positions": {"start": [100.0, 100.0], "step": [50.0, 0.0], "count": 41}},
        "time": {"duration": 1 + 3 / frequency, "sample_interval": 0.002, "step": 0.001},
        "numerics": {"space_order": order},
    }


def echoes(frequency, q, order):
    jobs = [line_below_the_edge(frequency, q, order, padding) for padding in (0, 160)]
    bounded, unbounded = (simulate(plan_of(job)) for job in jobs)
    return np.abs(bounded - unbounded).max(axis=1) / np.abs(unbounded).max(axis=1)


@pytest.mark.parametrize(
    ("frequency", "q", "order"), [(25.0, np.inf, 16), (12.0, 10.0, 8), (5.0, np.inf, 4), (5.0, np.inf, 6)]
)
def test_little_comes_back(frequency, q, order):
    echo = echoes(frequency, q, order)
    assert echo[1:5].max() < 0.001  # near normal incidence
    assert 0 < echo.max() < 0.01


@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize("order", range(2, 17, 2))
def test_the_layers_derivative_never_exceeds_the_laplacian(order, staggered):
    stencil, k = Stencil(order, staggered), np.linspace(0.01, np.pi, 200)
    first = sum(2 * weight * np.sin((n + 0.5) * k) for n, weight in enumerate(stencil.first_in_layers()))
    assert (first <= stencil.wavenumber(k) * (1 + 1e-10)).all()


@pytest.mark.parametrize(("top", "order"), [("absorbing", "auto"), ("free", 4)])
def test_a_rough_model_at_low_q_comes_to_rest(top, order):
    job = rough_job((50, 40), lowest_q=5.0)
    duration = 100_000 * plan_of(job, numerics={"space_order": order}).clock.time_step
    time = {"duration": duration, "sample_interval": 0.004, "allow_long": True}
    plan = plan_of(job, time=time, boundary={"top": top}, numerics={"space_order": order})
    peaks = []
    with Simulation(plan, 0) as simulation:
        for step in (100, 10_000, 100_000):
            simulation.run_to(step)
            peaks.append(np.abs(simulation.storage.fields).max())
    assert peaks[1] < 1e-4 * peaks[0]
    assert peaks[2] < 0.1 * peaks[1]
