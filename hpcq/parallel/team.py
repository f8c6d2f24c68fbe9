"""The ranks that work on something together. One process alone is a team too, and needs no MPI library."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from hpcq.errors import HpcqError

T = TypeVar("T")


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
        return value if self.comm is None else self.comm.bcast(value)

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
        for rank, found in enumerate(self.allgather(failure)):
            if found is not None:
                found = failure if rank == self.rank and failure else found
                found.raised_on = self.size
                raise found


ALONE = Team()
