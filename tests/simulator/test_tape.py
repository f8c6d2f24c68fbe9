"""A replay gives the bits of the code that was recorded, or declines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parameter_jobs import JOBS

from hpcq.inverse.parameters.names import field_of, parameters_of
from hpcq.inverse.parameters.values import values_of, with_values
from hpcq.inverse.planning import bounded_plan
from hpcq.inverse.simulator.tape import ModelTape, Tape
from hpcq.job.load import load_job
from hpcq.parallel.team import ALONE
from hpcq.plan.plan import model_to_run
from hpcq.scheme.grid import Patch


def branching(inputs):
    a, weights = inputs["a"], np.arange(4.0)
    first = np.moveaxis(np.where(a > -2, a, -2 * a) * weights, 0, 1)
    weights[:] = 7
    if (a > 2.5).any():
        return {"first": -first}
    return {"first": first, "second": np.concatenate([a, a * weights])[::2], "fixed": weights}


@given(st.integers(0, 10**6))
def test_a_replay_is_right_or_declines(seed):
    tape = Tape(branching, {"a": np.linspace(-1, 1, 12).reshape(3, 4)})
    a = 1.2 * np.random.default_rng(seed).normal(size=(3, 4))
    found, expected = tape.replay({"a": a}), branching({"a": a})
    assert (found is None) == bool(a.max() > 2.5 or a.min() < -2)
    assert found is None or all(np.array_equal(found[name], expected[name]) for name in expected)


def test_it_declines_what_left_the_tape():
    tape = Tape(lambda inputs: {"a": np.asarray(inputs["a"]) + 1}, {"a": np.ones(3)})
    assert tape.replay({"a": np.zeros(3)}) is None and tape.replay({"a": np.ones(3)})["a"].tolist() == [2, 2, 2]


@pytest.mark.parametrize("kind", JOBS)
def test_the_coefficients_of_every_kind_of_model_are_replayed(kind):
    job, random = load_job(JOBS[kind]()), np.random.default_rng(0)
    names = parameters_of(model_to_run(job))
    plan = bounded_plan(job, ALONE, names)[0]
    own, grid = {name: values_of(plan, name) for name in names}, plan.grid(0)

    def medium(model):
        return plan.equation.medium(Patch(model, grid, tuple(map(slice, (0,) * 3, grid.shape))), plan.clock.time_step)

    tape = ModelTape(medium, with_values(plan, own).model, tuple(map(field_of, names)))
    other = with_values(plan, {name: each * random.uniform(0.99, 1, each.shape) for name, each in own.items()}).model
    found, expected = tape.replay(other), medium(other)
    assert [name for name in expected if not np.array_equal(found[name], expected[name])] == []
