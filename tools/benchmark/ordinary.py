"""Two 3D shots with every default, as whole processes, against the first release: time, memory and error."""

import io
import json
import resource
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from harness import HERE, Bench, Contestant, report

import hpcq

RELEASE = "4140cd4"


def _layers(first: float, *others: tuple[float, ...]) -> dict[str, Any]:
    return {
        "layers": [{"value": first}, *(dict(zip(("top", "value", "gradient"), each, strict=False)) for each in others)]
    }


SHOTS: dict[str, dict[str, Any]] = {
    "marine": {
        "model": {
            "spacing": 20.0,
            "shape": [221, 221, 111],
            "vp": _layers(1500.0, (510.0, 1900.0, 0.9), (1510.0, 3500.0, 0.8)),
            "q": _layers(np.inf, (510.0, 60.0)),
        },
        "source": {"positions": [[2200.0, 2200.0, 20.0]], "frequency": 8.0},
        "receivers": {"positions": {"start": [0.0, 0.0, 20.0], "step": [50.0, 100.0, 0.0], "count": [88, 44]}},
        "time": {"duration": 2.0, "sample_interval": 0.004},
        "boundary": {"top": "free"},
    },
    "land": {
        "model": {
            "spacing": 10.0,
            "shape": [121, 121, 61],
            "vp": _layers(2000.0, (105.0, 2800.0), (355.0, 3600.0)),
            "vs": _layers(1100.0, (105.0, 1600.0), (355.0, 2100.0)),
            "rho": _layers(2000.0, (105.0, 2200.0), (355.0, 2400.0)),
            "q": _layers(50.0, (105.0, 100.0)),
            "qs": _layers(30.0, (105.0, 60.0)),
        },
        "source": {"positions": [[600.0, 600.0, 0.0]], "frequency": 7.0, "type": "force", "direction": [0.0, 0.0, 1.0]},
        "receivers": {"positions": {"start": [0.0, 0.0, 0.0], "step": [50.0, 100.0, 0.0], "count": [25, 13]}},
        "time": {"duration": 1.0, "sample_interval": 0.004},
        "boundary": {"top": "free"},
    },
}
NEAREST = 7  # cells from the source; nearer traces depend on how it is spread


def run(bench: Bench) -> None:
    release = bench.scratch / "release"
    archive = subprocess.run(["git", "archive", RELEASE, "hpcq"], cwd=HERE.parents[1], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(release, filter="data")
    for name, job in SHOTS.items():
        path = bench.scratch / f"{name}.toml"
        path.write_text(tomli_w.dumps(job))
        outputs = [bench.scratch / f"{name} {version}.npz" for version in ("now", "then")]
        now, then = (
            Contestant([sys.executable, __file__, path, output], {"PYTHONPATH": str(folder)})
            for output, folder in zip(outputs, (HERE.parents[1], release), strict=True)
        )
        now(), then()  # fills the cache of kernels
        own, old = bench.alternate(now, then)
        errors = _errors(job, outputs)
        report(
            f"Ordinary 3D {name} shot",
            f"{own['wall'] / old['wall']:.2f} of the release's time ({own['wall']:.1f} s, {old['wall']:.1f} s)",
            f"{own['peak'] / old['peak']:.2f} of its memory",
            f"error {errors[0]:.2%}, then {errors[1]:.2%}",
        )


def _errors(job: dict[str, Any], outputs: list[Path]) -> list[float]:
    """Of the whole gathers, against exact traces if the layers are uniform, and else a grid 1.5 times finer."""
    spacing, component = job["model"]["spacing"], "velocity_z" if "vs" in job["model"] else "pressure"
    finer = job | {"model": job["model"] | {"resample": spacing / 1.5}, "numerics": {"tolerance": 0.001}}
    converged = hpcq.analytic(job) if "vs" in job["model"] else hpcq.run(finer)
    far = np.linalg.norm(converged.receiver_position - job["source"]["positions"][0], axis=1) > NEAREST * spacing
    wanted = getattr(converged, component)[far]
    return [float(np.linalg.norm(np.load(path)[component][far] - wanted) / np.linalg.norm(wanted)) for path in outputs]


def _shot(job: str, output: str) -> None:
    """In whichever version is on the path."""
    result = hpcq.run(job, threads=1)
    np.savez(
        output,
        **{name: getattr(result, name) for name in ("pressure", "velocity_z") if getattr(result, name) is not None},
    )
    print(json.dumps({"peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}))


if __name__ == "__main__":
    _shot(*sys.argv[1:])
