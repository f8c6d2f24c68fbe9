"""The per-shot functions of `hpcq run`: one fills the result file, the other returns its data."""

import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcq.disk.blocks import Block
from hpcq.disk.locks import Lock
from hpcq.disk.storage import StorageError, writing
from hpcq.errors import Stopped
from hpcq.results.checkpoint import UnusableCheckpoint, load_checkpoint, save_checkpoint
from hpcq.results.input_files import Inputs
from hpcq.results.layout import SNAPSHOTS
from hpcq.results.ledger import Ledger
from hpcq.solver.shot import Simulation
from hpcq.survey.crew import Crew

if TYPE_CHECKING:
    from hpcq.plan.plan import Plan

ANNOUNCE = 5.0  # seconds between updates of the step that `hpcq status` shows


def _advance(simulation: Simulation, shot: int) -> list[Block]:
    """Take some steps. Gives this rank's block of a snapshot, if one was due."""
    if (snapshot := simulation.advance()) is None:
        return []
    where = (slice(shot, shot + 1), slice(snapshot.index, snapshot.index + 1), *snapshot.window)
    return [Block(SNAPSHOTS, where, snapshot.values[None, None])]


def _traces(simulation: Simulation, plan: "Plan", shot: int, crew: Crew) -> list[Block]:
    """Collective."""
    if faint := simulation.faintness():
        crew.note(f"shot {shot} {faint}", logging.WARNING)
    rows = int(plan.survey.trace_offsets[shot]) + np.asarray(simulation.receivers, np.int64)
    return [Block(name, (rows, slice(0, plan.clock.samples)), values) for name, values in simulation.traces().items()]


def _afresh(plan: "Plan", shot: int, crew: Crew) -> Simulation:
    return Simulation(plan, shot, crew.team, crew.threads)


@dataclass(frozen=True)
class ReturnShot:
    """Gives the shot's blocks of the result's datasets to the crew's rank 0."""

    plan: "Plan"
    start: Callable[["Plan", int, Crew], AbstractContextManager[Simulation]] = _afresh

    def __call__(self, shot: int, crew: Crew) -> list[Block]:
        blocks: list[Block] = []
        with self.start(self.plan, shot, crew) as simulation:
            while simulation.step < simulation.steps:
                if crew.should_stop(simulation.step / simulation.steps):
                    raise Stopped
                blocks += _advance(simulation, shot)
            blocks += _traces(simulation, self.plan, shot, crew)
        return [block for own in crew.team.gather(blocks) for block in own]


@dataclass(frozen=True)
class RecordShot:
    """Runs a shot from its checkpoint, if any, into the result file. A shot that is done is left alone."""

    plan: "Plan"
    ledger: Ledger
    inputs: Inputs

    def __call__(self, shot: int, crew: Crew) -> None:
        team, lock = crew.team, Lock(self.ledger.shot_file(shot, "lock"))
        with ExitStack() as stack:
            stack.callback(lock.release)
            while not self._ask(crew, lock.acquire):  # the worker of a dead run may still be at it
                if crew.should_stop(0.0):
                    raise Stopped
                time.sleep(0.05)
            if self._ask(crew, lambda: self.ledger.is_done(shot)):
                return
            if team.rank == 0:
                self.ledger.forget_attempts(shot, lock)
            simulation = self._start(shot, crew, stack)
            self._step(simulation, shot, crew, lock)
            self.ledger.write(shot, _traces(simulation, self.plan, shot, crew), team, finished=True)

    def _ask(self, crew: Crew, question: Callable[[], bool | None]) -> bool:
        """Rank 0 asks the disk, and all ranks get the answer or the error."""
        with crew.team.together(), writing(self.ledger.path):
            answer = crew.team.rank == 0 and bool(question())
        return crew.team.any(answer)

    def _simulation(self, shot: int, crew: Crew, stack: ExitStack) -> Simulation:
        self._ask(crew, self.inputs.check_unchanged)
        simulation = stack.enter_context(Simulation(self.plan, shot, crew.team, crew.threads))
        self._ask(crew, self.inputs.check_unchanged)
        return simulation

    def _checkpoint(self, shot: int) -> tuple[Path, int, str]:
        """Its path, the shot's number of receivers, and its owner."""
        first, last = self.plan.survey.trace_offsets[shot : shot + 2]
        return self.ledger.shot_file(shot, "checkpoint.h5"), int(last - first), f"{self.ledger.result_id}/{shot}"

    def _start(self, shot: int, crew: Crew, stack: ExitStack) -> Simulation:
        path, receivers, owner = self._checkpoint(shot)
        if self._ask(crew, path.exists):
            with ExitStack() as trial:
                simulation = self._simulation(shot, crew, trial)
                try:
                    load_checkpoint(path, simulation, receivers, owner, crew.team)
                except UnusableCheckpoint as error:
                    crew.note(f"cannot use the checkpoint {path}: {error}; shot {shot} starts again", logging.WARNING)
                else:
                    crew.note(
                        f"shot {shot} resumes from its checkpoint at step {simulation.step} of {simulation.steps}"
                    )
                    stack.push(trial.pop_all())
                    return simulation
            del simulation  # before the next is allocated
        return self._simulation(shot, crew, stack)

    def _step(self, simulation: Simulation, shot: int, crew: Crew, lock: Lock) -> None:
        team, interval = crew.team, 60 * self.plan.job.output.checkpoint_minutes
        path, receivers, owner = self._checkpoint(shot)
        saved_step, saved_at, announced, warned = simulation.step, time.monotonic(), -ANNOUNCE, False
        while simulation.step < simulation.steps:
            now = time.monotonic()
            if team.rank == 0 and now - announced >= ANNOUNCE:
                announced = now
                lock.announce(step=simulation.step)
            stop = crew.should_stop(simulation.step / simulation.steps)
            if (stop or team.any(0 < interval <= now - saved_at)) and simulation.step > saved_step:
                self._ask(crew, lock.check)
                try:
                    save_checkpoint(path, simulation, receivers, owner, team)
                except StorageError as error:
                    if stop:
                        raise
                    if not warned:  # the result's own space is reserved, so the shot can still finish
                        crew.note(f"shot {shot} goes on without a new checkpoint: {error.cause}", logging.WARNING)
                    warned = True
                saved_step, saved_at = simulation.step, time.monotonic()
            if stop:
                if simulation.step:
                    crew.note(f"shot {shot} is saved at step {simulation.step} of {simulation.steps} in {path}")
                raise Stopped
            if blocks := _advance(simulation, shot):
                self.ledger.write(shot, blocks, team)
                blocks.clear()  # before the next snapshot is made
