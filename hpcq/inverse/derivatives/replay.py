"""One shot's forward field, recomputed from checkpoints so that its history comes last step first."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from math import prod

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.allocation import aligned_zeros
from hpcq.compiler.program import Program
from hpcq.compiler.storage import Block, Storage, history_shapes
from hpcq.inverse.derivatives.reversal import Reversal
from hpcq.solver.shot import Simulation
from hpcq.solver.stepper import Stepper


@dataclass(frozen=True, eq=False)
class History:
    """What a recording program keeps of consecutive steps."""

    steps: int
    slots: dict[int, NDArray]  # as `Storage.use_history` takes them, by axis

    @classmethod
    def empty(cls, program: Program, block: Block, dtype: np.dtype, steps: int) -> "History":
        shapes = {axis: (steps, *shape) for axis, shape in history_shapes(program, block).items()}
        return cls(steps, {axis: aligned_zeros(prod(shape), dtype).reshape(shape) for axis, shape in shapes.items()})

    def part(self, start: int, stop: int) -> "History":
        return History(stop - start, {axis: slots[start:stop] for axis, slots in self.slots.items()})

    def reversed(self) -> "History":
        return History(self.steps, {axis: slots[::-1] for axis, slots in self.slots.items()})

    def give_to(self, storage: Storage, first_step: int) -> None:
        for axis, slots in self.slots.items():
            storage.use_history(slots, first_step, axis)


class Replay:
    """Collective. `report` is told of the steps taken, often enough to answer signals."""

    def __init__(
        self,
        simulation: Simulation,
        recording: Program,
        reversal: Reversal,
        threads: int,
        report: Callable[[int], None],
    ) -> None:
        self._simulation, self._reversal, self._report = simulation, reversal, report
        self._recording = replace(simulation.subdomain, program=recording)
        self._plain = simulation.stepper
        self._recorder = Stepper(self._recording, simulation.storage, simulation.team, threads)
        self._recorded = False  # whether the receivers have all their record

    def histories(self) -> Generator[History, None, None]:
        """Of runs of consecutive steps, each valid until the next. By the first, the traces are complete."""
        simulation, reversal, dtype = self._simulation, self._reversal, self._simulation.plan.dtype
        history = History.empty(self._recording.program, self._recording.block, dtype, reversal.slots)
        store = np.empty((reversal.checkpoints, sum(piece.array.size for piece in simulation.state())), dtype)
        held: list[int] = []
        chunk = simulation.steps_per_advance
        for segment in reversal.segments():
            held = [step for step in held if step <= segment.origin]
            self._restore(segment.origin, store[len(held) - 1] if held else None)
            for step in segment.checkpoints:
                self._run_to(step, self._plain)
                for array, copy in self._pairs(store[len(held)]):
                    copy[...] = array
                held.append(step)
            self._run_to(segment.first, self._plain)
            history.give_to(simulation.storage, segment.first)
            self._run_to(segment.last, self._recorder)
            for stop in range(segment.last - segment.first, 0, -chunk):
                yield history.part(max(0, stop - chunk), stop)
        simulation.storage.drop_history()

    def _run_to(self, step: int, stepper: Stepper) -> None:
        simulation = self._simulation
        simulation.stepper = stepper
        while simulation.step < step:
            steps = min(step - simulation.step, simulation.steps_per_advance)
            if self._recorded:
                stepper.run(simulation.step, simulation.step + steps, simulation.sources)
                simulation.step += steps
            else:
                simulation.run_to(simulation.step + steps)
            self._report(steps)

    def _pairs(self, checkpoint: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
        """Each array of the state, and its place in a checkpoint."""
        start = 0
        for piece in self._simulation.state():
            yield piece.array, checkpoint[start : start + piece.array.size].reshape(piece.array.shape)
            start += piece.array.size

    def _restore(self, step: int, checkpoint: NDArray | None) -> None:
        self._recorded = self._simulation.step > 0
        self._simulation.step = step  # first, since it decides which array holds which level
        if checkpoint is None:
            for piece in self._simulation.state():
                piece.array[...] = 0
        else:
            for array, copy in self._pairs(checkpoint):
                array[...] = copy
        self._simulation.resume(step)

    def close(self) -> None:
        self._simulation.stepper = self._plain
        self._recorder.close()
