"""What migrating a shot costs on one core, as a whole process: in forward runs, in memory, and against Devito."""

import logging
from pathlib import Path

import numpy as np
import tomli_w
from for_peers import discretised
from harness import Bench, report

from hpcq.inverse.migration.planning import Scales, migration_plan
from hpcq.job.load import load_job
from hpcq.parallel.team import ALONE
from hpcq.scheme.grid import Patch

CLOUD = {"center": [1500.0, 1500.0, 700.0], "radius": [700.0, 700.0, 300.0], "value": 20.0, "taper": 0.6}
VOLUME = {
    "model": {
        "spacing": 15.0,
        "shape": [200, 200, 200],
        "vp": {"layers": [{"value": 2000.0, "gradient": 0.4}]},
        "q": {"value": 150.0, "anomalies": [CLOUD]},
    },
    "attenuation": {"order": 1, "mechanisms": 3, "tolerance": 0.1},
    "source": {"positions": [[1500.0, 1500.0, 15.0]], "frequency": 12.0},
    "receivers": {"positions": {"start": [0.0, 0.0, 15.0], "step": [60.0, 60.0, 0.0], "count": [50, 50]}},
    "time": {"duration": 2.4, "sample_interval": 0.004},
    "inversion": {"memory_gb": 4.0},
}


def run(bench: Bench) -> None:
    logging.getLogger("hpcq").setLevel(logging.ERROR)
    (volume := bench.scratch / "volume.toml").write_text(tomli_w.dumps(VOLUME))
    for name, job in ("Marmousi", bench.marmousi), ("200³", volume):
        data, flags = bench.scratch / "data.h5", ("--threads", "1", "--overwrite", "--output")
        migrate = ("migrate", job, "--observed", data, *flags, bench.scratch / "image.h5")
        forward, compensated = bench.hpcq("run", job, *flags, data), bench.own("peak_memory.py", *migrate)
        plain = bench.own("peak_memory.py", *migrate, "--set", "migration.compensate=false")
        forward(), bench.hpcq(*migrate, "--set", "time.duration=0.2")()  # fills the cache
        devito = bench.peer("devito_migration.py", _prepared(job, bench.scratch / "given.npz"))
        shot, peer, *ways = bench.alternate(forward, devito, compensated, plain)
        for way, own in zip(("compensated", "plain"), ways, strict=True):
            cost = f"{own['wall']:.1f} s and {own['peak'] / 1e9:.2f} GB, a forward run {shot['wall']:.1f} s"
            report(f"{name} migration, {way}", f"{own['wall'] / shot['wall']:.2f} forward runs", cost)
        report("  against Devito", f"{peer['seconds'] / ways[1]['wall']:.1f}×", f"{peer['seconds']:.1f} s of work")


def _prepared(job: Path, path: Path) -> Path:
    """Devito gets hpcq's own grid, order, mechanisms and time step, and a sponge only as wide as its CPML."""
    plan = migration_plan(load_job(job), ALONE)
    grid = plan.grid(0)
    arrays = discretised(plan, Patch(plan.model, grid, tuple(map(slice, [0] * len(grid.shape), grid.shape))))
    cells = np.add(grid.model, np.array(grid.shift)[:, None])
    arrays |= {"width": [plan.job.boundary.cells] * len(grid.shape), "strength": 5.0}
    np.savez(path, **arrays, model=cells, every=Scales.of(plan).every)
    return path
