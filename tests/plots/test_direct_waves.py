"""A VSP, and any other gather of one direct wave, is drawn so that its attenuation can be seen."""

import numpy as np
import pytest
from made_results import LINE

import hpcq

VP, FREQUENCY = 2000.0, 20.0
SPREADS = {"well": (0.0, 20.0), "deviated well": (8.0, 20.0), "line": (20.0, 0.0)}


def uniform(q, spread="well", ndim=2, first=200.0, **tables):
    def point(x, z):
        return [x, *[50.0] * (ndim - 2), z]

    step = np.array(SPREADS[spread])
    positions = [point(*(100 + step * (first / 20 + number))) for number in range(40)]
    job = {
        "model": {"spacing": 10.0, "shape": [121, *[11] * (ndim - 2), 121], "vp": VP, "q": q},
        "source": {"positions": [point(100.0, 100.0)], "frequency": FREQUENCY},
        "receivers": {"positions": positions},
        "time": {"duration": 1.0, "sample_interval": 0.001},
    }
    return hpcq.analytic(job | tables, rheology="kjartansson")


def brightness(axes):
    """Of each trace's peak, where 1 is the strongest colour."""
    return np.abs(axes.images[0].get_array()).max(axis=0) / axes.images[0].get_clim()[1]


@pytest.mark.parametrize(("spread", "ndim"), [("well", 2), ("well", 3), ("deviated well", 2), ("line", 2), ("line", 3)])
def test_only_loss_fades_the_wave(spread, ndim):
    lossless, lossy = uniform(np.inf, spread, ndim), uniform(30.0, spread, ndim)
    image, amplitudes, frequencies = hpcq.plot(lossless).axes
    np.testing.assert_allclose(brightness(image), 1, atol=0.03)
    np.testing.assert_allclose(*(line.get_ydata() for line in amplitudes.lines), atol=0.25)
    assert np.ptp(frequencies.lines[0].get_ydata()) < 0.05 * np.ptp(frequencies.get_ylim())

    image, amplitudes, frequencies = hpcq.plot(lossy).axes
    assert (np.diff(frequencies.lines[0].get_ydata()) < 0).all()
    loss = np.abs(lossy.pressure).max(axis=1) / np.abs(lossless.pressure).max(axis=1)
    np.testing.assert_allclose(brightness(image) / brightness(image)[0], loss / loss[0], rtol=0.03)
    assert brightness(image)[-1] < 0.55
    assert np.count_nonzero(brightness(image) > 1) <= 2


def test_the_mean_frequency_of_a_ricker_pulse():
    frequencies = hpcq.plot(uniform(np.inf, ndim=3)).axes[2]
    np.testing.assert_allclose(frequencies.lines[0].get_ydata(), FREQUENCY * 8 / 3 / np.sqrt(2 * np.pi), rtol=0.01)


def test_a_receiver_on_the_source_does_not_set_the_scale():
    result = uniform(np.inf, first=0.0)
    result.pressure[0] = 1e3 * result.pressure[1]
    assert brightness(hpcq.plot(result).axes[0])[-1] > 0.8


def test_a_short_record_gives_no_curve_for_the_waves_that_it_misses():
    amplitudes = hpcq.plot(uniform(30.0), window=(0, 0.4)).axes[1]
    depth, level = amplitudes.lines[0].get_data()
    assert 500 < depth[np.isfinite(level)].max() < 100 + VP * 0.4


def test_a_gather_with_reflections_keeps_its_gain_in_time():
    (axes,) = hpcq.plot(
        hpcq.analytic(
            LINE
            | {
                "source": {"positions": [[300.0, 20.0]], "frequency": 30.0},
                "model": LINE["model"] | {"vp": {"layers": [{"value": 2000.0}, {"top": 200.0, "value": 2400.0}]}},
            }
        ),
        kind="gather",
    ).axes
    assert "× t" in axes.images[0].colorbar.ax.get_ylabel()
