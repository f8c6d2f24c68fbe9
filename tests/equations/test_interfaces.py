"""Interfaces lie where the job puts them: runs with default numerics against exact traces."""

import numpy as np
import pytest
from interfaces import (
    FAST,
    HARD,
    SEA,
    SEDIMENT,
    SLOW,
    SOFT,
    Reflector,
    as_arrays,
    box_job,
    flat_job,
    fractions,
    relative,
    run,
    spacing_for,
    worst,
)

import hpcq

slow = pytest.mark.slow
CONTRASTS = {
    "velocity": (SLOW, FAST, 0.005),
    "velocity and Q": (FAST | {"q": 80.0}, SLOW | {"q": 30.0}, 0.005),
    "density": (SEA, SEDIMENT, 0.01),
    "density and Q": (SEDIMENT | {"q": 40.0}, SEA | {"q": 100.0}, 0.01),
}
WELL = [0.0, 60.0, 98.0, 110.0, 180.0]


@pytest.mark.parametrize("contrast", [pytest.param(name, marks=[slow] * ("Q" in name)) for name in CONTRASTS])
def test_reflection_alone_at_six_points_per_wavelength(contrast):
    upper, lower, limit = CONTRASTS[contrast]
    dips = [0.0] * 4 + [3.0, -13.0, 30.0]
    for dip, fraction in zip(dips, [0.0, 0.5, *fractions(1, 5)], strict=True):
        assert Reflector(upper, lower, dip, fraction).error() < limit, (dip, fraction)


@pytest.mark.parametrize("contrast", ["velocity", pytest.param("density and Q", marks=slow)])
def test_reflection_from_fine_arrays(contrast):
    """The arrays' own staircase scatters a little, so a dip needs finer ones."""
    upper, lower, limit = CONTRASTS[contrast]
    for (dip, finer), fraction in zip([(0.0, 2), (0.0, 5), (20.0, 9)], fractions(2, 3), strict=True):
        assert Reflector(upper, lower, dip, fraction, finer=finer).error() < limit, (dip, finer)


@slow
def test_reflection_from_a_dipping_solid():
    assert Reflector(SOFT, HARD, 20.0).error() < 0.01


@pytest.mark.parametrize("aspect", [(1.0, 0.6), (0.6, 1.0)])
def test_reflection_on_cells_that_are_not_square(aspect):
    assert max(Reflector(SEA, SEDIMENT, dip, aspect=aspect).error() for dip in (0.0, 25.0)) < 0.01


@slow
@pytest.mark.parametrize(
    ("contrast", "dip"), [("velocity", (0.0, 0.0)), ("velocity", (0.0, 20.0)), ("density", (15.0, -20.0))]
)
def test_reflection_in_three_dimensions(contrast, dip):
    upper, lower, limit = CONTRASTS[contrast]
    assert Reflector(upper, lower, dip).error() < limit


@pytest.mark.parametrize("media", [[SLOW, FAST], [SEA, SEDIMENT], pytest.param([SOFT, HARD], marks=slow)])
@pytest.mark.parametrize("top", ["free", "absorbing"])
def test_tops_near_and_beyond_the_first_and_last_rows(media, top):
    h = spacing_for(media, 12)
    last = round(220 / h) - 1
    for row in -1, 0, 2.2, 6.4, last - 0.5, last, last + 0.3:
        assert worst(flat_job(media, [row * h], 50.0, [0.0, 8.0, 100.0, 200.0], top=top)) < 0.02, row


@slow
@pytest.mark.parametrize("rows", [1.5, 1.84, 2.0, 3.84])
def test_surface_waves_in_a_thin_stiff_top_layer(rows):
    media = [{"vp": vp, "vs": vp / 1.9, "rho": 1200 + 0.4 * vp} for vp in (2200.0, 1950.0)]
    assert worst(flat_job(media, [rows * spacing_for(media, 12)], 20.0, [0.0, 30.0, 180.0])) < 0.01


def test_pressure_on_a_free_surface_stays_zero_above_a_step_in_density():
    h = spacing_for([SEA], 12)
    for row in 0.2, 0.5, 1.5, 3.3:
        surface, deep = run(flat_job([SEA, SEDIMENT], [row * h], 50.0, [0.0, 100.0])).pressure
        assert deep.any() and not surface.any()


def test_sources_and_receivers_on_and_beside_a_step_in_density():
    for depth in 99.0, 101.7, 102.5:
        assert worst(flat_job([SEA, SEDIMENT], [101.7], depth, [30.0, 99.0, 101.7, 103.0])) < 0.005


def test_two_solids_under_a_free_surface():
    h = spacing_for([SOFT], 12)
    for top in h * (26 + np.array([0.0, 0.5, *fractions(3, 2)])):
        assert worst(flat_job([SOFT, HARD], [top], 20.0, [0.0, 3.0, top - 1.5, top, top + 1.5, 180.0])) < 0.005


@slow
@pytest.mark.parametrize("kind", ["pressure", "force", "moment"])
def test_sources_on_and_beside_an_interface_of_lossy_solids(kind):
    media = [SOFT | {"q": 40.0, "qs": 25.0}, HARD | {"q": 100.0, "qs": 70.0}]
    for depth in 99.0, 101.7:
        assert worst(flat_job(media, [101.7], depth, [30.0, 101.7, 180.0], kind=kind)) < 0.02


@slow
@pytest.mark.parametrize(
    "media",
    [
        [SOFT | {"epsilon": 0.2, "delta": 0.1}, HARD | {"epsilon": 0.1, "delta": -0.05}],
        [SOFT | {"epsilon": 0.2, "delta": 0.0}, SOFT | {"epsilon": 0.2, "delta": 0.2}],
        [SLOW | {"epsilon": 0.1, "delta": 0.1}, FAST | {"epsilon": 0.2, "delta": 0.2}],
    ],
    ids=["elastic", "delta alone", "acoustic"],
)
def test_anisotropic_layers(media):
    assert worst(flat_job(media, [101.7], 20.0, WELL)) < 0.01


@slow
@pytest.mark.parametrize("anisotropy", [{}, {"epsilon": 0.2, "delta": 0.1, "gamma": 0.2}])
def test_two_solids_in_three_dimensions(anisotropy):
    """These moments send out SH waves, which have an interface condition of their own."""
    media = [SOFT | anisotropy, HARD | dict.fromkeys(anisotropy, 0.05)]
    assert worst(box_job(media, 61.7, type="moment", moment=[0, 0, 0, 0.3, 0.4, 1.0])) < 0.02


@pytest.mark.parametrize("media", [[SEA, SEDIMENT], pytest.param([SOFT, HARD], marks=slow)])
def test_gradients_within_layers_against_many_steps(media):
    smooth, stepped = (flat_job(media, [101.7], 20.0, WELL[1:4]) for _ in range(2))
    upper, lower = smooth["model"]["vp"]["layers"]
    upper["gradient"] = 2.0
    tops = np.linspace(0, 101.7, 20, endpoint=False)
    steps = [{"top": top, "value": upper["value"] + 2.0 * (top + tops[1] / 2)} for top in tops.tolist()]
    stepped["model"]["vp"]["layers"] = [*steps, lower]
    assert worst(smooth, stepped) < 0.02


@pytest.mark.parametrize("media", [[SEA, SEDIMENT], pytest.param([SOFT, HARD], marks=slow)])
def test_a_layer_that_pinches_out_against_a_finer_grid(media):
    job = flat_job([*media, media[0]], [80.0, 160.0], 20.0, [10.0, 40.0, 190.0])
    for name in media[0]:
        job["model"][name]["layers"][2]["dip"] = -20.0
    finer = job | {"model": job["model"] | {"resample": job["model"]["spacing"] / 2}}
    assert relative(run(job).pressure, run(finer).pressure).max() < 0.02


@slow
@pytest.mark.parametrize("media", [[SLOW, FAST], [SEA, SEDIMENT], [SOFT, HARD]])
def test_errors_fall_as_the_square_of_the_spacing(media):
    def error(points):
        jobs = (flat_job(media, [top], 20.0, [60.0, 180.0], points) for top in (100.0, 103.1))
        return max(worst(job | {"numerics": {"space_order": 16}}) for job in jobs)

    assert error(8) < error(4) / 4


@pytest.mark.parametrize("media", [[SEA, SEDIMENT], pytest.param([SOFT, HARD], marks=slow)])
def test_ways_to_describe_one_earth(media):
    h = spacing_for(media, 12)
    job = flat_job(media, [53.5 * h / 3], 20.0, [0.0, 60.0, 110.0, 180.0])
    model, (nx, nz) = job["model"], job["model"]["shape"]
    fine = as_arrays(model, 3)
    ways = {
        "flat cells": model | {"spacing": [h, 0.6 * h], "shape": [nx, int(nz / 0.6)]},
        "tall cells": model | {"spacing": [0.6 * h, h], "shape": [int(nx / 0.6), nz]},
        "resampled layers": model | {"spacing": h / 3, "shape": [3 * nx, 3 * nz], "resample": h},
        "fine arrays": fine,
        "arrays and layers of vp": fine | {"vp": model["vp"]},
        "arrays and layers of rho": fine | {"rho": model["rho"]},
    }
    for name, way in ways.items():
        assert worst(job | {"model": way}, job) < 0.01, name
    assert worst(job | {"numerics": {"aperture": 15.0}}) < 0.01


@pytest.mark.parametrize("media", [[SEA, SEDIMENT], [SOFT, HARD]])
def test_feet_and_another_origin_change_nothing(media):
    def job_in(units, metres, shift):
        job = flat_job(media, [(101.7 + shift[1]) / metres], 20.0, WELL)
        for table in "source", "receivers":
            job[table]["positions"] = np.add(job[table]["positions"], shift)
        model = job["model"]
        model |= {"spacing": model["spacing"] / metres, "origin": (np.add(model["origin"], shift) / metres).tolist()}
        return job | {"model": model | {"units": units}}

    expected = run(job_in("m", 1.0, [0.0, 0.0])).pressure[1:]
    for way in ("ft", 0.3048, [0.0, 0.0]), ("m", 1.0, [512345.6, -1234.5]), ("km", 1000.0, [-77.7, 3000.1]):
        assert relative(run(job_in(*way)).pressure[1:], expected).max() < 1e-4, way


def test_interfaces_of_arrays_on_the_grid_of_the_run_lie_halfway_between_rows():
    job = flat_job([SEA, SEDIMENT], [17.5 * spacing_for([SEA], 12)], 20.0, WELL)
    assert worst(job | {"model": as_arrays(job["model"], 1)}, job) < 0.01


@pytest.mark.parametrize("name", ["vp", "rho"])
def test_fields_with_tops_of_their_own(name):
    job = flat_job([SEA, SEDIMENT], [101.7], 20.0, WELL)
    job["model"][name]["layers"][1]["top"] = 103.1
    assert worst(job) < 0.005


@pytest.mark.parametrize(
    ("media", "rows", "limit"),
    [([SEA, SEDIMENT, SEA], 0.5, 0.01), ([SOFT, HARD, SOFT], 1.9, 0.005)]
    + [pytest.param([SOFT, HARD, SOFT], rows, 0.03, marks=slow) for rows in (0.5, 1.5)],
)
def test_thin_layers(media, rows, limit):
    h = spacing_for(media, 12)
    job = flat_job(media, [17.2 * h, (17.2 + rows) * h], 20.0, [0.0, 30.0, 180.0])
    assert worst(job) < limit
    assert worst(job, flat_job(media[:1], [], 20.0, [0.0, 30.0, 180.0])) > 3 * limit


@pytest.mark.parametrize("medium", [SLOW, pytest.param(SOFT, marks=slow)])
def test_a_lossy_layer_between_two_rows_absorbs(medium):
    h, losses = spacing_for([medium], 12), ["q", "qs"][: 1 + ("vs" in medium)]
    media = [medium | dict.fromkeys(losses, q) for q in (np.inf, 5.0, np.inf)]
    job = flat_job(media, [13.1 * h, 13.9 * h], 20.0, [60.0])
    exact = hpcq.analytic(job, rheology="kjartansson").pressure
    loss = exact - hpcq.analytic(flat_job([medium], [], 20.0, [60.0])).pressure
    assert np.linalg.norm(run(job).pressure - exact) < 0.15 * np.linalg.norm(loss)


@pytest.mark.parametrize(
    ("thin", "words"),
    [
        ({"vp": -1.0}, "vp must be above 0"),
        ({"rho": 0.0}, "rho must be above 0"),
        ({"q": 0.0}, "infinite loss"),
        ({"q": 0.02}, "Q"),
    ],
)
def test_impossible_values_between_two_rows_are_refused(thin, words):
    h, medium = spacing_for([SEA], 12), SEA | {"q": 50.0}
    job = flat_job([medium] * 3, [13.1 * h, 13.9 * h], 20.0, [60.0])
    for name, value in thin.items():
        tops = [{"top": 13.1 * h, "value": value}, {"top": 13.9 * h, "value": medium[name]}]
        job["model"][name] = {"layers": [{"value": medium[name]}, *tops]}
    with pytest.raises(hpcq.InputError, match=words):
        hpcq.check(job)


@pytest.mark.parametrize(("vs", "words"), [(2500.0, "no possible rock"), (0.0, "fluid within a solid"), (1200.0, None)])
def test_a_layer_between_two_rows_that_cannot_be_averaged_gets_a_warning(vs, words, caplog):
    h = spacing_for([SOFT], 12)
    hpcq.check(flat_job([SOFT, SOFT | {"vs": vs}, SOFT], [13.2 * h, 13.7 * h], 20.0, [60.0]))
    said = [line for line in caplog.messages if "between two rows" in line]
    assert [words in line for line in said] == [True] * bool(words)
