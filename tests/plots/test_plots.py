"""What the pictures show is read back from their axes: the right values, at the right place, in the labelled units."""

import h5py
import numpy as np
import pytest
from made_results import LINE, command, made_result
from matplotlib.backend_bases import MouseEvent
from reference import exact_traces, kjartansson

from hpcq import load, run
from hpcq.plots import sections
from hpcq.plots.kinds import KINDS
from hpcq.plots.style import styled
from hpcq.plots.subject import Subject
from hpcq.plots.view import View

PATCH = {"start": [0.0, 0.0, 10.0], "step": [50.0, 10.0, 0.0], "count": [5, 12]}


def drawn(kind, *paths, **view):
    with styled() as figure:
        KINDS[kind].draw(figure, [Subject(path) for path in paths], View(**view))
    return figure


def value_at(axes, x, y):
    """What the topmost image shows at a point in the axes' own units."""
    event = MouseEvent("motion_notify_event", axes.figure.canvas, *axes.transData.transform((x, y)))
    return axes.images[-1].get_cursor_data(event)


def bar_of(axes):
    return axes.images[-1].colorbar


def ramps(plan):
    """Millipascals that tell the trace and the time."""
    return 1e-3 * (np.arange(plan.survey.trace_offsets[-1])[:, None] + plan.clock.times)


@pytest.mark.parametrize("step", [12.5, -12.5])
def test_a_gather_has_each_sample_at_its_receiver_and_time(tmp_path, step):
    receivers = {"positions": {"start": [0.0 if step > 0 else 500.0, 15.5], "step": [step, 0.0], "count": 41}}
    path = made_result(tmp_path / "a.h5", traces=ramps, receivers=receivers)
    (axes,) = drawn("gather", path, shot=1, gain=2.0, window=(0.1, 0.3), clip=100).axes
    receiver = 8 if step > 0 else 32
    assert value_at(axes, 100, 0.2) == pytest.approx((41 + receiver + 0.2) * 0.2**2)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Receiver x (m)", "Time (s)")
    assert bar_of(axes).ax.get_ylabel() == "Pressure × t² (mPa·s²)"
    assert axes.get_ylim() == pytest.approx((0.3, 0.1))
    assert axes.images[0].get_clim()[1] == pytest.approx(81.3 * 0.3**2)


def test_automatic_gain_evens_out_a_decay(tmp_path):
    def decaying(plan):
        return np.tile(np.exp(-10 * plan.clock.times) * np.sin(200 * np.pi * plan.clock.times + 1), (82, 1))

    path = made_result(tmp_path / "a.h5", traces=decaying)
    image = drawn("gather", path, gain="agc").axes[0].images[0].get_array()
    assert np.std(image[10:30]) == pytest.approx(np.std(image[70:90]), rel=0.05)


def test_wiggles_swing_from_their_receivers(tmp_path):
    path = made_result(tmp_path / "a.h5")
    lines = drawn("wiggle", path, receivers="4-20:4", gain=0.0).axes[0].lines
    traces = load(path).pressure[4:21:4]
    expected = 50.0 * np.arange(1, 6)[:, None] + 50 * traces / np.abs(traces).max()
    np.testing.assert_allclose([line.get_xdata() for line in lines], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("positions", "label"),
    [
        ({"start": [300.0, 0.0], "step": [0.0, 20.0], "count": 12}, "Receiver depth (m)"),
        ([[5.0 * n**2, 10.0] for n in range(11)], "Receiver x (m)"),
        ([[50.0 * (7 * n % 11), 10.0] for n in range(11)], "Receiver number"),
    ],
)
def test_the_axis_suits_the_spread(tmp_path, positions, label):
    assert (
        drawn("gather", made_result(tmp_path / "a.h5", receivers={"positions": positions})).axes[0].get_xlabel()
        == label
    )


@pytest.fixture
def cube(tmp_path):
    """A velocity that tells the cell."""
    x, y, z = np.indices((21, 13, 9))
    np.save(tmp_path / "vp.npy", 2000.0 + 100 * z + x + y / 100)
    model = {"shape": [21, 13, 9], "vp": {"file": tmp_path / "vp.npy", "axes": "xyz"}}
    tables = {"source": {"positions": [[60.0, 30.0, 10.0]]}, "receivers": {"positions": PATCH}}
    return made_result(tmp_path / "a.h5", traces=ramps, model=model, **tables)


def test_slices_pass_through_the_source_or_where_asked(cube, monkeypatch):
    monkeypatch.setattr(sections, "SLAB_CELLS", 40)
    along, across, level = drawn("model", cube, slice=(("z", 70.0),)).axes
    assert value_at(along, 150, 20) == pytest.approx(2215.03)
    assert value_at(across, 110, 50) == pytest.approx(2506.11)
    assert value_at(level, 40, 90) == pytest.approx(2704.09)
    assert [axes.get_title("left")[-8:] for axes in (along, across, level)] == ["y = 30 m", "x = 60 m", "z = 70 m"]
    assert [axes.yaxis_inverted() for axes in (along, across, level)] == [True, True, False]
    assert [axes.lines[-1].get_xydata().tolist() for axes in (along, across, level)] == [
        [[60, 10]],
        [[30, 10]],
        [[60, 30]],
    ]


def test_a_patch_shows_its_nearest_line(cube):
    assert value_at(drawn("gather", cube, gain=0.0).axes[0], 30, 0.2) == pytest.approx(12 + 3 + 0.2)
    assert value_at(drawn("gather", cube, gain=0.0, slice=(("x", 190.0),)).axes[0], 30, 0.2) == pytest.approx(51.2)


def test_the_ticks_of_a_q_panel_read_q(tmp_path):
    layers = {"layers": [{"value": np.inf}, {"top": 100.0, "value": 50.0}, {"top": 200.0, "value": 20.0}]}
    figure = drawn("model", made_result(tmp_path / "a.h5", model={"q": layers}))
    (axes,) = figure.axes
    ticks = {label.get_text(): label.get_position()[1] for label in bar_of(axes).ax.get_yticklabels()}
    assert [value_at(axes, 300, z) for z in (50, 150, 250)] == pytest.approx([ticks[q] for q in ("∞", "50", "20")])
    assert "vp = 2000 m/s" in figure.get_suptitle()


def test_a_comparison_across_sample_intervals_and_formats(tmp_path):
    def tone(scale):
        return lambda plan: np.tile(scale * np.sin(60 * plan.clock.times), (82, 1))

    first = made_result(tmp_path / "a.h5", traces=tone(5.5))
    second = made_result(tmp_path / "b.h5", traces=tone(5.0), time={"sample_interval": 0.003, "duration": 0.3})
    command("export", second, tmp_path / "b.sgy")
    for other in (second, tmp_path / "b.sgy"):
        figure = drawn("compare", first, other, gain=0.0, shot=1)
        assert "by 10 % in L2" in figure.get_suptitle()
        shown = [value_at(axes, 100, 0.2) for axes in figure.axes[:3]]
        assert shown == pytest.approx(np.sin(12) * np.array([5.5, 5.0, 0.5]), abs=1e-4)
        assert len({axes.images[0].get_clim() for axes in figure.axes[:3]}) == 1


def test_spectra_peak_at_the_tone_and_give_its_ratio(tmp_path):
    paths = [
        made_result(
            tmp_path / f"{size}.h5", traces=lambda p, s=size: np.tile(s * np.sin(50 * np.pi * p.clock.times), (82, 1))
        )
        for size in (1.0, 0.1)
    ]
    spectra, ratios = drawn("spectrum", *paths).axes
    frequency, level = spectra.lines[0].get_data()
    assert (frequency[level.argmax()], level.max()) == pytest.approx((25, 0), abs=0.3)
    np.testing.assert_allclose(ratios.lines[1].get_ydata(), -20, atol=1e-3)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("q", [8.0, 60.0])
def test_measured_q_is_that_of_the_traces_whatever_the_job_says(tmp_path, ndim, q):
    def point(x):
        return [x, *[100.0] * (ndim - 1)]

    job = LINE | {
        "model": {"spacing": 10.0, "shape": [101, *[21] * (ndim - 1)], "vp": 2000.0, "q": 1.1 * q},
        "source": {"positions": [point(0.0)], "frequency": 15.0},
        "receivers": {"positions": [point(x) for x in (0.0, 200.0, 600.0)]},
        "time": {"duration": 3.0, "sample_interval": 0.002},
    }

    def constant_q(plan):
        with np.errstate(all="ignore"):
            return np.nan_to_num(exact_traces(plan, kjartansson(2000.0, q, 15.0)), posinf=0, neginf=0)

    values, errors = drawn("q", made_result(tmp_path / "a.h5", job, constant_q)).axes
    asked, achieved, measured = values.lines
    assert len(measured.get_xdata()) > 15
    np.testing.assert_allclose(measured.get_ydata(), q, rtol=0.01)
    np.testing.assert_allclose(errors.lines[1].get_ydata(), -100 / 11, atol=1)
    np.testing.assert_allclose(asked.get_ydata(), 1.1 * q)
    np.testing.assert_allclose(achieved.get_ydata()[150:250], 1.1 * q, rtol=0.02)


def test_snapshots_are_those_of_the_shot_and_time(tmp_path):
    run(LINE | {"output": {"snapshot_interval": 0.05}}, output=tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["snapshots/pressure"][1, 4] = 100.0 + np.arange(61)[:, None] + np.arange(31) / 100
    first, second = drawn("snapshots", tmp_path / "a.h5", shot=1, time=(0.11, 0.19)).axes
    assert [axes.get_title("left") for axes in (first, second)] == ["t = 0.1 s", "t = 0.2 s"]
    assert value_at(second, 250, 120) == pytest.approx(125.12)
    assert bar_of(second).ax.get_ylabel() == "Pressure (Pa)"
