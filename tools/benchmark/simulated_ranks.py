"""A communicator of any size in one process, which plays rank 0. All other ranks are taken to say what it says.

Each call costs this process the pickling that mpi4py would do, so work that grows with the ranks shows.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

RANKS_ON_NODE = 16


def _sent(value: Any) -> Any:
    return pickle.loads(pickle.dumps(value))


@dataclass
class Simulated:
    size: int
    rank: int = 0

    def bcast(self, value: Any) -> Any:
        return _sent(value)

    def allgather(self, value: Any) -> list[Any]:
        data = pickle.dumps(value)
        return [pickle.loads(data) for _ in range(self.size)]

    gather = allgather

    def allreduce(self, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
        for _ in range(self.size.bit_length()):
            combine(value, _sent(value))
        return value

    def alltoall(self, values: list[Any]) -> list[Any]:
        """The others ask for nothing."""
        received = [_sent(value) for value in values]
        return [received[0], *(None if value is None else value[:0] for value in received[1:])]

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """Calls on buffers of a fixed size, and their requests."""
        if name == "Split_type":
            return lambda *_: Simulated(RANKS_ON_NODE)
        if name in ("Dup", "Allreduce", "Free", "Send_init", "Recv_init", "Ibarrier", "Test"):
            return lambda *_: self
        raise AttributeError(f"the simulated communicator has no {name}")
