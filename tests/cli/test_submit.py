"""`hpcq submit` without a cluster: what it writes, what it hands to sbatch, and what it refuses beforehand."""

import json
import math
from dataclasses import replace
from pathlib import Path

import pytest
from slurm_jobs import write_survey
from typer.testing import CliRunner

from hpcq.cli.app import build_app
from hpcq.cli.submission import Work, make_batch
from hpcq.cluster import slurm_commands
from hpcq.cluster.slurm_script import TABLE_VARIABLE
from hpcq.errors import InputError
from hpcq.inverse.guard import optimiser_bytes
from hpcq.job.load import load_job
from hpcq.parallel.mpi_library import MpiLibrary
from hpcq.plan.plan import make_plan

FIT = ["fit", "--band", "1", "200", "--mechanisms", "3"]


@pytest.fixture(autouse=True)
def login_node(tmp_path, monkeypatch):
    """A machine with Open MPI and no Slurm."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(slurm_commands, "find_mpi", lambda: MpiLibrary("Open MPI", "4.1.4", ""))
    write_survey(tmp_path)


def invoke(*arguments):
    return CliRunner().invoke(build_app(("submit",)), ["submit", *arguments], catch_exceptions=False)


def script(*arguments):
    done = invoke(*arguments, "--dry-run")
    assert done.exit_code == 0, done.output
    return done.stdout


def directives(text):
    return {line.removeprefix("#SBATCH ") for line in text.splitlines() if line.startswith("#SBATCH")}


def test_flags_replace_the_table_and_a_dry_run_changes_nothing(tmp_path):
    table = 'nodes = 8\nranks_per_node = 2\ntime = "02:00:00"\noptions = ["--qos=long"]\nsetup = ["module load x"]'
    write_survey(tmp_path, table)
    text = script("survey.toml", "--nodes", "2", "--threads", "3", "--account", "007", "--overwrite", "--plot")
    wanted = "nodes=2 ntasks-per-node=2 cpus-per-task=3 time=02:00:00 account=007 qos=long signal=B:USR1@300 requeue"
    assert directives(text) >= {f"--{option}" for option in wanted.split()}
    assert text.index("\nmodule load x\n") < text.index("srun --mpi=pmix --ntasks=4 --cpus-per-task=3 ")
    assert "hpcq run survey.toml --plot --threads=3 &" in text
    assert {path.name for path in tmp_path.iterdir()} == {"survey.toml", "vp.npy"}


def test_an_array_has_no_more_tasks_than_shots():
    text = script("survey.toml", "--array", "100")
    assert "--array=0-4" in directives(text) and '--shots="$SLURM_ARRAY_TASK_ID-:5"' in text


def test_local_workers_get_their_cpus():
    text = script("survey.toml", "--workers", "3", "--ranks-per-shot", "2", "--threads", "2")
    assert {"--nodes=1", "--ntasks-per-node=1", "--cpus-per-task=12"} <= directives(text) and "srun" not in text


def test_a_fit_hands_its_table_on_to_its_workers():
    text = script(*FIT, "--workers=9", "--scheduler=slurm", "--partition=short", "--set=slurm.interface=ib0")
    assert "--cpus-per-task=1" in directives(text)
    assert f"{TABLE_VARIABLE}='{json.dumps({'partition': 'short', 'interface': 'ib0'})}'" in text
    assert f"hpcq {' '.join(FIT)} --workers=9 --scheduler=slurm &\n" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["survey.toml", "--nodes=3", "--ranks-per-shot=2"], "no multiple"),
        (["survey.toml", "--nodes=64", "--ranks-per-node=16"], "ranks"),
        (["survey.toml", "--array=2", "--workers=2"], "drop one"),
        (["survey.toml", "--array=2", "--shots=1"], "drop --shots"),
        (["survey.toml", "--shots=99"], "99"),
        (["survey.toml", "--nodes=2", "--workers=2"], "--scheduler slurm"),
        (["survey.toml", "--memory=10M"], "ask for more"),
        (["survey.toml", "--time=2h"], "slurm.time"),
        (["survey.toml", "--set=time.step=0.1"], "time.step"),
        (["survey.toml", "--output=absent/out.h5"], "does not exist"),
        (["absent.toml"], "absent.toml"),
        (["gradient", "survey.toml", "--observed=absent.h5"], "absent.h5"),
        (["invert", "survey.toml", "--observed=vp.npy", "--array=2"], "`run` only"),
        ([*FIT, "--nodes=2"], "--workers"),
        ([*FIT, "--array=2"], "`run` only"),
        ([*FIT, "--time=2h"], "time"),
        (["fit", "--band", "9", "1", "--mechanisms", "3"], "band"),
    ],
)
def test_what_would_fail_after_the_wait_is_refused_now(arguments, cause):
    with pytest.raises(InputError, match=cause):
        script(*arguments)


def test_a_misspelt_flag_is_refused_now():
    done = invoke("survey.toml", "--dry-run", "--ndoes=2")
    assert done.exit_code == 2 and "--ndoes" in done.output


def test_ranks_need_an_mpi_library(monkeypatch):
    monkeypatch.setattr(slurm_commands, "find_mpi", lambda: None)
    assert "srun --mpi=none" in script("survey.toml")
    with pytest.raises(InputError, match="no MPI library"):
        script("survey.toml", "--nodes=2")


def test_without_slurm_nothing_is_created():
    with pytest.raises(InputError, match="no sbatch"):
        invoke("survey.toml")
    assert not Path("survey.h5").exists()


def test_sbatch_gets_the_script_but_not_the_variables_of_an_enclosing_job(tmp_path, monkeypatch):
    (tmp_path / "sbatch").write_text("#!/bin/bash\n/bin/cat >script\necho ${!SLURM_*} >names\necho $'banner\\n41;site'")
    (tmp_path / "sbatch").chmod(0o755)
    for name in ("SLURM_JOB_ID", "SLURM_MEM_PER_NODE", "SLURM_CONF"):
        monkeypatch.setenv(name, "1")
    assert invoke("survey.toml").stdout == "41\n"
    assert Path("script").read_text() == script("survey.toml")
    assert Path("names").read_text().split() == ["SLURM_CONF"]
    with pytest.raises(InputError, match="--overwrite"):
        invoke("survey.toml", "--set=model.q=50.0")


def test_variables_do_not_override_what_hpcq_asks_for_but_fill_in_the_rest(tmp_path, monkeypatch):
    lines = [
        "#!/bin/bash",
        "printf '%s\\n' \"$@\" >words",
        "echo ${!SBATCH_*} ${!SRUN_*} ${!SLURM_*} >names",
        "echo 41",
    ]
    (tmp_path / "sbatch").write_text("\n".join(lines))
    (tmp_path / "sbatch").chmod(0o755)
    kept = ["SBATCH_ACCOUNT", "SBATCH_QOS", "SLURM_CPU_BIND"]
    dropped = ["SBATCH_ARRAY_INX", "SBATCH_MEM_PER_CPU", "SBATCH_NO_REQUEUE", "SRUN_CPUS_PER_TASK", "SLURM_TIMELIMIT"]
    for name in kept + dropped:
        monkeypatch.setenv(name, "1")
    invoke("survey.toml", '--account=a "b" \\c', "--memory=2G", "--time=20")
    assert {'--account=a "b" \\c', "--mem=2G", "--time=20"} <= set(Path("words").read_text().splitlines())
    assert Path("names").read_text().split() == kept


@pytest.mark.parametrize(("partition", "time"), [([], "2-00:00:00"), (["--partition=open"], "7-00:00:00")])
def test_the_job_that_hands_out_the_work_is_small_and_long(tmp_path, monkeypatch, partition, time):
    (tmp_path / "sinfo").write_text("#!/bin/bash\necho $'short 30:00\\nmain* 2-00:00:00\\nopen infinite'")
    (tmp_path / "sinfo").chmod(0o755)
    monkeypatch.setenv("SBATCH_GRES", "scratch:1")
    write_survey(tmp_path, 'time = 20\nmemory = "200G"\noptions = ["--exclusive", "--qos=long", "--begin=noon"]')
    text = script("survey.toml", "--scheduler=slurm", "--workers=9", "--threads=32", *partition)
    wanted = f"cpus-per-task=1 mem=3G time={time} time-min=0-00:20:00 qos=long begin=noon"
    assert directives(text) >= {f"--{option}" for option in wanted.split()} and "--exclusive" not in directives(text)
    assert '"time": "20", "threads": 32, "memory": "200G", "options": ["--exclusive", "--qos=long"]' in text
    assert "export SBATCH_GRES=scratch:1" in text


def test_the_job_that_hands_out_an_inversion_has_room_for_its_optimiser():
    job = load_job("survey.toml", ["model.vp=2000.0", "model.shape=[8000,4000]"])
    plan, work = make_plan(job, nodes=math.inf), Work("invert", (), Path("model.h5"), scheduler="slurm")
    assert make_batch(work, job.slurm, plan).table.memory_bytes > optimiser_bytes(plan) > 2**32
    assert make_batch(replace(work, command="gradient"), job.slurm, plan).table.memory_bytes <= 2**32
