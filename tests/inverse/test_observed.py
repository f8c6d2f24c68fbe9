"""Observed data in each form, and the refusal of data, equations and settings that do not suit."""

import os
import pickle
import shutil
from dataclasses import replace

import h5py
import launch
import numpy as np
import pytest
import segyio
from inverse_jobs import awkward_job, changed, moved

import hpcq
from hpcq import InputError
from hpcq.formats.segy import TraceFile
from hpcq.inputs import index
from hpcq.inverse.data import observed as observed_module
from hpcq.inverse.data.reading import census
from hpcq.inverse.planning import gradient_plan
from hpcq.job.load import load_job
from hpcq.parallel.team import ALONE
from hpcq.results import input_files

JOB = awkward_job()


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("observed") / "observed.h5"
    hpcq.run(moved(JOB, vp=50.0), output=path, threads=1)
    return path


def write_segy(path, data, order=slice(None), scalar=-100, **words):
    """With segyio alone."""
    field, traces = segyio.TraceField, data.pressure.astype(np.float32)[order]
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, data.time * 1000, len(traces)
    sources, receivers = (
        np.rint(points[order] * abs(scalar)).astype(int)
        for points in (data.source_position[data.trace_shot], data.receiver_position)
    )
    with segyio.create(path, spec) as file:
        for number, trace in enumerate(traces):
            file.trace[number] = trace
            file.header[number] = {
                **{field.SourceX: sources[number, 0], field.SourceDepth: sources[number, 1]},
                **{field.GroupX: receivers[number, 0], field.ReceiverGroupElevation: -receivers[number, 1]},
                **{field.SourceGroupScalar: scalar, field.ElevationScalar: scalar},
                **{getattr(field, name): value for name, value in words.items()},
            }
    return path


def same(first, second):
    return first.misfit == second.misfit and np.array_equal(first.vp, second.vp) and first.vp.any()


def test_file_result_and_array_agree(result):
    data = hpcq.load(result)
    from_array = hpcq.gradient(JOB, data.pressure)
    assert same(hpcq.gradient(JOB, result), from_array) and same(hpcq.gradient(JOB, data), from_array)


@pytest.mark.parametrize("scalar", [-100, 1])
@pytest.mark.parametrize("by_receiver", [False, True])
def test_segy_with_rounded_positions_in_either_sorting(result, tmp_path, scalar, by_receiver):
    data = hpcq.load(result)
    order = np.arange(len(data.pressure)).reshape(2, -1).T.ravel() if by_receiver else slice(None)
    path = write_segy(tmp_path / "observed.sgy", data, order, scalar)
    assert same(hpcq.gradient(JOB, path), hpcq.gradient(JOB, data.pressure.astype(np.float32)))


@pytest.mark.parametrize("name", ["exported.sgy", "exported.su"])
def test_exported_traces_give_the_geometry_too(result, tmp_path, name):
    launch.hpcq("export", result, tmp_path / name)
    job = changed(JOB, source={"positions": tmp_path / name}, receivers={"positions": tmp_path / name})
    assert hpcq.gradient(job, tmp_path / name).misfit == pytest.approx(
        hpcq.gradient(JOB, result).misfit, rel=1e-3, abs=0
    )


SOURCES, RECEIVERS = np.array(JOB["source"]["positions"]), JOB["receivers"]["positions"]
MISMATCHES = {
    "the source of shot 1 is at": {"source": {"positions": SOURCES - [[0, 0], [0.5, 0]]}},
    "receiver 0 of shot 0 is at": {"receivers": {"positions": RECEIVERS + [0.5, 0] * (np.arange(9) == 0)[:, None]}},
    "the source of shot 2 is at": {"source": {"positions": [*SOURCES, [50.0, 50.0]]}},
    "runs from 0.5 to 0.8 s, but the job's record is from 0 to 0.3 s": {"data": {"start": 0.5}},
}


@pytest.mark.parametrize("message", MISMATCHES)
@pytest.mark.parametrize("segy", [False, True])
def test_data_of_another_survey_are_refused(result, tmp_path, message, segy):
    path = write_segy(tmp_path / "observed.sgy", hpcq.load(result)) if segy else result
    for command in hpcq.gradient, hpcq.invert:
        with pytest.raises(InputError, match=message):
            command(changed(JOB, **MISMATCHES[message]), path, output=tmp_path / "out.h5")
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize(
    ("dataset", "place", "value", "message"),
    [("done", 1, 0, "lacks shot 1"), ("pressure", (11, 40), np.nan, "sample 40 of shot 1, receiver 2 is NaN")],
)
def test_unusable_results_are_refused(result, tmp_path, dataset, place, value, message):
    with h5py.File(shutil.copy(result, tmp_path), "r+") as file:
        file[dataset][place] = value
    with pytest.raises(InputError, match=message):
        hpcq.gradient(JOB, tmp_path / result.name)


def test_other_unusable_data_are_refused(result, tmp_path):
    data = hpcq.load(result)
    data.pressure.tofile(tmp_path / "traces.bin")
    for message, observed in {
        "does not exist": tmp_path / "absent.h5",
        "not a result of hpcq": tmp_path / "traces.bin",
        "no file matches": tmp_path / "shot*.sgy",
        "marked as dead": write_segy(tmp_path / "dead.sgy", data, TraceIdentificationCode=2),
        "has 151 traces": data.pressure.T,
        "not list": data.pressure.tolist(),
    }.items():
        with pytest.raises(InputError, match=f"observed: .*{message}"):
            hpcq.gradient(JOB, observed)


def test_the_data_are_never_overwritten(result):
    with pytest.raises(InputError, match="is the job's own observed"):
        hpcq.gradient(JOB, result, output=result, overwrite=True)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"inversion": {"vp_bounds": [2000.0, 3100.0]}}, r"in cell \(0, 1\), outside inversion.vp_bounds"),
        ({"inversion": {"q_bounds": [10.0, 100.0]}}, r"model.q is 150 in cell \(0, 0\), outside inversion.q_bounds"),
        ({"inversion": {"vp_bounds": [1.5, 3.5]}}, "in m/s"),
        ({"inversion": {"vp_bounds": [3500.0, 1500.0]}}, "lowest first"),
        ({"inversion": {"q_bounds": [0.001, 0.1]}}, "looks like 1/Q"),
        ({"inversion": {"q_bounds": [1.01, 500.0]}}, r"too low.*q_bounds = \[1.01, 500\]"),
        ({"time": {"step": 0.0016}}, "unstable.*inversion.vp_bounds"),
        ({"inversion": {"bands": [20.0, 10.0]}}, "low to high"),
        ({"inversion": {"bands": [[500.0, 900.0]]}}, "no energy"),
        ({"inversion": {"parameters": ["rho"]}}, "inversion.parameters"),
        ({"inversion": {"parameters": ["density"]}}, "one or more of vp, q, vs"),
        ({"inversion": {"rho_bounds": [1.8, 2.6]}}, "in kg/m³"),
        ({"inversion": {"epsilon_bounds": [0, 30]}}, "not per cent"),
        ({"inversion": {"first_band": {"q": 8}, "bands": [8.0, 12.0]}}, "not a frequency"),
        ({"inversion": {"first_band": {"q": 2, "vp": 2}, "bands": [8.0, 12.0]}}, "first band without a parameter"),
        ({"inversion": {"penalty": {"velocity": 1.0}}}, "a table of them by parameter"),
        ({"inversion": {"start_smoothing": {"vp": [1.0, 2.0, 3.0]}}}, "inversion.start_smoothing has 3 values"),
        ({"inversion": {"smoothing": [1.0, 2.0, 3.0]}}, "inversion.smoothing has 3 values"),
        ({"inversion": {"mask": 0.0}}, "0 everywhere"),
        ({"inversion": {"mask": 255.0}}, "from 0 .fixed. to 1"),
        ({"inversion": {"mask": np.ones((27, 34))}}, "inversion.mask: .*swapped"),
        ({"inversion": {"mask": "absent.npy"}}, "inversion.mask: .*does not exist"),
        ({"inversion": {"memory_gb": 0.01}}, "needs at least"),
        ({"attenuation": {"order": 0}}, "ignores Q"),
    ],
)
def test_bad_settings_are_refused(result, tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        hpcq.invert(changed(JOB, **tables), result, output=tmp_path / "out.h5")
    assert not list(tmp_path.iterdir())


def test_misfit_function_refuses_models_that_its_plan_does_not_cover(result):
    with hpcq.Misfit(changed(JOB, inversion={"vp_bounds": [1500.0, 3200.0]}), result) as misfit:
        assert misfit(vp=3200.0, inverse_q=0.0).misfit > 0
        for message, arguments in {
            "widen inversion.vp_bounds": {"vp": 3300.0},
            "inverse_q runs from 30": {"inverse_q": 30.0},
            "runs from nan": {"vp": np.nan},
            "34 × 27": {"vp": np.ones(34 * 27)},
            "lowest, highest": {"band": 8.0},
        }.items():
            with pytest.raises(InputError, match=message):
                misfit(**arguments)
    with pytest.raises(InputError, match="closed"):
        misfit()


LINE = changed(JOB, receivers={"positions": {"start": [5.0, 31.0], "step": [0.5, 0.0], "count": 600}})


@pytest.fixture(scope="module")
def line():
    return hpcq.run(moved(LINE, vp=50.0), threads=1)


@pytest.fixture
def passes(monkeypatch):
    """The passes over a whole file."""
    found = []
    for module, name in (census, "_matched"), (input_files, "_sha256"):
        plain = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, n=name, f=plain: (found.append(n), f(*given))[1])
    return found


def test_a_large_file_is_checked_and_hashed_once_until_it_or_the_survey_changes(line, tmp_path, passes):
    by_receiver = np.arange(1200).reshape(2, -1).T.ravel()
    path, output = write_segy(tmp_path / "observed.sgy", line, by_receiver), tmp_path / "out.h5"
    first = hpcq.gradient(LINE, path, output=output)
    assert sorted(passes) == ["_matched", "_sha256"]
    passes.clear()
    index._opened.cache_clear()  # as in a new process
    assert same(hpcq.gradient(LINE, path, output=output), first) and same(hpcq.gradient(LINE, path), first)
    assert not passes and same(first, hpcq.gradient(LINE, line.pressure.astype(np.float32)))

    nudged = line.receiver_position[:600] + 0.3 * (np.arange(600) == 77)[:, None] * [1, 0]
    with pytest.raises(InputError, match="but the job has"):
        hpcq.gradient(changed(LINE, receivers={"positions": nudged}), path)
    before = path.stat()
    for value, message in (1.0, "the file of observed has changed"), (np.nan, "sample 150 of shot 1, receiver 599"):
        with path.open("r+b") as file:
            file.seek(-4, os.SEEK_END)
            file.write(np.array(value, ">f4").tobytes())
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        with pytest.raises(InputError, match=message):
            hpcq.gradient(LINE, path, output=output)


def test_the_checks_hold_a_batch_at_a_time_and_miss_nothing_beyond_the_first(line, tmp_path, monkeypatch):
    monkeypatch.setattr(census, "BATCH_BYTES", 50_000)
    plan, sizes, take = gradient_plan(load_job(LINE), ALONE), [], TraceFile.take
    monkeypatch.setattr(TraceFile, "take", lambda self, *rows: (sizes.append(len(rows[0])), take(self, *rows))[1])
    observed_module.open_observed(write_segy(tmp_path / "good.sgy", line), plan)
    assert sum(sizes) == 1200 and max(sizes) < 50
    positions = line.receiver_position + [0.2, 0] * (np.arange(1200) == 1111)[:, None]
    for data in (bad := replace(line, receiver_position=positions)), write_segy(tmp_path / "bad.sgy", bad):
        with pytest.raises(InputError, match="receiver 511 of shot 1 is at"):
            observed_module.open_observed(data, plan)


def test_a_shot_that_has_lost_all_its_receivers_adds_nothing(tmp_path):
    receivers = {"positions": [[40.0, 0.0], [55.0, 3.0]], "relative": True, "outside": "drop"}
    job = changed(JOB, receivers=receivers)
    data = hpcq.run(moved(job, vp=50.0), output=tmp_path / "observed.h5", threads=1)
    assert data.trace_shot.tolist() == [0, 0]
    alone = hpcq.gradient(changed(job, source={"positions": SOURCES[:1]}), data.pressure)
    assert same(hpcq.gradient(job, tmp_path / "observed.h5", output=tmp_path / "out.h5"), alone)


def test_the_outcome_knows_its_grid_and_pickles(result):
    found = pickle.loads(pickle.dumps(hpcq.gradient(JOB, result)))
    assert [axis[-1] for axis in found.axes] == [330, 260] and list(vars(found)) == ["misfit", "vp", "inverse_q"]
