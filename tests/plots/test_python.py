"""`hpcq.plot`: objects in memory are drawn like their files, and mistakes name the argument."""

import io
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from made_results import LINE, command
from matplotlib.figure import Figure
from PIL import Image

import hpcq
from hpcq.plots.view import view_of

LAYERS = {"layers": [{"value": 2000.0}, {"top": 150.0, "value": 2500.0}]}
JOB = LINE | {
    "model": {"spacing": 5.0, "shape": [121, 61], "origin": [0.0, -20.0], "resample": 10.0, "vp": LAYERS, "q": 30.0},
    "output": {"snapshot_interval": 0.1},
}
START = LINE | {"inversion": {"parameters": ["vp"], "vp_bounds": [1800.0, 2400.0], "iterations": 2}}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("python")
    (folder / "a.toml").write_text(tomli_w.dumps(JOB))
    hpcq.run(JOB, output=folder / "a.h5")
    return folder


@pytest.fixture(scope="module")
def result():
    return hpcq.run(JOB)


@pytest.fixture(scope="module")
def observed():
    return hpcq.run(LINE | {"model": LINE["model"] | {"vp": 2050.0}})


@pytest.fixture(scope="module")
def inverted(made, observed):
    return hpcq.invert(START, observed, output=made / "inverted.h5")


def pixels(figure):
    figure.savefig(png := io.BytesIO(), format="png")
    return np.asarray(Image.open(png))


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--shot 1 --window 0.1 0.3 --clip 90", {"shot": np.int64(1), "window": [0.1, 0.3], "clip": 90}),
        ("--kind wiggle --receivers 4-20:4 --gain 2", {"kind": "wiggle", "receivers": range(4, 21, 4), "gain": 2}),
        ("--time 0.2", {"time": 0.2}),
    ],
)
def test_a_result_in_memory_gives_the_picture_of_the_command(made, result, tmp_path, flags, arguments):
    command("plot", made / "a.h5", *flags.split(), "--output", tmp_path / "a.png")
    figure = hpcq.plot(result, names=["a.h5"], **arguments)
    assert isinstance(figure, Figure)
    np.testing.assert_array_equal(pixels(figure), Image.open(tmp_path / "a.png"))


def test_a_job_of_arrays_and_its_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vp = 2000.0 + np.indices((61, 31))[1]
    job = LINE | {"model": {"spacing": 10.0, "vp": vp}}
    np.testing.assert_array_equal(hpcq.plot(job).axes[0].images[0].get_array().T, vp)
    traces = hpcq.run(job)
    assert hpcq.plot(traces).axes[0].get_ylabel() == "Time (s)"
    with pytest.raises(hpcq.InputError, match="plot its job instead"):
        hpcq.plot(traces, kind="model")
    assert list(tmp_path.iterdir()) == []


def test_memory_against_a_file_and_saving(made, result, tmp_path):
    figure = hpcq.plot(result, made / "a.h5", output=tmp_path / "both.svg")
    assert figure.get_suptitle().startswith("Result differs from a.h5 by 0 %")
    assert "<svg" in (tmp_path / "both.svg").read_text()
    hpcq.plot(result, output=tmp_path / "waves.gif")
    assert Image.open(tmp_path / "waves.gif").n_frames == 5


def test_a_gradient_in_memory(observed):
    gradient = hpcq.gradient(LINE, observed)
    for axes, values in zip(hpcq.plot(gradient).axes, (gradient.vp, gradient.inverse_q), strict=True):
        power = axes.images[0].colorbar.ax.get_ylabel().removeprefix("× ").split()[0]
        np.testing.assert_allclose(axes.images[0].get_array().T * float(power), values)
    cells, metres = hpcq.plot(replace(gradient, vp=-gradient.vp)).axes[0], hpcq.plot(gradient).axes[0]
    assert (cells.get_xlabel(), cells.get_xlim()) == ("x (cells)", (-0.5, 60.5))
    assert (metres.get_xlabel(), metres.get_xlim()) == ("x (m)", (-5, 605))


def test_an_inversion_in_memory_beside_the_true_model(made, inverted):
    final, true, misfit = hpcq.plot(inverted, LINE | {"model": LINE["model"] | {"vp": 2050.0}}).axes
    np.testing.assert_array_equal(final.images[0].get_array().T, inverted.vp)
    assert (true.images[0].get_array() == 2050).all()
    np.testing.assert_allclose(misfit.lines[0].get_ydata(), 100 * inverted.misfit[0] / inverted.misfit[0, 0])
    with pytest.raises(
        hpcq.InputError, match="plot its file"
    ):  # its job has the starting model, not that of its traces
        hpcq.plot(hpcq.load(made / "inverted.h5"), kind="model")


@pytest.mark.parametrize(
    "misfits", [[1, 0.9999, 0.9998], [1, 1, 1], [1, 0.6, 0.3], [1, 0.1, 0.04], [1, 1e-3, 1e-7], [1, 0.5, 0]]
)
def test_a_misfit_looks_as_flat_or_as_steep_as_it_is(made, inverted, tmp_path, misfits):
    with h5py.File(shutil.copy(made / "inverted.h5", tmp_path), "r+") as file:
        file["history/misfit"][0] = 3e-20 * np.array(misfits)
    figure = hpcq.plot(tmp_path / "inverted.h5")
    (axes,) = (axes for axes in figure.axes if axes.get_xlabel() == "Iteration")
    low, high = axes.get_ylim()
    ticks = {
        tick: text.get_text()
        for tick, text in zip(axes.get_yticks(), axes.get_yticklabels(), strict=True)
        if low <= tick <= high
    }
    assert len(ticks) >= 2
    assert [float(text.replace("−", "-")) for text in ticks.values()] == pytest.approx(list(ticks))
    heights = (axes.transScale + axes.transLimits).transform(axes.lines[0].get_xydata())[:, 1]
    fall = heights[0] - heights[-1]  # as a fraction of the panel
    assert fall < 0.01 if misfits[-1] > 0.99 else 0.5 < fall <= 1


@pytest.mark.parametrize(
    ("others", "arguments", "message"),
    [
        ((), {"kind": "wigle"}, 'kind="wigle": choose one of'),
        (("wiggle",), {}, 'write kind="wiggle"'),
        ((np.zeros((3, 3)),), {}, "cannot draw an object of type ndarray"),
        ((), {"shot": 2}, "shot=2: the result has shots 0 to 1"),
        ((), {"shot": [0, 1]}, "one whole number"),
        ((), {"component": "velocity_z"}, 'component="velocity_z": the result holds only pressure'),
        ((), {"receivers": [3, 41]}, r"receivers=\[3, 41\]: give numbers from 0 to 40"),
        ((), {"receivers": []}, "from 0 to 40"),
        ((), {"receivers": [1.5]}, "from 0 to 40"),
        ((), {"window": (0.3, 0.1)}, r"window=\(0.3, 0.1\): give the start"),
        ((), {"window": (100, 300)}, r"window=\(100, 300\) holds fewer"),
        ((), {"window": 0.3}, "the start and the end"),
        ((), {"gain": "loud"}, 'gain="loud": give a power'),
        ((), {"clip": 0.98}, "clip=0.98: give the percentile"),
        ((), {"time": 200}, "time=200: the snapshots run"),
        ((), {"slice": "z=500"}, r'such as \{"z": 500.0\}'),
        ((), {"kind": "model", "slice": {"z": 5}}, "`slice` is for 3D"),
        ((), {"names": ["a", "b"]}, "one name for each"),
        ((), {"output": "a.jpg"}, 'output="a.jpg": for kind="overview", end the name'),
        ((), {"kind": "animation"}, 'output="waves.gif"'),
        ((), {"kind": "gradient"}, "a result of `hpcq.gradient`"),
    ],
)
def test_mistakes_name_the_argument(result, others, arguments, message):
    with pytest.raises(hpcq.InputError, match=message) as raised:
        hpcq.plot(result, *others, **arguments)
    assert "--" not in str(raised.value)


@given(st.slices(30) | st.lists(st.integers(-30, 29), min_size=1) | st.lists(st.booleans(), min_size=30, max_size=30))
def test_receivers_are_chosen_as_numpy_indexes(index):
    view = view_of(0, "pressure", index, *[None] * 5)
    if expected := sorted(set(np.arange(30)[index])):
        assert view.chosen_receivers(30).tolist() == expected
    else:
        with pytest.raises(hpcq.InputError):
            view.chosen_receivers(30)


def test_a_script_can_show_the_figure(monkeypatch):
    from matplotlib import pyplot

    shown = []
    pyplot.switch_backend("agg")
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure = hpcq.plot(LINE)
    assert pyplot.get_fignums() == []
    figure.show()
    pyplot.close(figure)
    assert shown == [figure]
