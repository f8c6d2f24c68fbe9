"""How many threads a rank can use without taking cores from its neighbours on the node, and where they run."""

import math
import os
import socket
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from hpcq.parallel.team import Team

MEMORY_NODES = Path("/sys/devices/system/node")


@dataclass(frozen=True)
class Seat:
    """Where a process runs."""

    host: str
    cores: frozenset[int]  # its affinity mask
    task_limit: float = math.inf  # cores that Slurm granted it
    node_limit: float = math.inf  # cores' worth of time that the container grants everyone together


def my_seat() -> Seat:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    node_limit = math.inf
    with suppress(OSError, ValueError):  # no such file, or a quota of "max"
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        node_limit = int(quota) / int(period)
    return Seat(socket.gethostname(), frozenset(cores), int(granted) if granted.isdigit() else math.inf, node_limit)


def share_of_cores(seat: Seat, seats: Sequence[Seat]) -> int:
    """Each core is divided equally among the processes in `seats` (which include this one) that may run on it."""
    neighbours = [other for other in seats if other.host == seat.host]
    users = Counter(core for other in neighbours for core in other.cores)
    share = sum(Fraction(1, users[core]) for core in seat.cores)
    return max(1, int(min(share, seat.task_limit, seat.node_limit / len(neighbours))))


def default_threads(team: Team) -> int:
    """The smallest share among the ranks: they step together, so more threads on some would only wait."""
    seat = my_seat()
    return team.min(share_of_cores(seat, team.allgather_on_node(seat)))


def ranks_on_node(team: Team) -> int:
    """On the fullest node."""
    return team.max(len(team.allgather_on_node(None)))


def cores_of_seat(seat: int, threads: int) -> frozenset[int] | None:
    """The cores of the NUMA node that a thread should stay on, so that the memory which it touched first stays near.

    Neighbouring seats share a node. Threads that would fit on one node are left for the system to place.
    """
    allowed = my_seat().cores
    nodes = [cores & allowed for cores in _memory_nodes() if cores & allowed]
    if len(nodes) < 2 or threads <= max(map(len, nodes)):
        return None
    by_core = [node for node in nodes for _ in node]
    return by_core[seat * len(by_core) // threads]


def _memory_nodes() -> list[frozenset[int]]:
    try:
        masks = [int(path.read_text().replace(",", ""), 16) for path in sorted(MEMORY_NODES.glob("node*/cpumap"))]
    except (OSError, ValueError):
        return []
    return [frozenset(core for core in range(mask.bit_length()) if mask >> core & 1) for mask in masks]
