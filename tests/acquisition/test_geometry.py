import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import refusal, survey_of, write_traces

POINTS = [[1250.5, 20.25], [980.0, 300.0], [12.125, 7.5]]
CUBE = {"shape": [201, 101, 51]}
SOURCE_3D = {"positions": [[500, 500, 100]]}


def receivers_from(folder, content, encoding="utf-8"):
    path = folder / "récepteurs 1.csv"
    path.write_bytes(content.encode(encoding))
    return survey_of(receivers={"positions": path}).receivers(0).tolist()


def test_lines_patches_and_streamers():
    shots = {"positions": {"start": [500, 20], "step": [250, 0], "count": 3}}
    streamer = {"positions": {"start": [-100, 5], "step": [-12.5, 0], "count": 2}, "relative": True}
    survey = pickle.loads(pickle.dumps(survey_of(source=shots, receivers=streamer)))
    assert (survey.shots, survey.trace_offsets.tolist()) == (3, [0, 2, 4, 6])
    assert (survey.sources(2).tolist(), survey.receivers(2).tolist()) == ([[1000, 20]], [[900, 25], [887.5, 25]])
    for step in ([100, 50, 0], [[100, 0, 0], [0, 50, 0]]):
        patch = {"positions": {"start": [300, 0, 10], "step": step, "count": [2, 3]}}
        points = survey_of(model=CUBE, source=SOURCE_3D, receivers=patch).receivers(0)
        assert points.tolist() == [[x, y, 10] for x in (300, 400) for y in (0, 50, 100)]


def test_simultaneous_sources_are_one_shot():
    survey = survey_of(source={"positions": POINTS, "simultaneous": True})
    assert (survey.shots, survey.sources(0).tolist(), survey.source_positions.tolist()) == (1, POINTS, POINTS[:1])


def test_a_spread_for_each_shot_in_the_job():
    survey = survey_of(source={"positions": POINTS[:2]}, receivers={"positions": [POINTS, POINTS[2:]]})
    assert (survey.trace_offsets.tolist(), survey.receivers(1).tolist()) == ([0, 3, 4], POINTS[2:])


def test_a_line_may_end_on_the_models_edge_despite_rounding():
    line = {"positions": {"start": [0.1, 0], "step": [0.1, 0], "count": 3}}
    survey = survey_of(model={"spacing": 0.15, "shape": [3, 3]}, source={"positions": [[0, 0]]}, receivers=line)
    assert survey.receivers(0).max() == 0.3
    assert survey_of(receivers={"positions": [[2000.005, -0.005]]}).receivers(0).tolist() == [[2000, 0]]


@pytest.mark.parametrize(("units", "expected"), [("km", [1500, 250]), ("ft", [0.4572, 0.0762]), ("cells", [15, 2.5])])
def test_units(units, expected):
    assert survey_of(source={"positions": [[1.5, 0.25]], "units": units}).sources(0)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("receivers", "words"),
    [
        ({"positions": [[5, 5], [3000, 5]]}, "receiver 1 at (3000, 5) m is outside the model, which has x from 0 to"),
        ({"positions": [[2010, 5]]}, "(shape - 1) × spacing"),
        ({"positions": [[900, -20]]}, "positive downwards"),
        ({"positions": [[20, 1500]]}, "swapped"),
        ({"positions": [[600900, 20]]}, "model.origin"),
        ({"positions": [[1200, 20]], "relative": True}, "receiver 0 at (2200, 320)"),
        ({"positions": [[1.5, 0.02]]}, 'units = "km"'),
        ({"positions": {"start": [-0.1, 0], "step": [-0.025, 0], "count": 9}, "relative": True}, 'units = "km"'),
        ({"positions": {"start": [0, 2], "step": [1, 0], "count": 201}}, 'units = "cells"'),
        ({"positions": [[1, 2, 3]]}, "the model is 2D"),
        ({"positions": {"start": [0, 2], "step": [0, 0], "count": 5}}, "a step of 0"),
        ({"positions": {"start": [0, 2], "step": [1, 1], "count": [10**6, 10**6]}}, "the limit is 20,000,000"),
        ({"positions": [POINTS, POINTS[:1]]}, "spreads for 2 shots, but the job has 1"),
    ],
)
def test_mistakes_are_refused_with_their_cure(receivers, words):
    assert words in refusal(survey_of, receivers=receivers)


def test_what_may_be_cells_is_a_warning_and_naming_the_units_settles_it(caplog):
    dense = {"positions": {"start": [0, 2], "step": [1, 0], "count": 201}, "units": "m"}
    assert survey_of(receivers=dense).receivers(0)[-1].tolist() == [200, 2]
    survey_of(source={"positions": [[0, 0]]}, receivers={"positions": {"start": [0, 0], "step": [10, 0], "count": 201}})
    assert not caplog.text
    survey_of(source={"positions": [[100, 2]]}, receivers={"positions": [[150, 2]]})
    assert 'units = "cells"' in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "1250.5,20.25\n980,300\n12.125,7.5",
        "Line 7, 2024\n\nZ , X\r\n20.25, 1250.5\r\n,\r\n300, 980\r\n7.5, 12.125\r\n\r\n",
        "sep=;\nx;z;\n1.250,5;20,25;\n980;300;\n12,125;7,5;\n",
        'x,z\n"1,250.5",20.25\n980,300\n12.125,7.5\n',
        '"x","z"\n"1250,5","20,25"\n"980","300"\n"12,125","7,5"\n',
        "x (m)\tz (m)\n1 250,5\t20,25\n980\t300\n12,125\t7,5\n",
        "  1250,5   20,25\n   980    300\n  12,125 7,5\n",
        "# x z\n1.2505D+03 20.25  # first\n980 300\n# a gap\n12.125 7.5\n",
        ',name,Receiver X,y,Elevation,note\n0,A1,1250.5,5,-20.25,"wet, soft"\n1,A2,980,5,-300,\n2,A3,12.125,5,−7.5,\n',
        'name,x,z\n(-),(m),(m)\n"two\nlines",1250.5,20.25\nB #2,980,300\nC,12.125,7.5\n',
        "z\tnote\tx\n20.25\t\t1250.5\n300\t\t980\n7.5\t\t12.125\n",
        "name,x,z,gain\nA,1250.5,20.25,\nB,980,300,2\nC,12.125,7.5,2\n",
        "```csv\nx（m）,z（m）\n１２５０．５,20.25\n980，300\n12.125,7.5\n```\n",
        "x_mm,depth [cm]\n1250500,2025\n980000,30000\n12125,750\n",
        "x,z\nkm,m\n1.2505,20.25\nx,z\n0.98,300\n0.012125,7.5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_csv_as_people_save_it(tmp_path, content, encoding):
    assert np.allclose(receivers_from(tmp_path, content, encoding), POINTS, rtol=1e-15)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,z\n1250,5,20,25\n980,5,30,5\n", "Decimal commas"),
        ("1250,5,20,25\n980,5,30,5\n", "Decimal commas"),
        ("x;z\n950;20\n1.000;20\n1.050;20\n", "could be 1 or 1000"),
        ('x,z\n950,20\n"1,050",20\n', "could be 1050 or 1.05"),
        ("x;z\n950,5;20\n960.5;20\n", "line 3, column 1"),
        ("1O0,20\n200,20\n300,20\n", 'line 1, column 1: "1O0" is not a number'),
        ("100\n200,20\n300,20\n", "line 1"),
        ("x,z\nn/a,n/a\n200,20\n300,20\n", "line 2"),
        ("x,z\n100,20\n200,20\n30", "line 4, column 2: the value is missing"),
        ("x,z\n100,20\n200,nan\n", "line 3"),
        ("x,z\n100,20\nTotal,\n", "line 3"),
        ("x,z\n", "no rows"),
        ("x,y\n100,20\n", "no column z"),
        ("x,y,z\n100,20,5\n200,90,5\n", "y varies"),
        ("x,depth,z\n100,20,5\n", "both give z"),
        ("x (deg),z\n100,20\n", 'units of "deg"'),
        ("1,100,20\n2,200,20\n", "3 column(s) and no header"),
        ("x,z\n100,20\n#DIV/0!,20\n300,20\n", 'line 3, column 1: "#DIV/0!"'),
        ("Receiver Z  Receiver X\n20 100\n20 300\n", "z before x"),
    ],
)
def test_csv_that_could_be_misread_is_refused(tmp_path, content, words):
    assert words in refusal(receivers_from, tmp_path, content)


@given(
    st.lists(st.tuples(st.integers(30000, 200000), st.integers(0, 100000)), min_size=1, max_size=6),
    st.sampled_from(
        [(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), (" ", ",")]
    ),
    st.sampled_from(["{:g}", "{:.2f}", "{:.3f}", "{:.8e}"]),
    st.sampled_from([[], ["x{}z"], ["Survey of 3 May", "", "X{}Z"], ["A short title"], ["# two words"]]),
)
def test_any_locale_reads_back_exactly(tmp_path_factory, hundredths, marks, style, top):
    rows = [[style.format(value / 100) for value in row] for row in hundredths]
    lines = [line.format(marks[0]) for line in top] + [marks[0].join(row).replace(".", marks[1]) for row in rows]
    assert receivers_from(tmp_path_factory.mktemp("csv"), "\n".join(lines)) == np.array(rows, float).tolist()


def test_csv_spreads_are_matched_to_shots_by_label(tmp_path):
    (tmp_path / "s.csv").write_text("Shot,x,z\n12,500,10\n7,900,10\n")
    (tmp_path / "r.csv").write_text("x,z,shot\n700,20,7\n300,20,12\n800,20,7\n")
    survey = survey_of(source={"positions": tmp_path / "s.csv"}, receivers={"positions": tmp_path / "r.csv"})
    assert [survey.receivers(shot)[:, 0].tolist() for shot in (0, 1)] == [[300], [700, 800]]
    (tmp_path / "r.csv").write_text("x,z,shot\n700,20,7\n300,20,13\n")
    both = {"source": {"positions": tmp_path / "s.csv"}, "receivers": {"positions": tmp_path / "r.csv"}}
    assert "labels differ" in refusal(survey_of, **both)


def test_one_csv_with_a_row_for_each_trace(tmp_path):
    table = {"positions": tmp_path / "traces.csv"}
    table["positions"].write_text("sx,sz,gx,gz\n900,5,700,20\n900,5,800,20\n500,5,300,20\n")
    survey = survey_of(source=table, receivers=table)
    assert (survey.source_positions.tolist(), survey.trace_offsets.tolist()) == ([[900, 5], [500, 5]], [0, 2, 3])


@pytest.mark.parametrize("name", ["g.sgy", "g.su"])
@pytest.mark.parametrize("order", "<>")
def test_trace_headers_keep_centimetres_in_projected_coordinates(tmp_path, name, order):
    words = {
        "fldr": [9, 9, 4],
        "scalco": [-100, -100, 10],
        "sx": [62019701, 62019701, 62050],
        "sy": [607423203, 607423203, 607430],
        "gx": [62030001, 62031251, 62060],
        "gy": [607423299, 607423299, 607440],
        "scalel": [-10, -10, 0],
        "sdepth": [75, 75, 12],
        "selev": [0, 0, 2],
        "gelev": [-125, -125, -30],
    }
    table = {"positions": write_traces(tmp_path / name, np.ones((3, 4)), order=order, **words)}
    survey = survey_of(model={**CUBE, "origin": [620000, 6074000, 0]}, source=table, receivers=table)
    assert survey.source_positions.tolist() == [[620197.01, 6074232.03, 7.5], [620500, 6074300, 10]]
    assert survey.receivers(0).tolist() == [[620300.01, 6074232.99, 12.5], [620312.51, 6074232.99, 12.5]]
    assert survey.receivers(1).tolist() == [[620600, 6074400, 30]]


def test_a_slanting_line_is_projected_on_a_2d_model(tmp_path):
    words = {"sx": 500300, "sy": 6000400, "sdepth": 5, "gx": [500600, 500900], "gy": [6000800, 6001200], "gelev": -8}
    path = write_traces(tmp_path / "g.sgy", np.ones((2, 4)), **words)
    assert "line = [[x, y], [x, y]]" in refusal(survey_of, receivers={"positions": path})
    table = {"positions": {"file": path, "line": [[500000, 6000000], [500003, 6000004]]}}
    survey = survey_of(source=table, receivers=table)
    assert np.allclose([*survey.sources(0), *survey.receivers(0)], [[500, 5], [1000, 8], [1500, 8]], rtol=1e-12)


def test_feet_and_degrees_in_trace_headers(tmp_path):
    words = {"sx": 1000, "sdepth": 10, "gx": [2000, 3000], "gelev": -100}
    table = {"positions": write_traces(tmp_path / "g.sgy", np.ones((2, 4)), feet=True, **words)}
    for receivers in (table, {**table, "units": "ft"}):
        survey = survey_of(source=table, receivers=receivers)
        assert np.allclose(survey.sources(0), [[304.8, 3.048]])
        assert np.allclose(survey.receivers(0), [[609.6, 30.48], [914.4, 30.48]])
    write_traces(table["positions"], np.ones((2, 4)), counit=3, **words)
    assert "geographic" in refusal(survey_of, receivers=table)


@pytest.mark.parametrize("name", ["f3.sgy", "small.sgy", "small-lsb.sgy", "small.su", "small-lsb.su", "multi-text.sgy"])
def test_published_files_without_receiver_coordinates_are_refused(test_data, name):
    assert "no receiver coordinates" in refusal(survey_of, receivers={"positions": test_data / "segy" / name})
