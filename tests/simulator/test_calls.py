"""`hpcq.Simulator` as users call it. The jobs share the kernels of the quick case in test_exactness.py."""

import numpy as np
import pytest
import segyio
from derivative_cases import CASES, job_of
from hypothesis import given, settings
from hypothesis import strategies as st
from inverse_jobs import changed
from launch import python

import hpcq

JOB, PARAMETERS = job_of(CASES[0])
JOB = changed(JOB, source={"positions": [[x, 33.0] for x in (41.0, 123.0, 187.0, 250.0)]})
VP = JOB["model"]["vp"]


@pytest.fixture(scope="module")
def simulate():
    with hpcq.Simulator(JOB, PARAMETERS, threads=1) as simulate:
        yield simulate


def close(found, expected, tolerance):
    return np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


def test_a_call_gives_the_traces_of_a_run_of_that_model_and_wavelet():
    job = changed(JOB, time={"step": 0.001}, attenuation={"band": [3.0, 40.0], "reference_frequency": 14.0})
    times = 0.004 * np.arange(50)
    wavelet = np.sin(80 * times) * np.exp(-(((times - 0.1) / 0.025) ** 2))
    with hpcq.Simulator(job, PARAMETERS) as simulate:
        before, found = simulate(), simulate(vp=0.9 * VP, inverse_q=0.05, wavelet=wavelet)
    other = changed(job, model={"vp": 0.9 * VP, "q": 20.0}, source={"wavelet": wavelet})
    del other["source"]["frequency"]
    expected = hpcq.run(other)
    assert close(found.pressure, expected.pressure, 0.01) and not close(before.pressure, expected.pressure, 0.5)
    for name in ("time", "trace_shot", "receiver_position", "source_position", "done"):
        assert np.array_equal(getattr(found, name), getattr(expected, name))


def test_what_is_left_out_is_the_jobs_own(simulate):
    own = simulate.parameters
    assert list(own) == PARAMETERS and np.array_equal(own["vp"], VP)
    assert simulate(**own).pressure.tobytes() == simulate().pressure.tobytes()
    own["vp"] *= 2
    assert np.array_equal(simulate.parameters["vp"], VP)


@pytest.mark.parametrize("case", [CASES[0], pytest.param("elastic 2D slope force 1", marks=pytest.mark.slow)])
def test_a_call_does_not_depend_on_those_before(case):
    job, parameters = job_of(case)
    with hpcq.Simulator(job, parameters) as used, hpcq.Simulator(job, parameters) as fresh:
        values = {name: 1.01 * own for name, own in used.parameters.items()}
        used(**{name: 0.97 * own for name, own in used.parameters.items()})
        used(shots=[1])
        assert used(**values).pressure.tobytes() == fresh(**values).pressure.tobytes()
        assert used().pressure.tobytes() != used(**values).pressure.tobytes()


@settings(max_examples=8)
@given(st.lists(st.integers(0, 3), min_size=1, unique=True))
def test_shots_come_in_the_order_given_and_keep_their_numbers(simulate, shots):
    whole, some = simulate(), simulate(shots=shots)
    assert np.array_equal(some.pressure, np.concatenate([whole.gather(shot) for shot in shots]))
    assert all(np.array_equal(some.gather(shot), whole.gather(shot)) for shot in shots)
    assert np.flatnonzero(some.done).tolist() == sorted(shots) and some.trace_shot[::5].tolist() == shots

    data = np.zeros((4, *whole.gather(0).shape))
    data[shots] = np.random.default_rng(0).normal(size=data[shots].shape)
    back = simulate.jacobian(shots=shots).rmatvec(data[shots].ravel())
    assert np.array_equal(back, simulate.jacobian().rmatvec(data.ravel())) and back.any()


def test_shots_in_any_form(simulate):
    for shots in (np.array([1, 3]), range(1, 4, 2), slice(1, None, 2), [1, -1], {3, 1}, "1,3", np.arange(4) % 2 == 1):
        assert simulate(shots=shots).attrs["shots"] == [1, 3]
    assert simulate(shots=0).attrs["shots"] == [0]


def test_some_shots_out_of_order_are_exported_and_drawn(simulate, tmp_path):
    result = simulate(shots=[3, 1])
    hpcq.export(result, tmp_path / "one.sgy", shots="3")
    with segyio.open(tmp_path / "one.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], result.gather(3).astype(np.float32))
    line = hpcq.plot(result, shot=3).axes[0].lines[-1].get_ydata()
    assert abs(np.corrcoef(line, result.gather(3)[0])[0, 1]) > 0.9999


def test_snapshots_are_those_of_the_shots_that_ran():
    with hpcq.Simulator(changed(JOB, output={"snapshot_interval": 0.1}), PARAMETERS) as simulate:
        first, second = simulate(shots=[2]), simulate(shots=[2])
    assert first.snapshots.shape == (4, 3, *VP.shape) and np.array_equal(first.snapshots, second.snapshots)
    assert first.snapshots.any(axis=(1, 2, 3)).tolist() == [False, False, True, False]


def test_a_jacobian_keeps_its_model_and_takes_any_vector(simulate):
    vp = VP.copy()
    jacobian = simulate.jacobian(vp=vp, shots=[1])
    assert jacobian.shape == (5 * 66, 2 * VP.size + 66)
    vector = np.random.default_rng(1).integers(-3, 4, jacobian.shape[1])
    before = jacobian @ vector
    vp *= 0.9
    assert np.array_equal(jacobian @ np.column_stack([vector, 0 * vector]), np.column_stack([before, 0 * before]))
    assert np.array_equal(jacobian @ (1j * vector), 1j * before) and before.any()
    with pytest.raises(hpcq.InputError, match="NaN"):
        jacobian.rmatvec(before * np.nan)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"vp": 9000.0}, "vp_bounds"),
        ({"vp": VP * 1e-3}, "vp_bounds"),
        ({"inverse_q": 50.0}, "q_bounds"),
        ({"inverse_q": -0.01}, "inverse_q"),
        ({"vp": VP * np.nan}, "NaN or infinite at"),
        ({"vp": VP.T}, "shape"),
        ({"vp": "fast"}, "real numbers"),
        ({"rho": 1000.0}, "not one of this Simulator's parameters"),
        ({"q": 50.0}, "give inverse_q=1 / q"),
        ({"shots": [4]}, "has shots 0 to 3"),
        ({"shots": [1, 1]}, "more than once"),
        ({"shots": []}, "empty"),
        ({"shots": [0.5]}, "whole numbers"),
        ({"wavelet": np.ones((2, 66))}, "4 such rows"),
        ({"component": "velocity_z"}, "records only pressure"),
    ],
)
def test_a_bad_call_is_refused_and_does_no_harm(simulate, arguments, words):
    with pytest.raises(hpcq.InputError, match=words):
        simulate.jacobian(**arguments)
    assert simulate(shots=[0]).pressure.any()


@pytest.mark.parametrize(
    ("parameters", "words"),
    [(["vs"], "model.vs"), (["vp", "vp"], "more than once"), (["q"], "inverse_q"), ({"vp"}, "a list"), (3, "a list")],
)
def test_bad_parameters_are_refused(parameters, words):
    with pytest.raises(hpcq.InputError, match=words):
        hpcq.Simulator(JOB, parameters)


def test_a_closed_simulator_says_so():
    with hpcq.Simulator(JOB, "vp") as simulate:
        jacobian = simulate.jacobian()
    for call in simulate, lambda: jacobian @ np.ones(VP.size):
        with pytest.raises(hpcq.InputError, match="has been closed"):
            call()


PLACED = """
import sys, numpy as np, hpcq
from derivative_cases import CASES, job_of

def answers(**placement):
    with hpcq.Simulator(*job_of(CASES[0]), **placement) as simulate:
        vp = 1.02 * simulate.parameters["vp"]
        first, jacobian = simulate(shots=[1]).pressure, simulate.jacobian(vp=vp, shots=[1, 0])
        traces = simulate(vp=vp, shots=[1, 0]).pressure
        back = jacobian.rmatvec(traces.ravel())
        return [each.tobytes() for each in (first, traces, back, jacobian.matvec(back))]
"""


@pytest.mark.slow
def test_workers_give_the_same_bits_and_stay():
    python(
        PLACED
        + """
import psutil
if __name__ == "__main__":
    assert answers(workers=2) == answers(threads=1)
    with hpcq.Simulator(*job_of(CASES[0]), workers=2) as simulate:
        simulate(shots=[0])
        started = psutil.Process().children()
        simulate()
        assert psutil.Process().children() == started
        assert len(simulate._setup.runner._client.nthreads()) == 2
"""
    )


@pytest.mark.slow
def test_ranks_give_the_same_bits_and_must_make_the_same_call():
    python(
        PLACED
        + """
import pytest
from mpi4py import MPI
assert answers() == answers(ranks_per_shot=1) == answers(comm=MPI.COMM_SELF)
rank = MPI.COMM_WORLD.rank
with hpcq.Simulator(*job_of(CASES[0])) as simulate:
    for call in {"shots": [rank]}, {"vp": 2000 + rank}, {"vp": 2000 * rank}:
        with pytest.raises(hpcq.InputError, match=min(call)):
            simulate(**call)
    assert simulate().pressure.any()
""",
        ranks=2,
    )
