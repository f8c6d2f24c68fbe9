"""Every wait on Dask. Its own calls can block for ever, and signals with them, when a scheduler or a worker is gone."""

import logging
import queue
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from hpcq.errors import HpcqError
from hpcq.parallel.failure import wait_until
from hpcq.parallel.signals import signalled

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
log = logging.getLogger("hpcq")

# In seconds.
ROLL_CALL = 1.0  # between looks at which workers there are
START = 600.0  # for a scheduler and local workers to start
ANSWER = 120.0  # for a scheduler or a worker to answer
BRIEFLY = 10.0  # the same after a signal, and for a client to close
NO_WORKERS = 3600.0  # for a cluster to get a worker, unless hpcq can see its jobs in Slurm's queue
_RESUME = "run the same command again to resume"


def within(seconds: float, call: Callable[[], T]) -> T:
    """Make a blocking call. If it takes longer, leave it behind in its thread and raise TimeoutError."""
    answer: futures.Future[T] = futures.Future()

    def run() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=run, name="hpcq-dask", daemon=True).start()
    if not futures.wait([answer], seconds).done:
        raise TimeoutError(f"no answer in {seconds:g} s")
    return answer.result()


def started(make: Callable[[], T]) -> T:
    """Make a cluster, or a client for one."""
    try:
        return within(START, make)
    except TimeoutError as error:
        raise HpcqError(f"Dask did not start ({error}); check the load on this node, and {_RESUME}") from None


def in_background(owner: Any, coroutine: Coroutine[Any, Any, T]) -> futures.Future[T]:
    """Run it on the event loop of a client or a cluster."""
    import asyncio  # slow, and a run without workers loads this module too

    return asyncio.run_coroutine_threadsafe(coroutine, owner.loop.asyncio_loop)


def close(thing: Any, seconds: float) -> None:
    """Close a client or a cluster. The work is safe by now, so a failure here is not the user's concern."""
    with suppress(Exception):
        within(seconds, thing.close)


@dataclass(frozen=True)
class Finished:
    label: Any
    value: Any = None
    error: BaseException | None = None  # from the task, or from Dask about it


class Tasks:
    """Tasks on a client's workers. Call `poll` in a loop until there are none `running`, or the cluster is `deserted`.

    A task whose worker dies, or is silent for Dask's `worker-ttl`, is given to another by the scheduler.
    """

    def __init__(self, client: "Client") -> None:
        self.client = client
        self.running: set[Any] = set()  # the tasks' labels
        self.slots: dict[str, int] = {}  # the workers' threads, by address
        self.deserted = False  # whether no worker is to be expected any more
        self._finished: queue.SimpleQueue[Finished] = queue.SimpleQueue()
        self._roll: futures.Future[Any] | None = None
        self._polled, self._since_roll, self._without_workers = time.monotonic(), ROLL_CALL, 0.0

    def share(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Submit a task whose value stays on the workers, as an argument for others."""
        self._require_open()
        return self.client.submit(function, *arguments, **options)

    def submit(self, label: Any, function: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        future = self.share(function, *arguments, **options)

        def arrive(fetched: futures.Future[Any]) -> None:
            error = futures.CancelledError() if fetched.cancelled() else fetched.exception()
            self._finished.put(Finished(label, None if error else fetched.result(), error))

        self.running.add(label)
        # Never timed out or cancelled, which would leave a part of Dask's to fail later with a traceback. If the
        # worker dies before it has handed the value over, this goes on waiting while another redoes the task.
        self._start(future.result).add_done_callback(arrive)

    def poll(self) -> Finished | None:
        """A task that has ended, or None within a tenth of a second."""
        import asyncio

        self._call_the_roll()
        try:
            finished = self._finished.get(timeout=0.1 if self.running else 0.01)
        except queue.Empty:
            return None
        if isinstance(finished.error, futures.CancelledError | asyncio.CancelledError):
            raise HpcqError(f"the Dask cluster was shut down or restarted; {_RESUME}")
        if finished.error is not None:
            self._require_open()
        self.running.remove(finished.label)
        return finished

    def on_workers(self, workers: Sequence[str], function: Callable[..., T], *arguments: Any) -> dict[str, T]:
        """Call a quick function on these workers, and give the answers that come in time, by address."""
        asked = [
            self._start(self.client.run, function, *arguments, workers=[address], on_error="ignore")
            for address in workers
        ]
        if not wait_until(lambda: signalled() or all(each.done() for each in asked), ANSWER):
            log.warning("a Dask worker has not answered for %g s", ANSWER)
        done = futures.wait(asked, BRIEFLY if signalled() else 0).done
        came = [each for each in done if not each.cancelled() and not each.exception()]
        return {address: value for each in came for address, value in each.result().items()}

    def _start(self, call: Callable[..., Awaitable[Any]], *arguments: Any, **options: Any) -> futures.Future[Any]:
        """On the client's own event loop, Dask's calls are coroutines."""

        async def awaited() -> Any:
            return await call(*arguments, **options)

        self._require_open()
        return in_background(self.client, awaited())

    def _require_open(self) -> None:
        if self.client.status != "running":
            raise HpcqError(f"lost the Dask scheduler; {_RESUME}")

    def _call_the_roll(self) -> None:
        now = time.monotonic()
        passed, self._polled = min(now - self._polled, 1.0), now  # not the time that this process stood still
        self._since_roll += passed
        if self._without_workers:
            self._without_workers += passed
        if self._roll is None:
            if self._since_roll >= ROLL_CALL:
                self._roll, self._since_roll = self._start(self.client.nthreads), 0.0
        elif self._roll.done():
            roll, self._roll = self._roll, None
            try:
                self.slots = roll.result()
            except Exception as error:
                raise HpcqError(f"lost the Dask scheduler ({error}); {_RESUME}") from None
            self._judge_attendance()
        elif signalled() and self._since_roll > BRIEFLY:
            log.warning("the Dask scheduler does not answer, so running work cannot be saved")
            self.deserted = True
        elif self._since_roll > ANSWER:
            raise HpcqError(f"the Dask scheduler has not answered for {ANSWER:g} s; {_RESUME}")

    def _judge_attendance(self) -> None:
        if self.slots:
            self._without_workers = 0.0
            return
        if not self._finished.empty():
            return
        has_jobs = getattr(self.client.cluster, "has_jobs", None)  # known only of workers that hpcq submits
        if signalled():
            self.deserted = True
        elif has_jobs is False:
            log.warning("every worker's job has ended, and slurm.requeues allows no more")
            self.deserted = True
        elif has_jobs is None and self._without_workers > NO_WORKERS:
            log.warning("the Dask cluster has had no worker for %g minutes", NO_WORKERS / 60)
            self.deserted = True
        elif not self._without_workers:
            log.info("waiting for a Dask worker")
            self._without_workers = 1e-9
