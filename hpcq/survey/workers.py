"""Shots on Dask workers: one to a worker's thread, handed out as threads come free."""

import pickle
import time
import uuid
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from distributed import Client, KilledWorker, get_worker

from hpcq.cluster.waiting import Finished, Tasks
from hpcq.errors import HpcqError, Stopped
from hpcq.parallel.cores import Seat, my_seat, share_of_cores
from hpcq.parallel.pool import running_a_shot
from hpcq.parallel.signals import signalled
from hpcq.parallel.team import ALONE
from hpcq.survey.crew import ATTEMPTS, Crash, Crew, Outcome, ShotWork, attempt
from hpcq.survey.spawn import attempt_on_ranks
from hpcq.survey.tally import Tally

REPORT = 2.0  # seconds between a running shot's reports of its progress
_stopped_runs: set[str] = set()  # in a worker's process


def _stop(run: str) -> None:
    _stopped_runs.add(run)


def _task(work: ShotWork, shot: int, run: str, ranks: int, threads: dict[str, int]) -> Outcome:
    worker, reported = get_worker(), time.monotonic()

    def poll(fraction: float) -> bool:
        nonlocal reported
        if time.monotonic() - reported > REPORT:
            reported = time.monotonic()
            worker.log_event(run, (shot, fraction))
        return signalled() or run in _stopped_runs

    crew = Crew(ALONE, threads.get(worker.address) or min(threads.values()), poll)
    with running_a_shot():
        return attempt(work, shot, crew) if ranks == 1 else attempt_on_ranks(work, shot, crew, ranks)


@dataclass
class _Roster:
    """The workers, which may come and go."""

    tasks: Tasks
    ranks: int
    wanted_threads: int | None
    slots: dict[str, int] = field(default_factory=dict)  # Dask threads, by address
    threads: dict[str, int] = field(default_factory=dict)  # for each rank of a shot, by address
    seats: dict[str, Seat] = field(default_factory=dict)

    def refresh(self) -> None:
        if (slots := self.tasks.slots) == self.slots:
            return
        if not self.wanted_threads:
            self.seats |= self.tasks.on_workers([address for address in slots if address not in self.slots], my_seat)
        self.slots = slots
        seats = {
            address: replace(seat, task_limit=seat.task_limit / slots[address])
            for address, seat in self.seats.items()
            if address in slots
        }
        taken: dict[str, list[Seat]] = defaultdict(list)
        for address, seat in seats.items():
            taken[seat.host] += [seat] * slots[address]
        shares = {address: share_of_cores(seat, taken[seat.host]) for address, seat in seats.items()}
        self.threads = {
            address: self.wanted_threads or max(1, shares.get(address, 1) // self.ranks) for address in slots
        }


def run_on_workers(
    work: ShotWork, shots: Sequence[int], tally: Tally, client: Client, ranks: int, threads: int | None
) -> None:
    """No more shots are submitted than can run, so memory does not grow with the survey and a lost worker holds one."""
    run, tasks = uuid.uuid4().hex[:12], Tasks(client)
    roster, waiting, crashes = _Roster(tasks, ranks, threads), deque(shots), Counter[int]()
    # A task and not scattered data, which would be lost for good with the workers that hold it.
    shared = tasks.share(pickle.loads, pickle.dumps(work), key=f"plan-{run}")
    fractions: dict[int, float] = {}
    told: set[str] = set()

    def stop_workers() -> None:
        tasks.on_workers([address for address in tasks.slots if address not in told], _stop, run)
        told.update(tasks.slots)

    client.subscribe_topic(run, lambda event: fractions.update([event[1]]))
    try:
        while not tasks.deserted:
            stopping = signalled() or tally.fatal is not None
            if not tasks.running and (stopping or not waiting):
                break
            if stopping:
                stop_workers()
            else:
                roster.refresh()
            while waiting and not stopping and len(tasks.running) < sum(roster.slots.values()):
                shot = waiting.popleft()
                key = f"shot-{shot}-{uuid.uuid4().hex[:12]}"
                tasks.submit(shot, _task, shared, shot, run, ranks, roster.threads, key=key)
            if (finished := tasks.poll()) is None:
                tally.show(sum(fractions.get(shot, 0.0) for shot in tasks.running))
                continue
            outcome = _outcome(finished)
            crashes[outcome.shot] += isinstance(outcome.error, Crash)
            retried = finished.error is not None or crashes[outcome.shot] >= ATTEMPTS  # by Dask, or by this loop
            if isinstance(outcome.error, Stopped | Crash) and not retried:
                waiting.appendleft(outcome.shot)
                outcome = replace(outcome, error=Stopped())
            tally.add(outcome)
    finally:
        with suppress(Exception):
            client.unsubscribe_topic(run)
            if tasks.running:
                stop_workers()


def _outcome(finished: Finished) -> Outcome:
    if isinstance(finished.error, KilledWorker):
        return Outcome(finished.label, error=Crash("its worker died each time, which usually means too little memory"))
    if error := finished.error:
        raise HpcqError(
            f"a Dask worker could not take a shot ({type(error).__name__}: {error}); "
            "workers need the same Python and hpcq as this process, and the same files at the same paths"
        )
    return finished.value
