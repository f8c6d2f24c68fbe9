"""The optimiser: its unknowns, its resumption, and what it recovers in the examples."""

import tomllib

import numpy as np
import pytest
from inverse_jobs import awkward_job, changed, data_for

import hpcq
from hpcq.examples.jobs import jobs_folder
from hpcq.formats.stored import whole
from hpcq.inputs.model import open_model
from hpcq.inverse.optimiser.descent import Descent, Evaluation
from hpcq.inverse.state import State
from hpcq.job.load import load_job
from hpcq.results.ledger import Ledger

JOB = awkward_job()
MASK = np.clip((np.arange(27) - 3) / 4, 0, 1) * np.ones((34, 1))


@pytest.mark.parametrize("parameters", [["vp"], ["q"], ["vp", "q"]])
def test_only_what_is_free_changes_and_stays_within_the_bounds(parameters):
    start = changed(JOB, model={"vp": np.full((34, 27), 2400.0), "q": np.full((34, 27), 50.0)})
    table = {"mask": MASK, "parameters": parameters, "iterations": 3, "smoothing": 10.0}
    table |= {"vp_bounds": [2390.0, 2405.0], "q_bounds": [45.0, 60.0], "q_smoothing": 10.0, "penalty": 0.0}
    found = hpcq.invert(changed(start, inversion=table), data_for(start), threads=1)
    assert (np.diff(found.misfit) < 0).all()
    for name, values, first, highest in ("vp", found.vp, 2400, 2405), ("q", found.inverse_q, 1 / 50, 1 / 45):
        assert (values[MASK == 0] == first).all()
        assert (
            values.max() == (pytest.approx(highest, rel=1e-4) if name in parameters else first)
            and values.max() <= highest
        )


def test_mask_file_is_resampled_with_the_model(tmp_path):
    np.save(tmp_path / "mask.npy", MASK)
    job = changed(JOB, model={"resample": 5.0}, inversion={"mask": tmp_path / "mask.npy", "iterations": 1})
    found, (start, _) = hpcq.invert(job, data_for(job), output=tmp_path / "out.h5"), fields(job)
    assert np.array_equal(found.vp[:, :7], start[:, :7]) and (found.vp[:, 7:] != start[:, 7:]).all()


def test_a_start_that_fits_is_left_alone(tmp_path):
    job = changed(JOB, inversion={"parameters": ["q"]}, time={"step": 0.001})
    found = hpcq.invert(job, hpcq.run(job), output=tmp_path / "out.h5")
    assert found.misfit[0, 0] == 0 and np.isnan(found.misfit[0, 1:]).all()
    assert np.array_equal(found.inverse_q, 1 / JOB["model"]["q"])


class Bowl:
    """A stand-in for the misfit, which fails at its nth evaluation."""

    def __init__(self, folder, fails_at=0):
        self.calls, self.fails_at, self.stored = 0, fails_at, []
        state = folder and State(Ledger(folder / "out.h5", "id"))
        if state:
            state.folder.mkdir(exist_ok=True)
        self.descent = Descent((np.full(12, -1.0), np.full(12, 0.5)), self.evaluate, self.scales, self.store, state)

    def evaluate(self, u, band, key):
        self.calls += 1
        if self.calls == self.fails_at:
            raise KeyboardInterrupt
        weights, offset = 1e-20 * np.arange(1.0, 13) ** (band + 1), u - np.linspace(-0.7, 0.7, 12)
        return Evaluation(weights @ offset**4, 0.0, 4 * weights * offset**3)

    def scales(self, u, band, key):
        return np.linspace(0.0 if band == 0 else 0.3, 3.0, 12)

    def store(self, position, found):
        self.stored.append((position.band, position.iteration, found.band_misfit))

    def run(self):
        self.descent.run(bands=2, iterations=5)
        return self


@pytest.mark.parametrize("fails_at", range(1, 13))
def test_resuming_repeats_no_evaluation(tmp_path, fails_at):
    unbroken, first = Bowl(None).run(), Bowl(tmp_path, fails_at)
    with pytest.raises(KeyboardInterrupt):
        first.run()
    second = Bowl(tmp_path).run()
    assert first.stored + second.stored == unbroken.stored and fails_at - 1 + second.calls == unbroken.calls
    assert np.array_equal(second.descent.position.u, unbroken.descent.position.u)


def test_damaged_evaluations_cost_no_iteration(tmp_path):
    first = Bowl(tmp_path, 5)
    with pytest.raises(KeyboardInterrupt):
        first.run()
    for path in tmp_path.glob("*/evaluation-*"):
        path.write_bytes(path.read_bytes()[:-40])
    stored = first.stored + Bowl(tmp_path).run().stored
    assert [entry[:2] for entry in stored] == [(band, iteration) for band in range(2) for iteration in range(6)]
    assert (np.diff([entry[2] for entry in stored[:6]]) < 0).all()


def example(name, **inversion):
    return changed(tomllib.loads((jobs_folder() / f"{name}.toml").read_text()), inversion=inversion)


def fields(job):
    model = open_model(load_job(job))
    return [model.read(name, whole(model.shape)) for name in ("vp", "q")]


@pytest.fixture(scope="module")
def cloud():
    return hpcq.run(example("cloud_true"), threads=1)


@pytest.mark.slow
def test_example_recovers_the_cloud_with_the_velocity_known(cloud):
    found, (_, true) = hpcq.invert(example("cloud_q", iterations=10), cloud, threads=1), fields(example("cloud_true"))
    assert found.misfit[0, -1] < found.misfit[0, 0] / 100
    assert found.inverse_q[true > 0.02].mean() == pytest.approx(true[true > 0.02].mean(), rel=0.2)


@pytest.mark.slow
def test_joint_example_lowers_both_errors(cloud):
    job = example("cloud_joint", iterations=8)
    found = hpcq.invert(job, cloud, threads=1)
    for start, final, true in zip(fields(job), (found.vp, found.inverse_q), fields(example("cloud_true")), strict=True):
        assert np.linalg.norm(final - true) < 0.8 * np.linalg.norm(start - true)
