"""Times hpcq's own time loop on a lattice job, alone or under mpiexec, and prints its figures as JSON."""

import argparse
import json
import resource
import sys
import time
from dataclasses import replace
from math import prod

from cases import Case, lattice_job

from hpcq.compiler.storage import storage_bytes
from hpcq.job.load import load_job
from hpcq.parallel.world import join_world
from hpcq.plan.plan import make_plan
from hpcq.solver.shot import Simulation


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs=3, help="shape such as 320x320x320, space order, steps")
    parser.add_argument("--width", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--model", type=json.loads, default={}, help="more fields, as JSON")
    arguments = parser.parse_args()
    case, team = Case.parse(*arguments.case), join_world()
    plan = make_plan(load_job(lattice_job(case, arguments.width, **arguments.model)), team)
    plan = replace(plan, fastest_by_row=None)  # every cell is stepped, as in the peers
    with Simulation(plan, 0, team, arguments.threads) as simulation:
        while simulation.step < 12:  # until every page is touched and no cell is at rest
            simulation.advance()
        first, start = simulation.step, time.perf_counter()
        while simulation.step < min(simulation.steps, first + case.steps):
            simulation.advance()
        seconds = max(team.allgather(time.perf_counter() - start))
        program = simulation.subdomain.program
        interior = [operation for stage in program.stages for operation in stage.versions[()]]
        figures = {
            "rate": prod(case.shape) * (simulation.step - first) / seconds / 1e6,
            "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024),
            "arrays": storage_bytes(program, simulation.subdomain.block, plan.dtype.itemsize),
            "flops": sum(bool(operation.inputs) and operation.name != "store" for operation in interior),
        }
    if team.rank == 0:
        print(json.dumps(figures))


if __name__ == "__main__":
    main()
