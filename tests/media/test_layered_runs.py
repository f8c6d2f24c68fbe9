"""What holds for runs in any layered model: the bits, reciprocity and stability."""

from pathlib import Path

import launch
import numpy as np
import pytest
from interfaces import FAST, HARD, SEA, SEDIMENT, SLOW, SOFT, WATER, job_of, layers, relative, run

from hpcq.job.load import load_job
from hpcq.job.schema import FIRST_SCHEME
from hpcq.plan.plan import make_plan

slow = pytest.mark.slow
GRID = {"spacing": 10.0, "shape": [40, 34]}
ORDER = {"numerics": {"space_order": 8}}


@slow
def test_ranks_and_checkpoints_give_the_bits_of_one_rank():
    launch.python(Path(launch.__file__).with_name("layers_on_ranks.py"), ranks=2)


@pytest.mark.parametrize("media", [[SEA, SEDIMENT], [WATER, HARD]])
def test_a_flat_model_planned_by_one_column_gives_the_bits_of_all_columns(media):
    flat = job_of(GRID | layers(media, [123.0]), [150.0, 51.0], [[50.0, 123.0]], 0.3, "free") | ORDER
    far_away = [{"center": [9e3, 9e3], "radius": 1.0, "value": 9e3}]
    full = flat | {"model": flat["model"] | {"vp": flat["model"]["vp"] | {"anomalies": far_away}}}
    assert [make_plan(load_job(job)).model.is_flat for job in (flat, full)] == [True, False]
    assert np.array_equal(run(flat).pressure, run(full).pressure)


@pytest.mark.parametrize("dip", [0.0, 17.0])
def test_reciprocity_of_pressure(dip):
    """A source's strength is a volume times the modulus where it lies."""
    model, ends = GRID | layers([SEA, SEDIMENT], [123.0], dip), [[14.0, 121.0], [301.0, 223.0]]
    there, back = (run(job_of(model, a, [b], 0.5, "free")).pressure for a, b in (ends, ends[::-1]))
    moduli = [medium["rho"] * medium["vp"] ** 2 for medium in (SEA, SEDIMENT)]
    assert relative(there * moduli[0], back * moduli[1]).max() < 1e-3


@pytest.mark.parametrize(
    ("upper", "dip"), [(SOFT, 0.0), (WATER, 0.0), *(pytest.param(m, 17.0, marks=slow) for m in (SOFT, WATER))]
)
def test_reciprocity_of_forces(upper, dip):
    model, ends = GRID | layers([upper, HARD], [123.0], dip), [[14.0, 129.0], [301.0, 113.0]]
    there, back = (
        run(job_of(model, a, [b], 0.5, "free", type="force", direction=direction) | ORDER)
        for (a, b), direction in ((ends, [1.0, 0.0]), (ends[::-1], [0.0, 1.0]))
    )
    assert relative(there.velocity_z, back.velocity_x).max() < 1e-3


@slow
@pytest.mark.parametrize("seed", range(8))
def test_random_layers_fall_silent_at_the_automatic_step(seed):
    """Odd seeds have water on top, and the last two dip. Slow eddies linger in the water over a dipping floor."""
    random = np.random.default_rng(seed)
    speeds = random.uniform(1800, 5000, 5)
    media = [{"vp": vp, "vs": vp / random.uniform(1.5, 3.5), "rho": random.uniform(1500, 2800)} for vp in speeds]
    tops = np.cumsum(random.choice([8.0, 20.0, 70.0], 4) * random.uniform(0.8, 1.2, 4))
    model = GRID | layers([WATER, *media[1:]] if seed % 2 else media, tops, 11.0 * (seed > 5))
    motion = np.abs(run(job_of(model, [150.0, tops[1]], [[50.0, z] for z in tops], 12.0, "free") | ORDER).velocity_z)
    assert motion[:, -250:].max() < (0.05 if seed == 7 else 0.01) * motion.max()


@pytest.mark.parametrize(
    "media", [[SLOW, FAST], [SEA, SEDIMENT], *(pytest.param([m, HARD], marks=slow) for m in (SOFT, WATER))]
)
def test_a_step_that_the_first_release_took_still_runs(media, caplog):
    job = job_of(GRID | layers(media, [123.0]), [150.0, 51.0], [[50.0, 33.0]], 1.0, "free") | ORDER
    job["time"]["step"] = 0.999 * make_plan(load_job(job).under_scheme(FIRST_SCHEME)).stability_limit
    pressure = np.abs(run(job).pressure)
    assert pressure[:, -25:].max() < 0.2 * pressure.max()
    assert any("too long for accurate interfaces" in line for line in caplog.messages) == (
        make_plan(load_job(job)).model.earth is None
    )
