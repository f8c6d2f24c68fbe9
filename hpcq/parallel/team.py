"""The ranks that work on something together. One process alone is a team too, and needs no MPI library."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from hpcq.errors import HpcqError

T = TypeVar("T")
Number = TypeVar("Number", int, float)


@dataclass(frozen=True)
class Team:
    comm: Any = None  # an mpi4py communicator, or None for one process alone

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else self.comm.rank

    @property
    def size(self) -> int:
        return 1 if self.comm is None else self.comm.size

    def allgather(self, value: T) -> list[T]:
        return [value] if self.comm is None else self.comm.allgather(value)

    def broadcast(self, value: T) -> T:
        """Rank 0's value."""
        return value if self.comm is None else self.for_large_values.bcast(value)

    def gather(self, value: T) -> list[T]:
        """Every rank's value on rank 0, and an empty list on the others."""
        return [value] if self.comm is None else self.for_large_values.gather(value) or []

    @property
    def for_large_values(self) -> Any:
        """The same communicator, sending arrays in pieces: a plain pickle fails at 2 GiB under Open MPI."""
        from mpi4py.util import pkl5

        return pkl5.Intracomm(self.comm)

    def reduce(self, value: T, combine: Callable[[T, T], T]) -> T:
        """All ranks' values combined in pairs. Unlike `allgather`, it costs a rank little more when there are many."""
        return value if self.comm is None else self.comm.allreduce(value, combine)

    def max(self, value: Number) -> Number:
        return self.reduce(value, max)

    def min(self, value: Number) -> Number:
        return self.reduce(value, min)

    def sum(self, value: int) -> int:
        return self.reduce(value, operator.add)

    def allgather_on_node(self, value: T) -> list[T]:
        """The values of the ranks that share this rank's node."""
        if self.comm is None:
            return [value]
        from mpi4py import MPI

        node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        try:
            return node.allgather(value)
        finally:
            node.Free()

    def any(self, flag: bool) -> bool:
        """Whether it is true on any rank; cheap enough for every step."""
        if self.comm is None:
            return flag
        from mpi4py import MPI

        found = bytearray([flag])
        self.comm.Allreduce(MPI.IN_PLACE, [found, MPI.UNSIGNED_CHAR], MPI.MAX)
        return bool(found[0])

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every rank the first `HpcqError` that any rank meets in the block, which must not communicate."""
        failure: HpcqError | None = None
        try:
            yield
        except HpcqError as error:
            failure = error
        if not self.any(failure is not None):
            return
        for rank, found in enumerate(self.allgather(failure)):
            if found is not None:
                found = failure if rank == self.rank and failure else found
                found.raised_on = self.size
                raise found


ALONE = Team()
