"""One shot on two threads or two ranks, against a separate shot on each core, which is all that the machine can do."""

import json
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import prod

import tomli_w
from cases import LARGE, VOLUME
from harness import Bench, Contestant, Figures, report
from kernels import loop
from ordinary import SHOTS

from hpcq.job.load import load_job
from hpcq.parallel.world import join_world
from hpcq.plan.plan import make_plan
from hpcq.solver.shot import Simulation


def run(bench: Bench) -> None:
    for case in LARGE, VOLUME:
        one, ranks = _compare(bench, case.name, partial(loop, bench, case))
        shares = (f"{run['peak'] / 1e6:.0f} MB, {(run['peak'] - 300e6) / run['arrays']:.2f}×" for run in (one, ranks))
        report("  a rank's peak, (peak − 300 MB) / arrays; 1 and 2 ranks", *shares)
    # These leave out the cells that cannot matter, so their work moves over the grid.
    (marine := bench.scratch / "marine.toml").write_text(tomli_w.dumps(SHOTS["marine"]))
    for name, job in ("Marmousi shot", bench.marmousi), ("Ordinary 3D marine shot", marine):
        _compare(bench, name, partial(bench.own, "cores.py", job))


def _compare(bench: Bench, name: str, contestant: Callable[..., Contestant]) -> tuple[Figures, Figures]:
    alone, on_ranks, on_threads = contestant(), contestant(ranks=2), contestant("--threads", "2")
    one, ranks, apart, threads = bench.alternate(alone, on_ranks, partial(_twice_at_once, alone), on_threads)
    shares = (f"2 {way} {run['rate'] / apart['rate']:.0%}" for way, run in (("threads", threads), ("ranks", ranks)))
    report(
        f"{name}: share of two separate runs", *shares, f"(equal halves on these cores: {apart['even']:.0%} at most)"
    )
    runs = {"2 threads": threads, "2 ranks": ranks, "separate runs": apart}
    speedups = (f"{way} {run['rate'] / one['rate']:.2f}×" for way, run in runs.items())
    report(f"  against one core, at {one['rate']:.0f} million updates/s", *speedups)
    return one, ranks


def _twice_at_once(run: Contestant) -> Figures:
    with ThreadPoolExecutor(2) as pool:
        rates = [figures["rate"] for figures in pool.map(lambda _: run(), range(2))]
    return {"rate": sum(rates), "even": 2 * min(rates) / sum(rates)}


def _step(job: str, _flag: str = "--threads", threads: str = "1") -> None:
    """Times all the steps of a job's first shot. The rate counts the cells that are left out too."""
    team = join_world()
    with Simulation(make_plan(load_job(job), team), 0, team, int(threads)) as simulation:
        simulation.advance()  # it may have to compile
        first, start = simulation.step, time.perf_counter()
        while simulation.step < simulation.steps:
            simulation.advance()
        seconds = max(team.allgather(time.perf_counter() - start))
    if team.rank == 0:
        print(json.dumps({"rate": prod(simulation.subdomain.grid.shape) * (simulation.step - first) / seconds / 1e6}))


if __name__ == "__main__":
    _step(*sys.argv[1:])
