"""Where a fluid meets a solid: runs with default numerics against exact traces."""

import numpy as np
import pytest
from interfaces import (
    AIR,
    FLOOR,
    HARD,
    SEA,
    SOFT,
    WATER,
    Reflector,
    as_arrays,
    box_job,
    flat_job,
    fractions,
    job_of,
    layers,
    relative,
    run,
    spacing_for,
    worst,
)

import hpcq

slow = pytest.mark.slow
H = spacing_for([SOFT], 12)


def test_flat_floor_with_a_node_on_it():
    for top in H * (26 + np.array([0.0, 0.5, *fractions(4, 2)])):
        assert worst(flat_job([WATER, SOFT], [top], 20.0, [10.0, top - 1.5, top, top + 1.5, 180.0])) < 0.005


@pytest.mark.parametrize("kind", ["pressure", *(pytest.param(kind, marks=slow) for kind in ("force", "moment"))])
def test_sources_on_and_beside_the_floor(kind):
    for depth in 99.0, 101.7, 102.5:
        assert worst(flat_job([WATER, SOFT], [101.7], depth, [30.0, 101.7, 180.0], kind=kind)) < 0.02


@slow
def test_flat_floor_in_three_dimensions():
    assert worst(box_job([WATER, SOFT], 61.7)) < 0.01


@slow
@pytest.mark.parametrize("top", ["free", "absorbing"])
def test_floors_near_and_beyond_the_first_and_last_rows(top):
    last = round(220 / H) - 1
    for row in 0, 0.3, 0.77, 1.5, 3.3, 9.7, 10.2, last - 0.5, last, last + 0.3:
        assert worst(flat_job([WATER, SOFT], [row * H], 50.0, [0.0, 8.0, 100.0, 200.0], top=top)) < 0.01, row


@slow
@pytest.mark.parametrize(
    ("media", "rows"),
    [
        ([SOFT, WATER, HARD], [6.3, 22.4]),
        ([SOFT, WATER, SOFT], [25.7, 27.4]),
        ([WATER, SOFT, HARD], [26.2, 26.7]),
        ([WATER, WATER | {"vp": 1800.0, "rho": 1500.0}, SOFT], [12.2, 26.7]),
        ([WATER | {"q": np.inf, "qs": 0.0}, SOFT | {"q": 40.0, "qs": 25.0}], [26.2]),
    ],
    ids=["ice", "sill of water", "veneer", "brine", "lossy"],
)
def test_stacks_of_fluids_and_solids(media, rows):
    assert worst(flat_job(media, H * np.array(rows), 20.0, [0.0, 60.0, rows[0] * H, 110.0, 180.0])) < 0.02


@slow
@pytest.mark.parametrize("finer", [1, 3])
def test_floor_of_arrays(finer):
    top = (26 * finer + 0.5) * H / finer
    job = flat_job([WATER, SOFT], [top], 20.0, [10.0, top, 180.0])
    assert worst(job | {"model": as_arrays(job["model"], finer)}, job) < 0.02


@slow
def test_errors_fall_as_the_square_of_the_spacing():
    def error(points):
        jobs = (flat_job([WATER, SOFT], [top], 20.0, [60.0, top, 180.0], points) for top in (100.0, 103.1))
        return max(worst(job | {"numerics": {"space_order": 16}}) for job in jobs)

    assert error(8) < error(4) / 4


@slow
@pytest.mark.parametrize(("rock", "dip", "finer"), [(FLOOR, 13.0, 0), (HARD, -13.0, 0), (FLOOR, 13.0, 4)])
def test_dipping_floor(rock, dip, finer):
    assert Reflector(WATER, rock, dip, points=6.5, finer=finer).error() < 0.04


@slow
def test_a_node_on_a_dipping_floor():
    """Its pressure is accurate. Its motion is rough, since the cells follow the floor in steps."""
    dip = np.radians(13.0)
    turn = np.array([[np.cos(dip), np.sin(dip)], [-np.sin(dip), np.cos(dip)]])
    grid = {"spacing": H, "shape": [int(1200 / H), int(560 / H)], "origin": [-560.3, -260.7]}
    source, nodes = np.array([0.0, -60.0]), np.array([[110.0, 0.0], [-83.0, 0.0]])
    found = run(job_of(grid | layers([WATER, SOFT], [-560.3 * np.tan(dip)], 13.0), source @ turn, nodes @ turn, 0.42))
    exact = hpcq.analytic(job_of(grid | layers([WATER, SOFT], [0.0]), source, nodes, 0.42))
    motion = np.hstack(np.tensordot(turn, [found.velocity_x, found.velocity_z], 1))
    assert relative(found.pressure, exact.pressure).max() < 0.03
    assert relative(motion, np.hstack([exact.velocity_x, exact.velocity_z])).max() < 0.4


def test_flat_ground_under_air():
    for top in H * (15 + np.array(fractions(5, 2))):
        job = flat_job([AIR, SOFT], [top], 110.0, [top + 1.0, top + 11.0, 150.0], top="absorbing", kind="force")
        assert worst(job) < 0.01


@slow
def test_flat_sea_under_air_in_an_acoustic_model():
    h = spacing_for([SEA], 12)
    for top in h * (10 + np.array([0.0, *fractions(6, 2)])):
        job = flat_job([SEA], [], top + 40.0, [top + 3.0, 180.0], top="absorbing")
        job["model"] |= layers([{name: AIR[name] for name in SEA}, SEA], [top])
        assert worst(job) < 0.005


def test_sloping_sea_under_air_gets_a_warning(caplog):
    job = flat_job([SEA], [], 150.0, [150.0], top="absorbing")
    job["model"] |= layers([{name: AIR[name] for name in SEA}, SEA], [50.0], dip=5.0)
    hpcq.check(job)
    assert "reflect from its air" in caplog.text


def test_sloping_ground_under_air_is_refused_with_the_cure():
    job = flat_job([AIR, SOFT], [50.0], 150.0, [150.0], top="absorbing", kind="force")
    job["model"] |= layers([AIR, SOFT], [50.0], dip=5.0)
    with pytest.raises(hpcq.InputError, match="space_order = 2"):
        hpcq.check(job)
    hpcq.check(job | {"numerics": {"space_order": 2}})


@pytest.mark.parametrize(("dip", "depth", "warned"), [(5.0, 125.0, True), (5.0, 60.0, False), (0.0, 100.0, False)])
def test_a_node_on_a_floor_that_is_not_flat_gets_a_warning(dip, depth, warned, caplog):
    job = flat_job([WATER, SOFT], [100.0], 20.0, [depth])
    for name in "vp", "vs", "rho":
        job["model"][name]["layers"][1]["dip"] = dip
    hpcq.check(job)
    assert ("receivers.positions: (250, 125) m is within a cell" in caplog.text) == warned
    assert ("within a cell" in caplog.text) == warned
