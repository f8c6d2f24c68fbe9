"""Every way through Slurm gives the traces of a plain run, bit for bit."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from launch import execute, hpcq
from slurm_jobs import ask, finish, logs, on_the_cluster, python_of, submit, traces, write_survey

pytestmark = on_the_cluster
EXAMPLES = Path(__file__).parents[2] / "slurm"
FIT = ["--band", "2", "50", "--mechanisms", "1", "--cost", "paper", "--restarts", "2", "--seed", "3"]
SNAPSHOTS = "--set=output.snapshot_interval=0.2"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    execute([python_of("serial"), "-m", "hpcq", "run", write_survey(folder), SNAPSHOTS, "--threads=1"], cwd=folder)
    return folder / "survey.h5"


@pytest.fixture(scope="module")
def plain_fit(tmp_path_factory):
    return json.loads(hpcq("fit", *FIT, "--json", cwd=tmp_path_factory.mktemp("fit")).stdout)


def printed_fit(folder):
    (line,) = (line for line in logs(folder).splitlines() if line.startswith('{"tau_sigma"'))
    return json.loads(line)


def same_fit(found, wanted):
    return all(found[key] == wanted[key] for key in ("tau_sigma", "delta_tau", "cost"))


@pytest.mark.parametrize(
    ("environment", "mpi"), [("mpio", "auto"), ("serial", "auto"), ("mpio", "mpiexec"), ("serial", "mpiexec")]
)
def test_a_shot_spans_both_nodes(tmp_path, plain, environment, mpi):
    job = write_survey(tmp_path, f'nodes = 2\nmpi = "{mpi}"')
    number = submit(job, SNAPSHOTS, cwd=tmp_path, environment=environment)
    finish(number, tmp_path)
    assert ask(number, "NodeList") == ["node[1-2]"]
    assert np.array_equal(traces(tmp_path / "survey.h5"), traces(plain))
    with h5py.File(tmp_path / "survey.h5") as found, h5py.File(plain) as wanted:
        assert np.prod(found.attrs["ranks"]) == 2
        assert found.attrs["slurm_job_id"].decode() == number
        assert wanted["snapshots/pressure"][()].any()
        assert np.array_equal(found["snapshots/pressure"], wanted["snapshots/pressure"])


def test_groups_of_ranks_share_the_shots(tmp_path, plain):
    flags = ["--nodes=2", "--ranks-per-node=2", "--ranks-per-shot=2"]
    finish(submit(write_survey(tmp_path), *flags, cwd=tmp_path), tmp_path)
    assert "2 groups of 2 ranks" in logs(tmp_path)
    assert np.array_equal(traces(tmp_path / "survey.h5"), traces(plain))


def test_an_array_ends_in_one_file_and_is_not_submitted_again(tmp_path, plain):
    job = write_survey(tmp_path, "array = 3\nthreads = 2")
    number = submit(job, cwd=tmp_path)
    finish(number, tmp_path)
    assert len(ask(number, "State")) == 3
    assert set(ask(number, "NodeList")) == {"node1", "node2"}
    assert np.array_equal(traces(tmp_path / "survey.h5"), traces(plain))
    names = {path.name for path in tmp_path.iterdir()} - {"survey.toml", "vp.npy"}
    assert names == {"survey.h5", *(f"survey-{number}_{task}.log" for task in range(3))}
    assert submit(job, cwd=tmp_path) == ""


@pytest.mark.parametrize("name", ["a b'c\"d $(touch x) `touch x`; #é%j", "back\\slash %j"])
def test_names_and_paths_stay_text(tmp_path, plain, name):
    folder = tmp_path / name
    number = submit(write_survey(folder, name=f"{name}.toml"), cwd=folder)
    finish(number, folder)
    assert np.array_equal(traces(folder / f"{name}.h5"), traces(plain))
    assert " ".join(ask(number, "Name")) == name
    log = f"{name}.log" if "\\" in name else f"{name}-{number}.log"
    assert {path.name for path in tmp_path.rglob("*")} == {name, "vp.npy", f"{name}.toml", f"{name}.h5", log}


def test_a_survey_on_workers_that_are_slurm_jobs(tmp_path, plain):
    job = write_survey(tmp_path, 'interface = "eth0"')
    flags = ["--scheduler=slurm", "--workers=2", "--ranks-per-shot=2", "--time=17"]
    finish(submit(job, *flags, cwd=tmp_path), tmp_path)
    assert np.array_equal(traces(tmp_path / "survey.h5"), traces(plain))
    workers = [path.stem.rpartition("-")[2] for path in tmp_path.glob("hpcq-worker-*.log")]
    assert [(ask(worker, "TimeLimit"), ask(worker, "NumCPUs")) for worker in workers] == 2 * [(["17:00"], ["2"])]
    assert not list(tmp_path.glob(".hpcq-tls-*"))


def test_a_fit_on_workers_that_are_slurm_jobs(tmp_path, plain_fit):
    flags = ["--json", "--output=weights.h5", "--scheduler=slurm", "--workers=2", "--set=slurm.partition=test"]
    finish(submit("fit", *FIT, *flags, cwd=tmp_path), tmp_path)
    assert same_fit(printed_fit(tmp_path), plain_fit)
    assert (tmp_path / "weights.h5").exists()
    assert list(tmp_path.glob("hpcq-worker-*.log"))


def test_a_gradient_across_both_nodes(tmp_path, plain):
    arguments = ["gradient", write_survey(tmp_path), "--observed", plain, "--set=model.q=60.0"]
    hpcq(*arguments, "--output=here.h5", "--threads=1", cwd=tmp_path)
    (tmp_path / "there.h5").write_bytes(plain.read_bytes())
    flags = ["--output=there.h5", "--overwrite", "--nodes=2", "--ranks-per-shot=1"]
    finish(submit(*arguments, *flags, cwd=tmp_path), tmp_path)
    with h5py.File(tmp_path / "here.h5") as here, h5py.File(tmp_path / "there.h5") as there:
        for name in ("misfit", "gradient/vp", "gradient/inverse_q"):
            assert here[name][()].any() and np.array_equal(there[name], here[name])


@pytest.mark.parametrize("flags", [["--nodes=2"], ["--scheduler=slurm", "--workers=2"]], ids=["ranks", "workers"])
def test_an_inversion(tmp_path, plain, flags):
    settings = ["--set=model.q=60.0", "--set=inversion.iterations=2"]
    arguments = ["invert", write_survey(tmp_path, 'interface = "eth0"'), "--observed", plain, *settings]
    hpcq(*arguments, "--output=here.h5", "--threads=1", cwd=tmp_path)
    finish(submit(*arguments, "--output=there.h5", *flags, cwd=tmp_path), tmp_path)
    with h5py.File(tmp_path / "here.h5") as here, h5py.File(tmp_path / "there.h5") as there:
        assert here["history/misfit"][0, 2] < here["history/misfit"][0, 0]
        for name in ("history/misfit", "vp", "q", "pressure"):
            assert np.array_equal(there[name], here[name])


@pytest.mark.parametrize("example", sorted(path.name for path in EXAMPLES.iterdir()))
def test_each_example_script(tmp_path, request, example):
    arguments = [*FIT, "--json"] if example == "fit.sbatch" else [write_survey(tmp_path)]
    finish(execute(["sbatch", "--parsable", EXAMPLES / example, *arguments], cwd=tmp_path).stdout.strip(), tmp_path)
    if example == "fit.sbatch":
        assert same_fit(printed_fit(tmp_path), request.getfixturevalue("plain_fit"))
    else:
        assert np.array_equal(traces(tmp_path / "survey.h5"), traces(request.getfixturevalue("plain")))


def test_a_job_that_slurm_refuses_keeps_the_old_result(tmp_path, plain):
    (tmp_path / "survey.h5").write_bytes(plain.read_bytes())
    done = hpcq("submit", write_survey(tmp_path), "--overwrite", "--partition=absent", cwd=tmp_path, expect=2)
    assert "Slurm refused" in done.stderr and "partition" in done.stderr
    assert (tmp_path / "survey.h5").read_bytes() == plain.read_bytes()


def test_the_wrong_plugin_is_refused_and_not_requeued(tmp_path):
    number = submit(write_survey(tmp_path, 'nodes = 2\nmpi = "none"'), cwd=tmp_path, environment="serial")
    finish(number, tmp_path, expect="FAILED")
    assert logs(tmp_path).count("--mpi=pmi2") == 1


@pytest.mark.parametrize(("environment", "plugin", "hdf5"), [("mpio", "pmix", "mpio"), ("serial", "pmi2", "MPI-IO")])
def test_doctor_names_the_plugin_and_the_way_of_writing(environment, plugin, hdf5):
    said = execute([python_of(environment), "-m", "hpcq", "doctor"]).stdout
    assert f"srun --mpi={plugin}" in said and hdf5 in said
    # Open MPI's mpiexec comes first on PATH, and does not suit MPICH.
    assert ("PROBLEM" in said) == (environment == "serial")
