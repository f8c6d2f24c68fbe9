"""The `hpcq` command up to its first step, and the work that it did, as JSON. Linux only.

HPCQ_SIMULATED_RANKS makes it rank 0 of so many. Figures named "own ..." leave out Python's start and the imports.
"""

import json
import os
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

opened = 0


def count(event: str, _: Any) -> None:
    global opened
    opened += event in ("open", "os.listdir", "os.scandir")


def work() -> dict[str, float]:
    kernel = {name: int(value) for name, value in map(str.split, Path("/proc/self/io").read_text().splitlines())}
    calls = kernel["syscr:"] + kernel["syscw:"]
    return {"CPU": time.process_time(), "files": opened, "calls": calls, "bytes": kernel["rchar:"] + kernel["wchar:"]}


if __name__ == "__main__":
    sys.addaudithook(count)
    from simulated_ranks import Simulated

    from hpcq.cli.app import main
    from hpcq.parallel import team, world
    from hpcq.solver.stepper import Stepper

    if ranks := int(os.environ.get("HPCQ_SIMULATED_RANKS", "0")):
        import_module("mpi4py.MPI")
        world.join_world = lambda: team.Team(Simulated(ranks))
        team.Team.for_large_values = property(lambda self: self.comm)  # type: ignore[method-assign, assignment]
    import_module("hpcq.inverse.gradient" if sys.argv[1] == "gradient" else "hpcq.survey.forward")
    imports = work()

    def stop(*_: object) -> None:
        total = work()
        print(json.dumps(total | {f"own {name}": total[name] - imports[name] for name in total}), flush=True)
        os._exit(0)

    Stepper.run = stop  # type: ignore[method-assign, assignment]
    main()
