"""How a run is gone through backwards with little memory.

The steps are cut into segments. The adjoint needs one segment's history at a time, last first, and each is recomputed
from a checkpoint. With too few checkpoints for one at every segment, they are placed binomially (Griewank 1992), which
repeats the fewest steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from math import comb, isqrt

# In time steps, for an array of the grid's size: having the system map it, and copying it out and back.
MAPPING_COST, COPYING_COST = 1.5, 0.5


@dataclass(frozen=True)
class Segment:
    """From the state at step `origin`, take checkpoints on the way to `first`, and record from there to `last`."""

    origin: int
    checkpoints: tuple[int, ...]
    first: int
    last: int


@dataclass(frozen=True)
class Reversal:
    steps: int
    slots: int  # steps in a segment
    checkpoints: int  # held at once; the state at step 0 needs none

    @classmethod
    def within(cls, steps: int, room: float, state: float) -> "Reversal":
        """The quickest that fits. A step's history has size 1, a checkpoint `state`, and `room` is at least 1."""
        options = []
        for checkpoints in range(min(int((room - 1) / state), 2 * isqrt(steps)) + 1):
            most = int(min(steps, room - checkpoints * state))
            options += [cls(steps, slots, checkpoints) for slots in (most, min(most, -(-steps // (checkpoints + 2))))]

        def cost(option: Reversal) -> float:
            held = option.slots + option.checkpoints * state
            return option.repeated + MAPPING_COST * held + COPYING_COST * option.count * state

        return min(options, key=cost)

    @property
    def count(self) -> int:
        return -(-self.steps // self.slots)

    @property
    def repeated(self) -> int:
        """The forward steps beyond those of one run, to within the first segment's shortfall."""
        stores, rounds = self.checkpoints + 1, _rounds(self.count, self.checkpoints + 1)
        return self.slots * (rounds * self.count - comb(stores + rounds, stores + 1))

    def segments(self) -> Iterator[Segment]:
        """Last first. An origin is 0 or the latest checkpoint still held; those after it are no longer needed."""
        held = [0]
        for number in reversed(range(self.count)):
            held = [start for start in held if start <= number]
            known = len(held)
            while (start := held[-1] + _stride(number + 1 - held[-1], self.checkpoints + 2 - len(held))) < number:
                held.append(start)
            taken = tuple(map(self._step, held[known:]))
            yield Segment(self._step(held[known - 1]), taken, self._step(number), self._step(number + 1))

    def _step(self, segment: int) -> int:
        """Where a segment starts. The first is the short one, since the last is never repeated."""
        return max(0, self.steps - (self.count - segment) * self.slots)


def _reach(stores: int, rounds: int) -> int:
    """The most segments that so many stored states reverse, if none is passed over more than `rounds` times."""
    return comb(stores + rounds, stores) if rounds >= 0 else 0


def _rounds(segments: int, stores: int) -> int:
    return next(rounds for rounds in count() if _reach(stores, rounds) >= segments)


def _stride(segments: int, stores: int) -> int:
    """How many segments to pass before the next checkpoint."""
    rounds = _rounds(segments, stores)
    return max(1, _reach(stores, rounds - 2), segments - _reach(stores - 1, rounds))
