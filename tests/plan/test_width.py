"""`boundary.width = "auto"`, against layers so thick that nothing comes back."""

import pytest
from reference import misfit, plan_of, simulate
from unlike_jobs import FREE, JOBS, changed, job_of, layers

import hpcq
from hpcq.job.load import load_job
from hpcq.job.schema import FIRST_SCHEME
from hpcq.plan.plan import make_plan

SEDIMENT = layers(307.0, vp=(1500.0, 2500.0), rho=(1000.0, 2000.0))
MARINE = job_of(
    (800, 600, 500), 20.0, SEDIMENT, [203.0, 300.0, 20.0], ([400, 300, 25], [700, 300, 25]), 0.9, boundary=FREE
)
MARINE = changed(MARINE, source={"frequency": 7.0})


SOLIDS = layers(107.0, vp=(2000.0, 3400.0), vs=(1100.0, 2000.0), rho=(2000.0, 2400.0))
LAND = job_of((400, 300, 240), 10.0, SOLIDS, [103.0, 150.0, 0.0], ([300, 150, 0], [400, 300, 0]), 0.7, boundary=FREE)
LAND = changed(LAND, source={"frequency": 8.0, "type": "force", "direction": [0, 0, 1]})
DOUBLE_COUPLE = {"type": "moment", "moment": [0, 0, 0, 0, 0, 1e9]}


def width_of(job, **tables):
    return plan_of(job, **tables).resolved_job().boundary.width


def echo_of(job, thick=70):
    return misfit(simulate(plan_of(job)), simulate(plan_of(job, boundary={"width": thick})))


@pytest.mark.slow
def test_thin_layers_keep_their_share_of_the_tolerance():
    strict = changed(MARINE, numerics={"tolerance": 0.0005})
    assert width_of(MARINE) == 10 < width_of(strict)
    assert echo_of(MARINE, 32) < 0.15 * 0.005
    assert echo_of(strict, 32) < 0.15 * 0.0005


@pytest.mark.slow
def test_a_layered_solid_gets_thin_layers_too():
    thin, thick = (hpcq.run(job).velocity_z for job in (LAND, changed(LAND, boundary={"width": 30})))
    assert 12 <= width_of(LAND) < 20
    assert misfit(thin, thick) < 0.15 * 0.005


def test_a_long_grazing_wave_gets_thicker_layers_than_usual():
    job = job_of((7200, 600), 12.0, {"vp": 2000.0}, [100.0, 12.0], ([4000, 12], [7100, 12]), 3.8)
    assert width_of(job) > 20
    assert echo_of(job) < 0.005 < echo_of(changed(job, boundary={"width": 20}))


def test_one_shot_along_a_side_counts_for_the_whole_survey():
    shots = [[200.0, 400.0, 20.0]] * 40
    job = job_of((3000, 800, 600), 20.0, SEDIMENT, shots[0], ([100, 0, 0], [2700, 0, 0]), 2.0, boundary=FREE)
    job = changed(job, source={"positions": shots, "frequency": 7.0}, receivers={"relative": True})
    assert width_of(job) == 10 < width_of(job, source={"positions": [shots[0], [200.0, 0.0, 20.0], *shots]})


@pytest.mark.parametrize(
    "job",
    [
        JOBS["Two solids under a free surface"],
        changed(LAND, model=layers(107.0, vs=(400.0, 2000.0)), source={"frequency": 3.0}),
        changed(LAND, model={"epsilon": 0.1}),
        LAND | {"source": {"positions": [[103.0, 150.0, 150.0]], "wavelet": "step", "sigma": 0.03} | DOUBLE_COUPLE},
        changed(MARINE, model={"vp": 1500.0, "rho": 1000.0}),
        MARINE | {"source": {"positions": [[203.0, 300.0, 20.0]], "wavelet": "step", "sigma": 0.02}},
        job_of((1200, 600), 12.0, SEDIMENT, [203.0, 20.0], ([400, 25], [1200, 25]), 1.3, boundary=FREE),
    ],
    ids=["2D solid", "soft soil", "anisotropic", "earthquake", "ghost alone", "slow tail", "2D"],
)
def test_these_get_no_thin_layers(job):
    assert width_of(job) >= 20


def test_the_first_scheme_and_a_named_width_are_kept():
    assert make_plan(load_job(MARINE).under_scheme(FIRST_SCHEME)).grid(0).layers == ((20, 20), (20, 20), (0, 20))
    assert width_of(MARINE, boundary={"width": 33}) == 33
