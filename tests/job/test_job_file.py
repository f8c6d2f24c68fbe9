import json
import pickle
import re
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import BASE, refusal, tables

from hpcq.acquisition.survey import load_survey
from hpcq.acquisition.wavelet import load_wavelet
from hpcq.errors import InputError
from hpcq.inputs.model import open_model
from hpcq.inputs.scan import scan_model
from hpcq.job.load import load_job
from hpcq.job.schema import Job
from hpcq.job.table import Table

REFERENCE = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "job_reference.py"))


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "données d'été" / "line 7.toml"
    path.parent.mkdir()
    path.write_text("# Überblick\n" + tomli_w.dumps(tables(model={"vp": "modèle.npy", "q": np.inf})), encoding="utf-8")
    return path


def test_paths_are_relative_to_the_job_file(path):
    job = load_job(path)
    assert (job.name, job.input_files()) == ("line 7", {"model.vp": path.parent / "modèle.npy"})
    assert load_job(path, [r"model.vp=..\a\b.npy"]).model.vp.file == path.parents[1] / "a" / "b.npy"


def test_a_job_survives_json_toml_and_pickle(path):
    job = load_job(path)
    assert pickle.loads(pickle.dumps(job)) == job
    for data in (json.loads(json.dumps(job.as_dict(), allow_nan=False)), tomllib.loads(tomli_w.dumps(job.as_dict()))):
        assert dict(load_job(data)) == dict(job)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_job_as_editors_save_it(path, encoding, line_end):
    expected = load_job(path)
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", line_end).encode(encoding))
    assert load_job(path) == expected


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("time.duraton=1", "time.duraton: unknown key; did you mean duration?"),
        ("recievers.relative=true", "did you mean receivers?"),
        ("model.Vp=1", "did you mean vp?"),
        ("model.density=1", "did you mean rho?"),
        ("time.dt=1", "did you mean step?"),
        ("model.duration=1", "it belongs under [time]"),
        ("model.vp.unit=km/s", "model.vp.unit: unknown key; did you mean units?"),
        ("model.vp.units=km/sec", 'did you mean "km/s"?'),
        ("source.wavelet=riker", 'did you mean "ricker"?'),
        ("model.q='30'", "without quotes"),
        ("receivers.positions={start=[0,0],stp=[1,0],count=3}", "did you mean step?"),
        ("numerics.space_order=7", "an even number from 2 to 16"),
        ("time.duration=3s", "without quotes or units"),
        ("time.duration=true", "found true, expected a number"),
        ("time.duration=nan", "finite"),
        ("time.duration=", "time.duration is missing"),
        ("time=", "the [time] table is missing"),
        ("source.frequency=", "frequency is missing"),
        ("source.positions=[10, 20]", "such as [[100.0, 20.0]]"),
        ("source.type=force", "needs direction"),
        ("attenuation.band=[50, 5]", "low below high"),
        ("format_version=2", "upgrade hpcq"),
        ("time.duration", "write TABLE.KEY=VALUE"),
        ("time.duration.x=1", "is a value, not a table"),
        ("model.shape=[1,", "not valid TOML"),
        ("model.shape.2=1", "index from 0 to 1"),
    ],
)
def test_a_mistake_is_named_with_its_cure(path, override, words):
    assert words in refusal(load_job, path, [override])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("step = 0,001", "decimal point"),
        ("step = .001", "both sides"),
        ("step = “auto”", "straight quotes"),
        ("step = auto", "between quotes"),
        ("step = 1 ms", "without units"),
        (r'step = "C:\models\vp.npy"', "single quotes"),
        ("duration = 2", "once"),
    ],
)
def test_bad_toml_is_quoted_with_its_line(path, line, words):
    path.write_text(f"[time]\nduration = 1\n{line}\n", encoding="utf-8")
    message = refusal(load_job, path)
    assert "line 3" in message and line in message and words in message


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"", "empty"), (b"\x89HDF\r\n\x1a\n\0\0", "binary"), (b"#" * 2**23, "4 MiB"), (b"a=" + b"[" * 9000, "nested")],
    ids=["empty", "binary", "large", "deep"],
)
def test_files_that_are_no_jobs(path, data, words):
    path.write_bytes(data)
    assert words in refusal(load_job, path)


def test_overrides(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "here.npy").touch()
    overrides = [
        "model.vp.units=km/s",
        "model.q=",
        "model.rho=here.npy",
        "source.positions.0.1=.5",
        "boundary.top=free",
    ]
    job = load_job(load_job(path), overrides)
    assert (job.model.vp.file.name, job.model.vp.units, job.model.q) == ("modèle.npy", "km/s", None)
    assert (job.model.rho.file, job.source.positions) == (tmp_path / "here.npy", ((1000, 0.5),))
    assert (job.boundary.top, job.name) == ("free", "line 7")


def test_numpy_values_are_taken_and_the_callers_tables_are_left_alone():
    vp = np.ones((3, 4), "f4")
    data = tables(model={"vp": vp, "shape": np.array([3, 4])}, source={"positions": np.eye(2), "delay": np.float32(1)})
    job = load_job(data, ["time.duration=9"])
    assert job.model.vp is vp
    assert (job.model.shape, job.source.positions, data["time"]) == ((3, 4), ((1, 0), (0, 1)), BASE["time"])
    before = job.as_dict()
    vp[2, 3] = 2
    assert job.as_dict() != before


TABLES = {name: field.annotation for name, field in Job.model_fields.items() if name != "format_version"}
KEYS = [f"{name}.{key}" for name, table in TABLES.items() for key in table.model_fields if key[-1] not in "23456"]
KEYS += [f"model.vp.{key}" for key in ("units", "layers", "anomalies", "axes", "inverse")] + list(TABLES)
ODD = ["0", "-1", "3", "1e-300", "1e300", "9" * 400, "nan", "inf", "true", "x", "''", "[]", "{}", "[1]", "[1e300,1]"]
ODD += ["[1,2,3]", "[[1,2,3]]", "[[[1,2]],[]]", "[[1,2],[3]]", "1979-05-27", "[{value=1}]", "{file=1}", "[5,5]"]


@settings(max_examples=600)
@given(st.sampled_from(KEYS), st.sampled_from(ODD))
def test_any_value_for_any_key_is_taken_or_refused_but_never_crashes(key, value):
    try:
        job = load_job(BASE, [f"{key}={value}"])
        scan_model(model := open_model(job))
        assert np.isfinite(load_survey(job, model).receivers(0)).all()
        assert load_wavelet(job).band(0.1)[0] > 0
    except InputError as error:
        assert len(str(error)) < 700 and "pydantic" not in str(error)


def test_the_reference_page_is_that_of_the_schema():
    assert REFERENCE["PAGE"].read_text(encoding="utf-8") == REFERENCE["page"](), "run python tools/job_reference.py"


def test_the_reference_has_every_table_and_its_example_loads():
    page = REFERENCE["page"]()
    for table in set(Table.__subclasses__()) - {Job}:
        assert all(f"| `{key}` |" in page for key in table.model_fields), table
    example = load_job(tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]))
    assert scan_model(open_model(example))["q"] == pytest.approx((1 / 100, 1 / 15))
