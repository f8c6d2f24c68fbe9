"""Each job that is called silent is also stepped, to see that it is, and so is each cure."""

import re

import numpy as np
import pytest
from input_files import refusal, write_traces
from reference import plan_of
from solids import SHARED, record

import hpcq
from hpcq.job.schema import FIRST_SCHEME
from hpcq.plan.plan import make_plan

JOB = SHARED | {
    "model": {"spacing": 10.0, "shape": [41, 31], "origin": [0.0, 100.0], "vp": 2000.0, "q": 50.0},
    "source": {"positions": [[200.0, 150.0]], "frequency": 12.0},
    "receivers": {"positions": [[120.0, 130.0], [260.0, 170.0]]},
    "time": {"duration": 0.25, "sample_interval": 0.004},
    "boundary": {"top": "free", "width": 10},
}
ON_TOP, BURIED = [203.0, 100.0], [203.0, 150.0]
WATER = {"vs": 0.0, "rho": 1000.0, "qs": 50.0}
ROCK = {"vs": 1200.0, "rho": 2000.0, "qs": 50.0}
COAST = ROCK | {"vs": np.where((np.arange(41)[:, None] < 20) & (np.arange(31) < 10), 0.0, 1200.0)}


def largest_unchecked(monkeypatch, shot=0, **tables):
    with monkeypatch.context() as patched:
        patched.setattr("hpcq.plan.plan.check_silence", lambda *_: None)
        return {name: np.abs(traces).max() for name, traces in record(plan_of(JOB, **tables), shot).items()}


@pytest.mark.parametrize(
    ("model", "source", "words"),
    [
        ({}, {}, "a pressure source"),
        (WATER, {}, "a pressure source"),
        (WATER, {"type": "force", "direction": [1.0, 0.0]}, "a horizontal force"),
        (WATER, {"type": "moment", "moment": [1.0, 2.0, 0.0]}, "this moment"),
    ],
)
def test_a_source_on_the_surface_of_a_fluid_is_refused_with_a_cure(model, source, words, monkeypatch):
    tables = {"model": model, "source": source | {"positions": [ON_TOP]}}
    message = refusal(plan_of, JOB, **tables)
    assert "every trace would be zero. source.positions" in message and words in message
    assert not any(largest_unchecked(monkeypatch, **tables).values())
    z = float(re.search(r"such as (\d+)", message)[1])
    assert record(plan_of(JOB, model=model, source=source | {"positions": [[203.0, z]]}))["pressure"].any()


@pytest.mark.parametrize(
    "tables",
    [
        {"model": WATER, "source": {"positions": [ON_TOP], "type": "force", "direction": [0.0, 1.0]}},
        {"model": ROCK, "source": {"positions": [ON_TOP]}, "receivers": {"positions": [[120.0, 100.0]]}},
        {"source": {"positions": [ON_TOP]}, "boundary": {"top": "absorbing"}},
        {"source": {"positions": [[203.0, 100.5]]}},
        {"source": {"positions": [BURIED, [100.0, 150.0]], "amplitude": [0.0, 1.0], "simultaneous": True}},
    ],
)
def test_what_does_record_passes_in_silence(tables, caplog):
    assert record(plan_of(JOB, **tables))["pressure"].any(axis=1).all()
    assert "zero" not in caplog.text and "nothing" not in caplog.text


def test_hydrophones_on_the_surface(caplog, monkeypatch):
    floating = {"positions": [[120.0, 100.0], [263.0, 100.0]]}
    assert "receivers.positions: the receivers lie on the free surface" in refusal(plan_of, JOB, receivers=floating)
    assert largest_unchecked(monkeypatch, receivers=floating) == {"pressure": 0}
    assert "every trace" in refusal(plan_of, JOB, receivers={"positions": [[50.0, -50.0]], "relative": True})
    plan_of(JOB, receivers=floating, output={"snapshot_interval": 0.1})  # the snapshots are worth having
    assert "the receivers lie on the free surface" in caplog.messages[-1]
    plan_of(JOB, receivers={"positions": [ON_TOP, BURIED, BURIED]})
    assert "some receivers lie" in caplog.messages[-1]
    traces = record(plan_of(JOB, model=WATER, receivers=floating))
    assert "only vertical motion is recorded" in caplog.messages[-1]
    assert [name for name in traces if traces[name].any()] == ["velocity_z"]


def test_only_the_wet_part_of_a_coast_is_named(caplog):
    points = [[50.0, 100.0], [350.0, 100.0], [50.0, 150.0]]
    plan_of(JOB, model=COAST, source={"positions": points}, receivers={"positions": points})
    assert "nothing is sent by source 0," in caplog.text and "some receivers of all 3 shots" in caplog.text
    caplog.clear()
    plan_of(JOB, model=COAST, source={"positions": points[1:]}, receivers={"positions": points[1:]})
    assert "free surface of a fluid" not in caplog.text


def test_empty_depth_words_are_named_and_the_cure_works(tmp_path):
    path = write_traces(tmp_path / "line.sgy", np.zeros((2, 5)), sx=200, gx=[120, 260], fldr=1)
    tables = {"model": {"origin": [0.0, 0.0]}, "source": {"positions": path}, "receivers": {"positions": path}}
    message = refusal(plan_of, JOB, **tables)
    assert message.count(f'give the true one, as in positions = {{ file = "{tmp_path / "line.sgy"}"') == 2
    cured = {"positions": {"file": path, "depth": float(re.search(r"depth = ([\d.]+)", message)[1])}}
    assert record(plan_of(JOB, **tables | {"source": cured, "receivers": cured}))["pressure"].any(axis=1).all()


def test_shots_that_are_silent_for_different_reasons_add_up_to_a_refusal(caplog):
    source = {"positions": [ON_TOP, BURIED, BURIED], "amplitude": [1.0, 0.0, 1.0]}
    message = refusal(plan_of, JOB, source=source, receivers={"positions": [[BURIED], [BURIED], [ON_TOP]]})
    assert all(
        words in message for words in ("by source 0, since", "by source 1, whose amplitude", "receivers of shot 2")
    )
    plan_of(JOB, source=source)
    assert "by source 0, since" in caplog.text and "by source 1, whose amplitude" in caplog.text


PULSE = np.sin(np.linspace(0, 2 * np.pi, 30)) ** 3


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"amplitude": [0, 0]}, "amplitude is 0"),
        ({"type": "force", "direction": [[0, 0], [0, 0]]}, "not all zero"),
        ({"type": "moment", "moment": [[0, 0, 0], [1, 1, 0]], "amplitude": [1, 0]}, "amplitude, moment or wavelet"),
        ({"wavelet": [0 * PULSE, PULSE], "amplitude": [1, 0]}, "amplitude or wavelet is zero"),
        ({"wavelet": [0 * PULSE, 0 * PULSE]}, "only samples of 0"),
        ({"amplitude": [2, -2], "simultaneous": True}, "share their positions and cancel"),
    ],
)
def test_sources_of_no_strength_are_refused(source, words):
    assert words in refusal(plan_of, JOB, model=ROCK, source={"positions": [BURIED, BURIED]} | source)


def test_what_the_first_release_began_is_only_warned_of(caplog):
    job = plan_of(JOB).job
    job = job.model_copy(update={"source": job.source.model_copy(update={"positions": (tuple(ON_TOP),)})})
    assert "every trace" in refusal(make_plan, job)
    make_plan(job.under_scheme(FIRST_SCHEME))
    assert "nothing is sent by the source" in caplog.text


def test_a_record_that_ends_before_any_arrival(caplog):
    far = {"source": {"positions": [[0.0, 150.0], [380.0, 150.0]]}, "receivers": {"positions": [[400.0, 150.0]]}}
    early = record(plan_of(JOB, **far, time={"duration": 0.2}))["pressure"]
    assert "before a wave can reach any receiver of shot 0" in caplog.text
    arrival = float(re.search(r"reached at ([\d.]+) s", caplog.text)[1])
    caplog.clear()
    whole = record(plan_of(JOB, **far, time={"duration": arrival + 0.1}))["pressure"]
    assert np.abs(early).max() < 1e-3 * np.abs(whole).max() and "time.duration" not in caplog.text


def test_late_sources_are_named(caplog):
    plan_of(JOB, source={"positions": [BURIED] * 3, "delay": [0.125, 0.9, 0.13], "simultaneous": True})
    assert caplog.messages == [
        "source.delay: the wavelet comes at 0.9 s for source 1, after the record ends at 0.25 s; lengthen time.duration"
    ]
    assert "milliseconds" in refusal(plan_of, JOB, source={"positions": [BURIED] * 3, "delay": [0, 20, 40]})


def test_sources_that_are_hardly_meant(caplog):
    moments = {"type": "moment", "positions": [[50.0, 150.0]] * 2 + [[50.0, 300.0]]}
    plan_of(JOB, model=COAST, source=moments | {"moment": [[1, 1, 0], [1, -1, 0], [0, 0, 1]]})
    assert "a shear moment is given to source 1 in a fluid" in caplog.text
    plan_of(JOB, model=ROCK, source={"wavelet": "step", "frequency": None, "sigma": 0.02})
    assert 'use type = "moment" and moment = [1.0, 1.0, 0.0]' in caplog.text


@pytest.mark.parametrize(("amplitude", "words"), [(1e-60, "only zeros"), (1e-26, "loses digits"), (1e-15, None)])
def test_a_record_that_underflows_is_noticed_afterwards(amplitude, words, caplog):
    hpcq.run(JOB | {"source": JOB["source"] | {"amplitude": amplitude}}, threads=1)
    assert words in caplog.text if words else "shot 0 recorded" not in caplog.text


def test_a_dip_slip_moment_on_the_surface_of_a_solid_is_a_warning(caplog):
    source = {"type": "moment", "moment": [0.0, 0.0, 1.0]}
    buried = record(plan_of(JOB, model=ROCK, source=source | {"positions": [BURIED]}))["velocity_z"]
    plan_of(JOB, model=ROCK, source=source | {"positions": [ON_TOP, BURIED], "simultaneous": True})
    assert "does no work" not in caplog.text
    on_top = record(plan_of(JOB, model=ROCK, source=source | {"positions": [ON_TOP]}))["velocity_z"]
    assert "does no work" in caplog.text and np.abs(on_top).max() < 0.1 * np.abs(buried).max()
