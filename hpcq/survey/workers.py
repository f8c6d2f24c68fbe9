"""Shots on Dask workers: one to a worker's thread, handed out as threads come free."""

import logging
import math
import pickle
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from distributed import Client, Future, KilledWorker, get_worker

from hpcq.errors import HpcqError, Stopped
from hpcq.parallel.cores import Seat, my_seat, share_of_cores
from hpcq.parallel.signals import signalled
from hpcq.parallel.team import ALONE
from hpcq.survey.crew import ATTEMPTS, Crash, Crew, Outcome, ShotWork, attempt
from hpcq.survey.spawn import attempt_on_ranks
from hpcq.survey.tally import Tally

logger = logging.getLogger("hpcq")

ROLL_CALL = 1.0  # seconds between looks at which workers there are
REPORT = 2.0  # seconds between a running shot's reports of its progress
PATIENCE = 3.0  # seconds to wait for a finished shot's outcome before looking at signals again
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
    return attempt(work, shot, crew) if ranks == 1 else attempt_on_ranks(work, shot, crew, ranks)


@dataclass
class _Roster:
    """The workers, which may come and go."""

    client: Client
    ranks: int
    wanted_threads: int | None
    slots: dict[str, int] = field(default_factory=dict)  # Dask threads, by address
    threads: dict[str, int] = field(default_factory=dict)  # for each rank of a shot, by address
    seats: dict[str, Seat] = field(default_factory=dict)

    def refresh(self) -> None:
        slots = self.client.nthreads()
        if slots == self.slots:
            return
        with suppress(OSError):
            if new := [address for address in slots if address not in self.seats]:
                self.seats |= self.client.run(my_seat, workers=new, on_error="ignore")
        self.slots = slots
        seats = {
            address: replace(seat, task_limit=seat.task_limit / slots[address])
            for address, seat in self.seats.items()
            if address in slots
        }
        taken = [seat for address, seat in seats.items() for _ in range(slots[address])]
        shares = {address: share_of_cores(seats[address], taken) if address in seats else 1 for address in slots}
        self.threads = {
            address: self.wanted_threads or max(1, share // self.ranks) for address, share in shares.items()
        }


def run_on_workers(
    work: ShotWork, shots: Sequence[int], tally: Tally, client: Client, ranks: int, threads: int | None
) -> None:
    """No more shots are submitted than can run, so memory does not grow with the survey and a lost worker holds one."""
    run, roster = uuid.uuid4().hex[:12], _Roster(client, ranks, threads)
    # A task and not scattered data, which would be lost for good with the workers that hold it.
    shared = client.submit(pickle.loads, pickle.dumps(work), key=f"plan-{run}")
    waiting, crashes = deque(shots), Counter[int]()
    running: dict[Future, int] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    fractions: dict[int, float] = {}
    client.subscribe_topic(run, lambda event: fractions.update([event[1]]))
    stopping, looked, idle, patience = False, -math.inf, False, PATIENCE
    try:
        while running or (waiting and not stopping):
            if not stopping and (signalled() or tally.fatal):
                stopping, looked = True, -math.inf
            if time.monotonic() - looked > ROLL_CALL:
                looked = time.monotonic()
                roster.refresh()
                if stopping:
                    client.run(_stop, run, on_error="ignore")
                    if not roster.slots:
                        return
                elif not roster.slots and not idle:
                    logger.info("waiting for a Dask worker")
                idle = not roster.slots
            while waiting and not stopping and len(running) < sum(roster.slots.values()):
                shot = waiting.popleft()
                key = f"shot-{shot}-{uuid.uuid4().hex[:12]}"
                future = client.submit(_task, shared, shot, run, ranks, roster.threads, key=key)
                future.add_done_callback(finished.put)
                running[future] = shot
            try:
                future = finished.get(timeout=0.1)
            except queue.Empty:
                tally.show(sum(fractions.get(shot, 0.0) for shot in running.values()))
                continue
            outcome = _outcome(future, running[future], patience)
            if outcome is None:
                patience *= 2 if future.status == "finished" else 1  # a large result may just be slow to come
                finished.put(future)
                continue
            del running[future]
            crashes[outcome.shot] += isinstance(outcome.error, Crash)
            retried = future.status == "error" or crashes[outcome.shot] >= ATTEMPTS  # by Dask, or by this loop
            if isinstance(outcome.error, Stopped | Crash) and not retried:
                waiting.appendleft(outcome.shot)
                outcome = replace(outcome, error=Stopped())
            tally.add(outcome)
    except OSError as error:
        raise HpcqError(f"lost the Dask scheduler ({error}); run the same command again to resume") from None
    finally:
        with suppress(Exception):
            client.unsubscribe_topic(run)
            if running:
                client.run(_stop, run, on_error="ignore")


def _outcome(future: Future, shot: int, patience: float) -> Outcome | None:
    """None if it has not come in time. If its worker died before handing it over, Dask waits for another to redo it."""
    if future.status == "cancelled":
        raise HpcqError("the Dask cluster was shut down or restarted; run the same command again to resume")
    try:
        return future.result(timeout=patience)
    except KilledWorker:
        return Outcome(shot, error=Crash("its worker died each time, which usually means too little memory"))
    except Exception as error:
        if isinstance(error, TimeoutError) and future.status != "error":
            return None
        raise HpcqError(
            f"a Dask worker could not take a shot ({type(error).__name__}: {error}); "
            "workers need the same Python and hpcq as this process, and the same files at the same paths"
        ) from None
