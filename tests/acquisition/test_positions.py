"""Depths that trace headers hold elsewhere, receivers outside the model, and the index of a large survey."""

import os
import pickle
import re
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import refusal, survey_of, tables, write_traces

import hpcq
from hpcq.acquisition import placement, spreads
from hpcq.formats.segy import traces
from hpcq.inputs import index

STREAMER = {"positions": {"start": [-50, 5], "step": [-100, 0], "count": 4}, "relative": True, "outside": "drop"}


def following(message, folder):
    """The tables that a message tells the user to write."""
    found = re.findall(r"(positions = \{.*?\}) under \[(\w+)\]", message.replace("METRES", "7.0"))
    written = {table: tomllib.loads(text) for text, table in found}
    for table in written.values():
        table["positions"]["file"] = folder / table["positions"]["file"]
    return written


@pytest.mark.parametrize("name", ["g.sgy", "g.su"])
@pytest.mark.parametrize(
    ("words", "top", "depths"),
    [
        ({"selev": 200, "gelev": 500}, 0, (20, 50)),
        ({"sdepth": 200, "gelev": 500}, 0, (20, 50)),
        ({"sdepth": -200, "gelev": -500}, 0, (20, 50)),
        ({"sdepth": 200, "gwdep": 900}, 5, (20, 90)),
        ({}, 5, (7, 7)),
    ],
)
def test_the_advice_on_depths_cures_both_tables_at_once(tmp_path, name, words, top, depths):
    path = write_traces(tmp_path / name, np.ones((2, 4)), sx=500, gx=[600, 700], scalel=-10, **words)
    job = {"model": {"origin": [0, top]}, "source": {"positions": path}, "receivers": {"positions": path}}
    survey = survey_of(**job | following(refusal(survey_of, **job), tmp_path))
    assert survey.sources(0).tolist() == [[500, depths[0]]]
    assert survey.receivers(0).tolist() == [[600, depths[1]], [700, depths[1]]]


def test_a_published_record_with_depths_as_elevations(test_data):
    table = {"positions": test_data / "segy" / "shot_record_250.0_0.0_20.0.segy"}
    survey = survey_of(**following(refusal(survey_of, source=table, receivers=table), test_data / "segy"))
    assert survey.sources(0).tolist() == [[250, 20]]
    assert survey.receivers(0).tolist() == [[10 * number, 50] for number in range(1, 100)]


def test_headers_without_depths_are_a_warning_that_a_depth_ends(tmp_path, caplog):
    path = write_traces(tmp_path / "g.sgy", np.ones((2, 4)), sx=500, gx=[600, 700])
    assert survey_of(receivers={"positions": {"file": path, "depth": 0}}).receivers(0)[:, 1].tolist() == [0, 0]
    assert not caplog.text
    survey_of(receivers={"positions": path})
    assert "every receiver is at z = 0" in caplog.text and '/g.sgy", depth = METRES }' in caplog.text


def test_a_given_depth_is_metres_for_any_file_and_units(tmp_path):
    (tmp_path / "r.csv").write_text("name,x\nA,0.5\nB,1.25\n")
    np.save(tmp_path / "r.npy", [[0.5], [1.25]])
    assert "depth = METRES" in refusal(survey_of, receivers={"positions": tmp_path / "r.csv"})
    for name in ("r.csv", "r.npy"):
        receivers = {"positions": {"file": tmp_path / name, "depth": 12.0}, "units": "km"}
        assert survey_of(receivers=receivers).receivers(0).tolist() == [[500, 12], [1250, 12]]
    assert "has none" in refusal(survey_of, receivers={"positions": {"file": tmp_path / "r.csv", "depth": "gelev"}})
    (tmp_path / "t.csv").write_text("sx,gx\n500,600\n500,700\n900,800\n")
    survey = survey_of(
        **{
            table: {"positions": {"file": tmp_path / "t.csv", "depth": depth}}
            for table, depth in (("source", 5), ("receivers", 9))
        }
    )
    assert (survey.source_positions.tolist(), survey.receivers(1).tolist()) == ([[500, 5], [900, 5]], [[800, 9]])


@given(st.lists(st.integers(0, 2000), min_size=1, max_size=6), st.integers(-400, 400).filter(bool), st.booleans())
def test_dropping_keeps_exactly_the_receivers_inside(shots, step, relative):
    line = {"start": [0 if relative else 1000, 15], "step": [step, 0], "count": 9}
    receivers = {"positions": line, "relative": relative, "outside": "drop", "units": "m"}
    survey = survey_of(source={"positions": [[x, 5] for x in shots], "units": "m"}, receivers=receivers)
    for shot, source in enumerate(shots):
        spread = [(source if relative else 1000) + step * number for number in range(9)]
        inside = [[x, 20 if relative else 15] for x in spread if 0 <= x <= 2000]
        assert survey.receivers(shot).tolist() == inside
        assert survey.trace_offsets[shot + 1] - survey.trace_offsets[shot] == len(inside)
        assert survey.receiver_extents[shot].tolist() == [min(inside), max(inside)]


def test_the_refusal_offers_dropping_unless_nothing_would_be_left():
    refused = STREAMER | {"outside": "refuse"}
    assert 'outside = "drop"' in refusal(survey_of, source={"positions": [[200, 20]]}, receivers=refused)
    assert "drop" not in refusal(survey_of, source={"positions": [[20, 20]]}, receivers=refused)
    message = refusal(survey_of, receivers={"positions": [[900, -20]], "outside": "drop"})
    assert "would leave none" in message and "positive downwards" in message


def test_a_streamer_that_enters_the_model_records_what_its_receivers_alone_would(tmp_path, caplog):
    caplog.set_level("INFO", "hpcq")
    small = {"model": {"shape": [51, 21]}, "time": {"duration": 0.3}, "numerics": {"aperture": 100.0}}
    shots = [[20.0, 50.0], [200.0, 50.0], [450.0, 50.0]]
    result = hpcq.run(
        tables(**small, source={"positions": shots}, receivers=STREAMER), output=tmp_path / "a.h5", threads=1
    )
    assert "dropped 6 of 12 traces" in caplog.text and "shot 0 is the first" in caplog.text
    assert result.done.all() and result.trace_shot.tolist() == [1, 1, 2, 2, 2, 2]
    listed = {"positions": [[[150, 55], [50, 55]], [[x, 55] for x in (400, 300, 200, 100)]]}
    alone = hpcq.run(tables(**small, source={"positions": shots[1:]}, receivers=listed), threads=1)
    assert alone.pressure.any() and np.array_equal(result.pressure, alone.pressure)


@pytest.fixture
def indexed(tmp_path, monkeypatch):
    """Every file counts as large, and has several blocks. Gives the bytes that were read, and a way to start afresh."""
    monkeypatch.setenv("HPCQ_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(spreads, "INDEXED_BYTES", 0)
    monkeypatch.setattr(traces, "HEADER_BLOCK", 64)
    sizes, pread = [], os.pread
    monkeypatch.setattr(os, "pread", lambda file, size, at: sizes.append(size) or pread(file, size, at))

    def as_a_new_process():
        index._opened.cache_clear()
        sizes.clear()
        return sizes

    yield as_a_new_process
    index._opened.cache_clear()


def rolling(path, shots, shuffled=False, shift=0, **words):
    """Shots 10 m apart with 12 receivers ahead of each; returns the job's tables, and each shot's receivers."""
    shot, channel = np.divmod(
        np.random.default_rng(0).permutation(12 * shots) if shuffled else np.arange(12 * shots), 12
    )
    x = 10 * shot + 25 * channel + shift
    write_traces(path, np.ones((len(x), 2)), fldr=shot, sx=10 * shot + 5, sdepth=5, gx=x, gelev=-8, **words)
    job = {"source": {"positions": path}, "receivers": {"positions": path}}
    return job, {10 * number + 5: x[shot == number].tolist() for number in dict.fromkeys(shot.tolist())}


def spreads_of(survey):
    return {survey.sources(shot)[0, 0]: survey.receivers(shot)[:, 0].tolist() for shot in range(survey.shots)}


@pytest.mark.parametrize("shuffled", [False, True])
def test_headers_are_read_once_and_later_processes_read_only_their_own_shot(tmp_path, indexed, shuffled):
    job, wanted = rolling(tmp_path / "g.sgy", 40, shuffled)
    sizes = indexed()
    survey = survey_of(**job)
    assert 480 * 240 <= sum(sizes) <= (tmp_path / "g.sgy").stat().st_size
    assert list(spreads_of(survey).items()) == list(wanted.items())
    for load in (lambda: survey_of(**job), lambda: pickle.loads(pickle.dumps(survey))):
        sizes = indexed()
        assert load().receivers(7)[:, 0].tolist() == list(wanted.values())[7]
        assert sizes == [12 * 2 * 8]


def test_an_index_that_is_stale_damaged_gone_or_unwritable_changes_nothing(tmp_path, indexed, monkeypatch, caplog):
    survey_of(**rolling(tmp_path / "g.sgy", 9)[0])
    job, wanted = rolling(tmp_path / "g.sgy", 9, shift=1)
    survey = survey_of(**job)
    assert spreads_of(survey) == wanted
    (kept,) = (tmp_path / "cache" / "indexes").iterdir()
    for damage in (lambda: os.truncate(kept, 2000), lambda: os.truncate(kept, 0), kept.unlink):
        damage()
        indexed()
        assert spreads_of(survey) == wanted
    indexed()
    monkeypatch.setenv("HPCQ_CACHE_DIR", str(tmp_path / "g.sgy"))
    assert spreads_of(survey_of(**job)) == wanted
    assert "HPCQ_CACHE_DIR" in caplog.text


def test_an_index_repeats_its_warnings_and_keeps_no_refusal(tmp_path, indexed, caplog):
    job, _ = rolling(tmp_path / "g.sgy", 9, gy=np.arange(108) % 2)
    for _ in range(2):
        caplog.clear()
        indexed()
        survey_of(**job)
        assert caplog.text.count("a scatter of 1 m") == 1
    rolling(tmp_path / "g.sgy", 9, gy=np.arange(108))
    for _ in range(2):
        assert "y varies" in refusal(survey_of, **job)
    assert not list((tmp_path / "cache" / "indexes").iterdir())


def test_tables_and_dropped_receivers_are_indexed_too(tmp_path, indexed, monkeypatch):
    monkeypatch.setattr(placement, "INDEXED_SHOTS", 2)
    rows = [f"S{shot},{1800 + 10 * shot},5,{1800 + 10 * shot + 50 * n},8" for shot in range(9) for n in range(5)]
    (tmp_path / "t.csv").write_text("\n".join(["shot,sx,sz,gx,gz", *rows]))
    table = {"positions": tmp_path / "t.csv", "units": "m"}
    for shape, counts in (([201, 101], [5, *[4] * 5, 3, 3, 3]), ([196, 101], [4, *[3] * 5, 2, 2, 2])) * 2:
        sizes = indexed()
        survey = survey_of(model={"shape": shape}, source=table, receivers=table | {"outside": "drop"})
        assert np.diff(survey.trace_offsets).tolist() == counts
    assert not sizes


def test_a_point_above_a_model_that_starts_deep_is_told_so():
    assert "starts at a depth of 350 m" in refusal(survey_of, model={"origin": [0.0, 350.0]})


@pytest.mark.parametrize(("selev", "z"), [(-10, 20), (10, 0)])
def test_a_depth_in_both_of_the_sources_words_is_a_warning_whose_cure_works(tmp_path, caplog, selev, z):
    path = write_traces(tmp_path / "g.sgy", np.zeros((2, 5)), sx=500, gx=[700, 900], gelev=-8, sdepth=10, selev=selev)
    assert survey_of(source={"positions": path}).points.tolist() == [[500, z]]
    assert f'{{ file = "{path}", depth = "sdepth" }}' in caplog.text
    caplog.clear()
    assert survey_of(source={"positions": {"file": path, "depth": "sdepth"}}).points.tolist() == [[500, 10]]
    assert not caplog.text


@pytest.mark.parametrize(("offset", "warns"), [([700, 900], False), ([200, 400], True)])
def test_sources_without_coordinates_are_a_warning_if_the_offsets_show_it(tmp_path, caplog, offset, warns):
    path = write_traces(tmp_path / "g.sgy", np.zeros((2, 5)), gx=[700, 900], gelev=-8, sdepth=10, offset=offset)
    survey_of(source={"positions": path}, receivers={"positions": path})
    assert ("seems to lack the x and y of its sources" in caplog.text) == warns
