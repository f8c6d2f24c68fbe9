"""The refusal of a grid too large for memory."""

import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from hpcq.errors import InputError

SMALLER_SHOTS = (
    "Spread each shot over more nodes (--ranks-per-shot), run fewer shots at once, or use a numerics.aperture or a "
    'coarser grid (model.resample, or a larger numerics.tolerance where that is "auto")'
)


def check_memory(needed: float, shape: tuple[int, ...], share: str, cure: str = SMALLER_SHOTS) -> None:
    """Refuse if this node has less than `needed` bytes; `share` says what they are for."""
    if needed > (available := memory_bytes()):
        raise InputError(
            f"the grid of {' × '.join(map(str, shape))} cells needs {needed / 1e9:,.1f} GB of memory {share}, and this "
            f"node has {available / 1e9:,.1f} GB. {cure}"
        )


def memory_bytes() -> float:
    """The node's memory, or the limit that a container or a Slurm job sets."""
    return _memory_bytes(int(time.monotonic()))


@lru_cache(maxsize=1)
def _memory_bytes(_second: int) -> float:
    """Looked up once a second at most, since that takes a tenth as long as a small run."""
    import psutil

    limits = [psutil.virtual_memory().total]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            name = {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controller)
            for folder in (Path(group), *Path(group).parents) if name else ():
                with suppress(OSError, ValueError):
                    limits.append(int(Path(f"/sys/fs/cgroup/{controller}{folder}/{name}").read_text()))
    return min(limits)
