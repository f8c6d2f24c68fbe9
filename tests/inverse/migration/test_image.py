"""What an image shows, against the reflectors that made the data."""

import numpy as np
import pytest
from inverse_jobs import changed
from migration_jobs import DEPTH, SPACING, SPEED, error, layered, peak, survey

import hpcq

JOB = survey()
BESIDE = 34  # a column near the shot. Right under a single shot, the arcs from the two ends of its spread cross


def image_of(job, true, **tables):
    return hpcq.migrate(changed(job, **tables), hpcq.run(true, threads=1), threads=1).image


@pytest.fixture(scope="module")
def data():
    return hpcq.run(layered(JOB), threads=1).pressure


@pytest.fixture(scope="module")
def image(data):
    return hpcq.migrate(JOB, data, threads=1).image


def assert_shows(trace, coefficient, depth=DEPTH, tolerance=0.25):
    place, value = peak(trace)
    assert place == pytest.approx(depth, abs=0.2)
    assert value == pytest.approx(coefficient, rel=tolerance)
    above, below = trace[int(depth) : int(depth) - 6 : -1], trace[int(depth) + 1 : int(depth) + 7]
    assert np.linalg.norm(above - below) < 0.3 * np.linalg.norm(above), "the pulse is not symmetric"


def test_a_reflector_is_a_zero_phase_pulse_as_high_as_its_coefficient(image):
    assert image.shape == (81, 45)
    assert_shows(image[BESIDE], 200 / 4200)


def test_a_fall_is_negative_and_depth_does_not_dim_it():
    assert_shows(image_of(JOB, layered(JOB, below=1800.0, depth=20.5))[BESIDE], -200 / 3800, 20.5)


def test_the_direct_wave_leaves_no_image(image):
    assert np.abs(image_of(JOB, JOB)).max() < 0.005  # as a reflection coefficient; in 2D the direct wave has a tail
    assert np.abs(image_of(JOB, JOB, migration={"mute_direct": False})).max() > image.max()


def test_a_sharp_model_keeps_its_reflector_and_adds_no_backscatter():
    true = layered(JOB, below=3000.0)
    image = image_of(true, true)
    assert peak(image[40])[0] == pytest.approx(DEPTH, abs=0.75) and peak(image[40])[1] > 0.1
    assert np.abs(image[25:56, :20]).max() < 0.1 * image.max()


@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_the_scale_of_the_source_does_not_matter(image, data, scale):
    found = hpcq.migrate(changed(JOB, source={"amplitude": scale}), data.astype(float) * scale, threads=1).image
    assert error(found, image) < 1e-3


def test_a_delayed_rotated_wavelet_is_estimated(image, data):
    spectra = np.fft.rfft(data.astype(float), 512) * np.exp(-2j * np.pi * np.fft.rfftfreq(512, 0.004) * 0.02 + 1j)
    other = -1e9 * np.fft.irfft(spectra)[:, : data.shape[1]]
    for source in "estimate", "common":
        assert error(hpcq.migrate(changed(JOB, data={"source": source}), other, threads=1).image, image) < 0.15


def test_offset_classes_add_up_and_are_flat_only_with_the_right_velocity():
    job = changed(survey((300.0, 450.0, 600.0, 750.0, 900.0)), migration={"partial": [0, 250, 500, 750]})
    data = hpcq.run(layered(job), threads=1)
    right, slow = (hpcq.migrate(changed(job, model={"vp": vp}), data, threads=1) for vp in (SPEED, 0.9 * SPEED))
    near, _, far = (peak(part[35:46].mean(axis=0))[0] for part in right.partial)
    assert near == pytest.approx(DEPTH, abs=0.3) and far == pytest.approx(DEPTH, abs=0.3)
    near, _, far = (peak(part[35:46].mean(axis=0))[0] for part in slow.partial)
    assert far < near - 0.8
    whole = hpcq.migrate(changed(job, migration={"partial": None}), data, threads=1)
    assert whole.partial is None and error(right.image, whole.image) < 1e-4


def test_each_shots_own_image_and_a_shot_that_is_held_out(image):
    job = changed(survey((300.0, 600.0, 900.0)), migration={"partial": "shots"}, data={"hold_out": [2]})
    found = hpcq.migrate(job, hpcq.run(layered(job), threads=1), threads=1)
    assert error(found.partial[1], image) < 1e-6 and found.partial[0].any() and not found.partial[2].any()


def test_an_aperture_leaves_no_stripes():
    spread = {"positions": {"start": [-300.0, 0.0], "step": [SPACING, 0.0], "count": 41}, "relative": True}
    job = survey(np.arange(300.0, 1501, 150), shape=(121, 45)) | {"receivers": spread}
    image = image_of(job, layered(job), numerics={"aperture": 150.0})
    along = image[40:81, 30]
    assert np.abs(np.diff(along)).max() < 0.08 * along.mean()


@pytest.mark.slow
def test_a_free_surface_and_points_between_cells():
    job = changed(survey((607.0,)), boundary={"top": "free"})
    job["source"]["positions"][0][1], job["receivers"]["positions"]["start"][1] = 21.0, 26.0
    place, value = peak(image_of(job, layered(job))[40])
    assert place == pytest.approx(DEPTH, abs=0.2) and value > 0


@pytest.mark.slow
@pytest.mark.parametrize("fields", [{}, {"epsilon": 0.15, "delta": 0.15}], ids=["isotropic", "vti"])
def test_a_step_in_density_alone(fields):
    job = survey(rho=2000.0, **fields)
    assert_shows(image_of(job, layered(job, "rho", 2000.0, 2400.0))[BESIDE], 400 / 4400, tolerance=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("lines", [17, 1])
def test_3d_under_an_area_or_a_line_of_receivers(lines):
    across = 360.0 + 30 * (np.arange(lines) - lines // 2) * 1.5
    job = changed(
        survey(shape=(49, 49, 28)),
        source={"positions": [[360.0, 360.0, SPACING]]},
        receivers={"positions": [[x, y, SPACING] for x in np.arange(0.0, 721, 30) for y in across]},
        time={"duration": 0.55},
        boundary={"width": 8},
    )
    place, value = peak(image_of(job, layered(job, depth=17.5))[21, 24])
    assert place == pytest.approx(17.5, abs=0.25)
    assert value == pytest.approx(200 / 4200, rel=0.3) if lines > 1 else value > 0


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"model": {"vs": 1000.0}}, "migration is acoustic"),
        ({"migration": {"partial": [500, 100]}}, "rise"),
        ({"migration": {"partial": "offsets"}}, "offset classes"),
        ({"migration": {"partial": "shots", "iterations": 2}}, "leave out partial"),
        ({"migration": {"gain_limit": -3.0}}, "gain_limit"),
        ({"migration": {"iterations": 2}, "data": {"misfit": "envelope"}}, "l2"),
        ({"inversion": {"memory_gb": 0.01}}, "needs at least"),
    ],
)
def test_refusals(data, tables, message):
    with pytest.raises(hpcq.InputError, match=message):
        hpcq.migrate(changed(JOB, **tables), data)
