"""`[data]` through whole gradients and inversions."""

import h5py
import launch
import numpy as np
import pytest
from inverse_jobs import awkward_job, changed, moved, write_job

import hpcq
from hpcq import InputError

JOB = changed(awkward_job(), time={"duration": 0.5}, inversion={"parameters": ["vp"], "iterations": 1})
TOGETHER = {
    "mute_before": {"time": 0.03, "velocity": 4000.0},
    "mute_after": 0.45,
    "weights": [1.0, 2.0, 0.0, 1.5, 1.0, 0.5, 1.0, 1.0, 3.0],
    "time_gain": 0.5,
    "balance": True,
    "huber_threshold": 0.3,
}


@pytest.fixture(scope="module")
def exact():
    return hpcq.run(JOB, threads=1).pressure


@pytest.fixture(scope="module")
def field():
    """Of another model and another wavelet, with noise."""
    other = changed(moved(JOB, vp=80.0, inverse_q=0.01), source={"frequency": 11.0, "delay": 0.17, "amplitude": -4e5})
    traces = hpcq.run(other, threads=1).pressure
    return traces + 0.05 * traces.std() * np.random.default_rng(0).standard_normal(traces.shape)


@pytest.mark.parametrize("source", ["estimate", "common"])
@pytest.mark.parametrize("name", ["l2", "huber", "envelope", "correlation"])
def test_taylor_remainder_is_of_second_order(field, name, source):
    job = changed(JOB, data=TOGETHER | {"misfit": name, "source": source})
    vp, band = JOB["model"]["vp"], (0.0, np.inf if (name, source) == ("l2", "common") else 16.0)
    change = 1 + np.random.default_rng(1).standard_normal(vp.shape)
    with hpcq.Misfit(job, field, threads=1) as misfit:
        found = misfit(vp=vp, band=band)
        slope = (found.vp * change).sum()
        coarse, fine = (misfit(vp=vp + h * change, band=band).misfit - found.misfit - h * slope for h in (1e-2, 1e-3))
    assert coarse / fine == pytest.approx(100, rel=0.03) and abs(fine) < 1e-3 * abs(1e-3 * slope)


def test_a_common_wavelet_is_one_for_all_and_both_kinds_are_stored(exact, tmp_path):
    data = np.roll(exact, 10, axis=1) * np.repeat([2.0, 3.0], 9)[:, None]
    data[:, :10], peaks = 0, {}
    for source in "estimate", "common":
        hpcq.gradient(changed(JOB, data={"source": source}), data, output=tmp_path / f"{source}.h5", threads=1)
        with h5py.File(tmp_path / f"{source}.h5") as file:
            wavelets, times = file["fit/wavelet"][()], file["fit/wavelet_time"][()]
            assert (file["fit/correlation"][()] > 0.99).all()
        peaks[source] = wavelets.max(axis=1)
        assert times[wavelets.argmax(axis=1)] == pytest.approx(1.5 / 12 + 0.02, abs=0.002)
    assert peaks["estimate"] == pytest.approx([2, 3], rel=0.02)
    assert 2 < peaks["common"][0] == peaks["common"][1] < 3


@pytest.mark.parametrize("source", ["given", "common"])
def test_a_shot_that_is_held_out_adds_nothing(field, source):
    held = hpcq.gradient(changed(JOB, data={"hold_out": [0], "source": source, "misfit": "correlation"}), field)
    job = changed(
        JOB, source={"positions": JOB["source"]["positions"][1:]}, data={"source": source, "misfit": "correlation"}
    )
    alone = hpcq.gradient(job, field[9:])
    assert held.misfit == alone.misfit and np.array_equal(held.vp, alone.vp)


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        (0.0, "every sample .* is zero"),
        (1e9, "1e\\+09 times stronger.*multiply data.scale"),
        (-1.0, "opposite polarity"),
    ],
)
def test_invert_refuses_data_that_it_cannot_match_and_gradient_warns(exact, tmp_path, caplog, factor, message):
    with pytest.raises(InputError, match=message):
        hpcq.invert(JOB, factor * exact, output=tmp_path / "out.h5", threads=1)
    assert not list(tmp_path.iterdir())
    caplog.clear()
    with hpcq.Misfit(JOB, factor * exact, threads=1) as misfit:
        found = [misfit().misfit for _ in range(2)]
    assert found[0] == pytest.approx((1 - factor) ** 2 * np.square(exact).sum() * 0.001, rel=0.02)
    assert sum("observed" in record.message or "is zero" in record.message for record in caplog.records) == 1


def test_the_cures_work_and_good_data_raise_no_doubt(exact, caplog):
    for data in {"scale": -1e-9}, {"source": "estimate"}:
        hpcq.invert(changed(JOB, data=data), -1e9 * exact, threads=1)
    assert not any(words in caplog.text for words in ("stronger", "polarity", "cycle skipping"))


def test_cycle_skipping_is_foreseen_and_a_low_band_avoids_it(exact, caplog):
    late = np.pad(exact, ((0, 0), (40, 0)))[:, :-40]
    hpcq.invert(changed(JOB, inversion={"bands": [4.0]}), late, threads=1)
    assert "cycle skipping" not in caplog.text
    hpcq.invert(JOB, late, threads=1)
    assert "cycle skipping is likely" in caplog.text


def test_a_change_of_the_table_is_another_gradient_but_the_same_run(field, tmp_path):
    job = changed(JOB, data={"source": "estimate"})
    hpcq.gradient(job, field, output=tmp_path / "gradient.h5")
    with pytest.raises(InputError, match=r"data.time_gain was not given and is now 1"):
        hpcq.gradient(changed(job, data={"time_gain": 1.0}), field, output=tmp_path / "gradient.h5")
    first = hpcq.run(JOB, output=tmp_path / "run.h5")
    assert hpcq.run(job, output=tmp_path / "run.h5").attrs["result_id"] == first.attrs["result_id"]


def test_point_sources_become_line_sources():
    """Against exact traces: along the line, and from far below it, as a reflection comes from an image source."""
    from field_data import JOB as flat
    from field_data import compared

    def traces(ndim, depth):
        point = lambda x, z: [x, z] if ndim == 2 else [x, 100.0, z]  # noqa: E731
        model = flat["model"] | {"shape": [61, 121] if ndim == 2 else [61, 21, 121]}
        receivers = {"positions": [point(150.0 + 40 * number, depth) for number in range(10)]}
        job = changed(flat, source={"positions": [point(100.0, 20.0)]}) | {"model": model, "receivers": receivers}
        return hpcq.analytic(job).pressure

    for depth, tolerance in (20.0, 0.02), (1020.0, 0.05):
        line, point = traces(2, depth), traces(3, depth)
        assert np.linalg.norm(
            compared(line, point, spreading="3d").recorded("pressure") - line
        ) < tolerance * np.linalg.norm(line)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["estimate", "common"])
def test_the_bits_are_the_same_on_any_ranks_and_workers(field, tmp_path, source):
    write_job(tmp_path / "job.toml", changed(JOB, data=TOGETHER | {"source": source, "misfit": "huber"}))
    for shot, gather in enumerate(np.split(field, 2)):
        np.savetxt(tmp_path / f"shot{shot}.txt", gather.T)
    found = []
    for ranks, flags in (
        (None, []),
        (3, []),
        (2, ["--ranks-per-shot=1"]) if source == "common" else (None, ["--workers=2"]),
    ):
        launch.hpcq("gradient", "job.toml", "--observed=shot*.txt", "--overwrite", *flags, cwd=tmp_path, ranks=ranks)
        with h5py.File(tmp_path / "job.h5") as file:
            found.append([file[name][()] for name in ("misfit", "gradient/vp", "fit/wavelet", "fit/correlation")])
    assert found[0][1].any()
    assert all(np.array_equal(*pair) for other in found[1:] for pair in zip(found[0], other, strict=True))
