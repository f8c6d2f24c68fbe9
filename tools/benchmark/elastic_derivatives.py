"""Times a viscoelastic land shot's derivatives, for `gradient.py`: products 2|3, or gradient FILE."""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import hpcq
from hpcq.compiler.derived.linearised import linearised_program
from hpcq.compiler.sweep import kernel_for
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.inverse.planning import bounded_plan, gradient_plan
from hpcq.job.load import load_job
from hpcq.parallel.team import ALONE

SHAPES, DURATIONS, GIGABYTES = {2: (600, 200), 3: (80, 80, 40)}, {2: 3.0, 3: 0.6}, {2: 2.0, 3: 4.0}
SPACING, FREQUENCY = 10.0, 8.0
PARAMETERS = ["vp", "vs", "inverse_q", "inverse_qs"]


def land(ndim: int) -> dict[str, Any]:
    """Speeds rise with depth and vary sideways. A vertical force and the geophones are near the top."""
    shape = SHAPES[ndim]
    *across, down = np.meshgrid(*(np.linspace(0, 1, cells) for cells in shape), indexing="ij")
    depth = down + 0.05 * np.sin(7 * sum(across)) + 0.05
    vp, middle = 2200 + 1200 * depth, [SPACING * (cells // 2) for cells in shape[:-1]]
    lines = np.meshgrid(*(SPACING * np.arange(0, cells, 2 * ndim - 2) for cells in shape[:-1]), [SPACING])
    model = {"vp": vp, "vs": vp / 1.8, "rho": 2000 + 400 * depth, "q": 50 + 50 * depth, "qs": 30 + 30 * depth}
    return {
        "model": {"spacing": SPACING, **model},
        "source": {"positions": [[*middle, SPACING]], "frequency": FREQUENCY}
        | {"type": "force", "direction": [0.0] * (ndim - 1) + [1.0]},
        "receivers": {"positions": np.column_stack([line.ravel() for line in lines])},
        "time": {"duration": DURATIONS[ndim], "sample_interval": 0.004},
        "boundary": {"top": "free"},
        "inversion": {"memory_gb": GIGABYTES[ndim], "vp_bounds": [2000.0, 3700.0], "vs_bounds": [1100.0, 2100.0]}
        | {"q_bounds": [25.0, 150.0], "qs_bounds": [25.0, 150.0], "rho_bounds": [1900.0, 2500.0]},
    }


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def compile_for(job: dict[str, Any], parameters: list[str]) -> None:
    plan, _ = bounded_plan(load_job(job), ALONE, parameters)
    wanted = Wanted.of(plan, parameters)
    linearised = linearised_program(plan.equation.program(), wanted.names(plan))
    for program in wanted.recording(plan), wanted.transpose(plan).program, *[linearised] * ("rho" not in parameters):
        kernel_for(program, plan.dtype)


def products(job: dict[str, Any]) -> dict[str, float]:
    """Calls of a `Simulator`, which share one plan and so step the same cells."""
    compile_for(job, PARAMETERS)
    compile_for(job, [*PARAMETERS, "rho"])
    with hpcq.Simulator(job, PARAMETERS, threads=1) as simulate:
        jacobian, traces = simulate.jacobian(component="velocity_z"), simulate().velocity_z.ravel()
        change = np.concatenate([0.01 * simulate.parameters[name].ravel() for name in PARAMETERS])
        found = {"forward": seconds(simulate), "product": seconds(lambda: jacobian @ change)}
        found["gradient"] = seconds(lambda: jacobian.T @ traces)
    with hpcq.Simulator(job, [*PARAMETERS, "rho"], threads=1) as simulate:
        found["with density"] = seconds(lambda: simulate.jacobian(component="velocity_z").T @ traces)
    return found | {"peak": peak(), "allowed": job["inversion"]["memory_gb"]}


def gradient(job: dict[str, Any]) -> dict[str, float]:
    observed = hpcq.run(job | {"attenuation": {"order": 0}}, threads=1).velocity_z
    job = job | {"data": {"components": ["velocity_z"]}}
    return {"seconds": seconds(lambda: hpcq.gradient(job, observed, [*PARAMETERS, "rho"], threads=1)), "peak": peak()}


def save(job: dict[str, Any], path: str) -> None:
    plan = gradient_plan(load_job(job), ALONE)
    numerics: dict[str, Any] = {
        "order": plan.equation.stencil.order,
        "width": plan.job.boundary.cells,
        "spacing": SPACING,
    }
    cells: dict[str, Any] = {
        name: np.rint(np.divide(job[name]["positions"], SPACING)).astype(int) for name in ("source", "receivers")
    }
    fields = {name: job["model"][name] for name in ("vp", "vs", "rho")}
    np.savez(path, **numerics, **cells, **fields, duration=job["time"]["duration"], frequency=FREQUENCY)


if __name__ == "__main__":
    if sys.argv[1] == "products":
        print(json.dumps(products(land(int(sys.argv[2])))))
    else:
        save(land(2), sys.argv[2])
        print(json.dumps(gradient(land(2))))
