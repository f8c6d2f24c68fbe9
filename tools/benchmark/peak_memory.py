"""The `hpcq` command. Prints as JSON what its memory guard expected of this node, and the sum of the ranks' peaks."""

import json
import resource
import sys
from typing import Any

from hpcq.cli.app import main
from hpcq.parallel.world import join_world
from hpcq.plan import memory

expected, check_memory = [0.0], memory.check_memory


def noting(needed: float, *more: Any, **named: Any) -> None:
    expected.append(needed)
    check_memory(needed, *more, **named)


if __name__ == "__main__":
    memory.check_memory = noting
    try:
        main()
    except SystemExit as end:
        if end.code:
            raise
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    world = join_world()
    if peaks := world.allgather(peak) * (world.rank == 0):
        print(json.dumps({"guard": max(expected), "peak": sum(peaks)}))
