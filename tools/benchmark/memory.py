"""The memory guard's figure beside the measured peak, for runs, gradients and an inversion. It needs 4 GB.

The peak is the sum of each process's largest resident set, with the kernels already compiled.
"""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import tomli_w
from harness import Bench, report

TOLERANCE = 0.25


@dataclass(frozen=True)
class Job:
    name: str
    shape: tuple[int, ...]
    receivers: tuple[int, ...]  # along each horizontal axis
    between: str = ""  # the axes along which they lie between cells
    duration: float = 0.1
    commands: tuple[str, ...] = ("run", "gradient")
    ranks: tuple[int, ...] = (1, 2)
    fields: dict[str, Any] = field(default_factory=dict)

    def tables(self, vp: float) -> dict[str, Any]:
        axes = "xz" if len(self.shape) == 2 else "xyz"
        start = [20.0 + 3.3 * (axis in self.between) for axis in axes]
        steps = [10.0 * (cells - 5) / count for cells, count in zip(self.shape, self.receivers, strict=False)]
        steps = [step if axis in self.between else 10.0 * (step // 10) for step, axis in zip(steps, axes, strict=False)]
        count = list(self.receivers) if len(self.receivers) > 1 else self.receivers[0]
        return {
            "model": {"spacing": 10.0, "shape": list(self.shape), "vp": vp, "q": 60.0, **self.fields},
            "source": {"positions": [[60.0] * len(axes)], "frequency": 15.0},
            "receivers": {"positions": {"start": start, "step": [*steps, 0.0], "count": count}},
            "time": {"duration": self.duration, "sample_interval": 0.001},
            "boundary": {"width": 10},
            "inversion": {"iterations": 2},
        }


SOLID = {"vs": 1200.0, "rho": 2000.0}
DIPPING = {"vs": {"layers": [{"value": 1100.0}, {"top": 300.0, "value": 1300.0, "dip": 8.0}]}, "rho": 2000.0}
LAYERED = {"rho": {"layers": [{"value": 1800.0}, {"top": 33.0, "value": 2400.0, "dip": 3.0}]}}
RESAMPLED = {"rho": "rho.npy", "resample": 13.0}
JOBS = [
    Job("2D", (200, 100), (10,)),
    Job("2D", (2000, 1000), (10,), ranks=(1,)),
    Job("3D", (140, 140, 100), (3, 3), ranks=(2,)),
    Job("2D", (400, 100), (100_000,), "xz", 0.4, ranks=(1,)),
    Job("3D", (322, 322, 10), (317, 316), ranks=(2,)),
    Job("3D", (100, 100, 20), (317, 316), "xy", ranks=(1,)),
    Job("3D", (100, 100, 20), (100, 100), "xyz", ranks=(2,)),
    Job("3D elastic", (100, 100, 100), (3, 3), commands=("run",), ranks=(1,), fields=SOLID),
    Job("3D elastic", (322, 322, 10), (317, 316), commands=("run",), ranks=(1,), fields=SOLID),
    Job("3D elastic, dipping", (70, 70, 70), (3, 3), commands=("run",), ranks=(1,), fields=DIPPING),
    Job("3D, layered", (100, 100, 60), (90, 90), ranks=(1,), fields=LAYERED),
    Job("3D, resampled", (130, 130, 100), (3, 3), ranks=(1,), fields=RESAMPLED),
    Job("2D", (1000, 800), (10,), commands=("invert",), ranks=(1,)),
]


def run(bench: Bench) -> None:
    """HPCQ_BENCHMARK_JOBS may list the places in JOBS of those to measure."""
    chosen = [JOBS[int(place)] for place in os.environ.get("HPCQ_BENCHMARK_JOBS", "").split()] or JOBS
    path, data, ratios = bench.scratch / "memory.toml", bench.scratch / "observed.h5", []
    for job in chosen:
        if job.fields is RESAMPLED:
            np.save(bench.scratch / "rho.npy", np.random.default_rng(0).uniform(1800, 2200, job.shape))
        for command, ranks in ((command, ranks) for command in job.commands for ranks in job.ranks):
            if command == "invert":
                path.write_text(tomli_w.dumps(job.tables(2200.0)))
                bench.hpcq("run", path, "--overwrite", "--output", data)()
            path.write_text(tomli_w.dumps(job.tables(2200.0 if command == "run" else 2250.0)))
            files = ("--output", data) if command == "run" else ("--observed", data, "-o", bench.scratch / "out.h5")
            measure = bench.own("peak_memory.py", command, path, *files, "--overwrite", "--threads=1", ranks=ranks)
            kernels = _kernels()
            found = measure()
            found = found if _kernels() == kernels else measure()
            ratios.append(found["guard"] / found["peak"])
            receivers = f"{' × '.join(map(str, job.receivers))} receivers" + f" off {job.between}" * bool(job.between)
            title = f"{command}, {job.name} {' × '.join(map(str, job.shape))}, {receivers}, {ranks} rank(s)"
            report(
                f"{title:<84}",
                f"{ratios[-1]:.2f}",
                f"guard {found['guard'] / 1e9:.2f} GB",
                f"peak {found['peak'] / 1e9:.2f} GB",
            )
    verdict = "within" if max(abs(ratio - 1) for ratio in ratios) <= TOLERANCE else "NOT within"
    report("Guard over peak", f"{min(ratios):.2f} to {max(ratios):.2f}", f"{verdict} {TOLERANCE:.0%}")


def _kernels() -> int:
    from hpcq.compiler.cache import cache_folder

    return len(list(cache_folder().glob("*.kernel")))
