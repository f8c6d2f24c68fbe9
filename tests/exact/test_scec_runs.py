"""The example jobs LOH.1 and LOH.3, run as they are."""

from pathlib import Path

import loh
import numpy as np
import pytest

import hpcq


@pytest.mark.slow
@pytest.mark.parametrize(("name", "limits"), [("loh1", (0.084, 0.094, 0.025)), ("loh3", (0.076, 0.12, 0.066))])
def test_runs_on_100_m_cells_are_as_close_to_the_scec_solutions_as_sw4_on_50(name, limits, test_data):
    job = Path(__file__).parents[2] / "jobs" / f"{name}.toml"
    result, exact = hpcq.run(job, threads=1), hpcq.analytic(job)
    errors = loh.errors(name, result, test_data)
    print(errors)
    assert all(error < limit for error, limit in zip(errors.values(), limits, strict=True))
    for component in "velocity_x", "velocity_y", "velocity_z":
        found, wanted = getattr(result, component), getattr(exact, component)
        by_trace = np.linalg.norm(found - wanted, axis=1) / np.linalg.norm(wanted, axis=1)
        print(component, by_trace)
        assert by_trace[:5].max() < 0.005
        assert by_trace.max() < 0.03
