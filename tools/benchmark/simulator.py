"""What a later call of a `Simulator` costs beyond its time steps, on 60 × 40 cells with 60 receivers."""

import json
import sys
import time
from statistics import median
from typing import Any

import numpy as np
from harness import Bench, report

KINDS = {
    "acoustic": ("vp", "inverse_q"),
    "elastic": ("vp", "vs", "rho", "inverse_q", "inverse_qs"),
}


def run(bench: Bench) -> None:
    for kind, found in zip(KINDS, bench.alternate(*(bench.own("simulator.py", kind) for kind in KINDS)), strict=True):
        detail = f"later calls {found['later']:.1f} ms; the steps take {found['stepping']:.1f} ms"
        report(f"Second call of a Simulator, {kind}, beyond its steps", f"{found['second']:.1f} ms", detail)


def measure(kind: str) -> dict[str, float]:
    """In ms. Each call has new values of every parameter."""
    import hpcq
    from hpcq.solver.stepper import Stepper

    random, stepping, plain = np.random.default_rng(0), [], Stepper.run

    def timed(*arguments: Any) -> None:
        start = time.perf_counter()
        plain(*arguments)
        stepping.append(time.perf_counter() - start)

    Stepper.run = timed  # type: ignore[assignment]
    vp = np.tile(np.linspace(2000, 3000, 40), (60, 1))
    solid = {"vs": vp / 1.8, "rho": 2000.0, "qs": 40.0} if kind == "elastic" else {}
    job = {
        "model": {"spacing": 10.0, "vp": vp, "q": 50.0, **solid},
        "source": {"positions": [[303.0, 52.0]], "frequency": 10.0},
        "receivers": {"positions": [[10.0 * cell, 22.0] for cell in range(60)]},
        "time": {"duration": 0.6, "sample_interval": 0.002},
        "boundary": {"top": "free"},
    }
    calls = []
    with hpcq.Simulator(job, KINDS[kind], threads=1) as simulate:
        own = simulate.parameters
        for _ in range(22):
            values = {name: field * random.uniform(0.99, 1.01, field.shape) for name, field in own.items()}
            stepping.clear()
            start = time.perf_counter()
            simulate(**values)
            calls.append((1e3 * (time.perf_counter() - start - sum(stepping)), 1e3 * sum(stepping)))
    beyond, steps = zip(*calls[1:], strict=True)
    return {"second": beyond[0], "later": median(beyond[1:]), "stepping": median(steps)}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1])))
