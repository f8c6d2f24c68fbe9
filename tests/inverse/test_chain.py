"""The chain rule from the parameters to the kernel's coefficients, against differences of `Equation.medium`."""

from pathlib import Path

import launch
import numpy as np
import pytest
from parameter_jobs import JOBS, direction

from hpcq.equations.elastic.equivalent import EquivalentMedium
from hpcq.formats.stored import whole
from hpcq.inputs.model import open_model
from hpcq.inverse.parameters import chain
from hpcq.inverse.parameters.names import parameters_of
from hpcq.inverse.parameters.values import values_of, with_values
from hpcq.inverse.planning import bounded_plan
from hpcq.job.load import load_job
from hpcq.job.schema import FIRST_SCHEME, SCHEME
from hpcq.parallel.team import ALONE
from hpcq.plan.sizing import decomposition_of
from hpcq.scheme.grid import Patch
from hpcq.scheme.subdomain import Subdomain

LONG = ("VTI solid in 3D", "orthorhombic fluid")
CASES = [pytest.param(name, SCHEME, marks=[pytest.mark.slow] * (name in LONG)) for name in JOBS]
CASES.append(pytest.param("rough sea floor", FIRST_SCHEME))


def medium(plan):
    grid = plan.grid(0)
    found = plan.equation.medium(Patch(plan.model, grid, whole(grid.shape)), plan.clock.time_step)
    return {
        each.name: np.broadcast_to(found[each.name], grid.shape) for each in plan.equation.program().members("medium")
    }


@pytest.mark.parametrize(("name", "scheme"), CASES)
def test_both_products_against_differences(name, scheme, monkeypatch):
    """The first scheme's medium also serves a job whose own time step is too long for accurate interfaces."""
    monkeypatch.setattr(chain, "TILE", {2: (32, 32), 3: (16, 32, 32)})
    job, random = load_job(JOBS[name]()).under_scheme(scheme), np.random.default_rng(1)
    parameters = parameters_of(open_model(job))
    plan, _ = bounded_plan(job, ALONE, parameters)
    grid, program, start = plan.grid(0), plan.equation.program(), medium(plan)
    subdomain = Subdomain(grid, program, decomposition_of(plan, program, grid, 1), 0)
    sizes = {key: np.abs(values).max() or 1.0 for key, values in start.items()}
    slopes = {key: random.standard_normal(grid.shape) / sizes[key] for key in start}
    window, pulled = chain.pull_back(plan, parameters, subdomain, ALONE, slopes)
    for parameter in parameters:
        values = values_of(plan, parameter)
        change = direction(parameter, values, random)
        pushed = chain.medium_change(plan, {parameter: change}, Patch(plan.model, grid, whole(grid.shape)))
        assert pushed.keys() == chain.coefficients_of(plan, [parameter])
        more, less = (medium(with_values(plan, {parameter: values + step * change})) for step in (1e-5, -1e-5))
        for key in start:
            expected = (more[key] - less[key]) / 2e-5
            assert np.abs(pushed.get(key, 0) - expected).max() <= 1e-7 * max(sizes[key], np.abs(expected).max()), key
        forwards = sum((pushed[key] * slopes[key]).sum() for key in pushed)
        assert forwards != 0
        assert (pulled[parameter] * change[window]).sum() == pytest.approx(forwards, rel=1e-11), parameter


@pytest.mark.parametrize("name", ["flat sea floor in layers", "rough sea floor", "VTI solid in 3D", "aperture"])
def test_the_quick_means_of_the_runs_own_cells_are_the_general_ones(name, monkeypatch):
    plan, _ = bounded_plan(load_job(JOBS[name]()), ALONE, ["vs"])
    quick = medium(plan)
    monkeypatch.setattr("hpcq.equations.elastic.equation.GriddedMedium", EquivalentMedium)
    for key, values in medium(plan).items():
        np.testing.assert_allclose(quick[key], values, rtol=1e-14, err_msg=key)


@pytest.mark.slow
def test_three_ranks_give_the_bits_of_one():
    launch.python(Path(launch.__file__).with_name("chain_on_ranks.py"), ranks=3)
