"""A shot's compiled Jacobian product and its transpose, by the kernel's coefficients and the sources' signals."""

from dataclasses import replace
from pathlib import Path

import launch
import numpy as np
import pytest
from coefficient_changes import born_traces, errors, pulled_back, random_change, small_job
from inverse_jobs import changed
from reference import plan_of
from solids import record

from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.plan import speeds
from hpcq.solver.crowd import FEWEST

LAND = small_job("land", source="force")
CROWD = {"positions": np.random.default_rng(0).uniform(0, 200, (FEWEST, 2)), "delay": np.resize([0.06, 0.07], FEWEST)}


def everything(plan):
    return Wanted(Wanted.whole_medium(plan).coefficients, signals=True)


@pytest.mark.parametrize(
    "job",
    [
        pytest.param(LAND, id="forces on land"),
        pytest.param(changed(LAND, source=CROWD), id="a crowd of forces"),
        pytest.param(small_job("flat floor", order=2, source="moment"), id="moments at sea", marks=pytest.mark.slow),
        pytest.param(small_job("air"), id="explosions under air", marks=pytest.mark.slow),
    ],
)
def test_product_matches_differences_and_its_transpose(job):
    difference, dot_product = errors(job)
    assert difference < 1e-6
    assert dot_product < 1e-12


@pytest.mark.slow
def test_the_signals_alone_need_no_history():
    assert max(errors(LAND, Wanted(frozenset(), signals=True))) < 1e-8


def relative(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.slow
@pytest.mark.parametrize(("amplitude", "size"), [(1e-6, 1e-14), (1e15, 1e6)])
def test_float32_keeps_its_digits_at_any_size(amplitude, size):
    job, found = changed(LAND, source={"amplitude": amplitude}), []
    for precision in "float32", "float64":
        plan = plan_of(job, numerics={"precision": precision})
        changes, signals = random_change(plan, everything(plan))
        traces = born_traces(plan, {name: size * values for name, values in changes.items()}, size * signals)[1]
        slopes = {"velocity_z": size * np.sin(np.arange(traces["velocity_z"].size)).reshape(5, -1)}
        derivatives = pulled_back(plan, everything(plan), slopes)[1]
        found.append([traces["velocity_z"], derivatives.signals, *map(derivatives.coefficient, derivatives.sums)])
    assert max(map(relative, *found)) < 1e-3


@pytest.mark.slow
def test_leaving_out_cells_changes_little(monkeypatch):
    monkeypatch.setattr(speeds, "FEWEST_UPDATES", 0)
    job = small_job("land", (150, 90), source="force", precision="float32")
    near = {"positions": [[700.0, 13.0]], "delay": 0.1, "frequency": 12.0}
    plan = plan_of(job, source=near, receivers={"positions": [[810.0, 0.0], [605.0, 44.0]]}, time={"duration": 0.5})
    slopes = {name: traces / np.abs(traces).max() ** 2 for name, traces in record(plan).items()}
    some, whole = (
        pulled_back(each, everything(plan), slopes)[1] for each in (plan, replace(plan, fastest_by_row=None))
    )
    assert 0 < max(relative(some.coefficient(name), whole.coefficient(name)) for name in some.sums) < 1e-4
    assert relative(some.signals, whole.signals) < 1e-4


@pytest.mark.slow
def test_ranks_threads_and_checkpoints_give_the_bits_of_one_rank():
    launch.python(Path(launch.__file__).with_name("derivatives_on_ranks.py"), ranks=3)
