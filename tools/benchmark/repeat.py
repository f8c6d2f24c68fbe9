"""A small `hpcq.run` in a loop: of the same job, and of one whose model changes each time."""

import json
import time
from statistics import median

import numpy as np
from harness import Bench, report

import hpcq

CALLS = 30


def run(bench: Bench) -> None:
    (own,) = bench.alternate(bench.own("repeat.py"))
    times = f"the same job {own['same']:.1f} ms", f"with a changed model {own['changed']:.1f} ms"
    report("A run on 60 × 40 cells, called again", *times)


def _milliseconds(change: float) -> float:
    vp = 2000 + np.add.outer(2.0 * np.arange(60), 10.0 * np.arange(40))
    job = {
        "model": {"spacing": 10.0, "vp": vp, "q": 50.0},
        "source": {"positions": [[300.0, 100.0]], "frequency": 15.0},
        "receivers": {"positions": {"start": [0.0, 50.0], "step": [20.0, 0.0], "count": 30}},
        "time": {"duration": 0.4, "sample_interval": 0.002},
    }
    seconds = []
    for _ in range(CALLS):
        vp += change
        start = time.perf_counter()
        hpcq.run(job, threads=1)
        seconds.append(time.perf_counter() - start)
    return 1e3 * median(seconds)


if __name__ == "__main__":
    print(json.dumps({"same": _milliseconds(0.0), "changed": _milliseconds(0.3)}))
