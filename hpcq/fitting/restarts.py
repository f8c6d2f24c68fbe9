"""Runs the restarts that are not done yet, in batches, here or on Dask workers, and saves them as they arrive."""

import logging
import time
from collections.abc import Callable, Generator
from contextlib import closing, suppress

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.errors import HpcqError, Stopped
from hpcq.fitting.anneal import anneal
from hpcq.fitting.store import Request
from hpcq.parallel.signals import catching_signals, signalled
from hpcq.progress import Progress

log = logging.getLogger("hpcq")

LARGEST_BATCH = 100  # restarts, about half a second's work


def run_restarts(
    request: Request, rows: Values, workers: int | None, scheduler: str | None, save: Callable[[], None]
) -> None:
    """Fill the `rows` that are NaN."""
    size = min(LARGEST_BATCH, max(1, request.restarts // 16))
    batches = [range(first, min(first + size, request.restarts)) for first in range(0, request.restarts, size)]
    batches = [batch for batch in batches if np.isnan(rows[batch, 0]).any()]
    done = request.restarts - sum(map(len, batches))
    if done:
        log.info(f"resuming: {done} of {request.restarts} restarts are already done")
    if not batches:
        return
    save()
    here = workers is None and scheduler is None
    finished = _here(request, batches) if here else _on_dask(request, batches, workers, scheduler)
    next_save = 0.0
    with catching_signals(), Progress(request.restarts, "restarts", done) as progress, closing(finished):
        for batch, batch_rows in finished:
            rows[batch] = batch_rows
            done += len(batch)
            progress.update(done)
            if (now := time.monotonic()) >= next_save:  # after every batch, unless that would cost a tenth of the time
                save()
                next_save = now + 10 * (time.monotonic() - now)
        save()
    if done < request.restarts:
        raise Stopped(f"{done} of {request.restarts} restarts are done; run the same command again to resume")


def _here(request: Request, batches: list[range]) -> Generator[tuple[range, Values], None, None]:
    for batch in batches:
        if not signalled():
            yield batch, anneal(request.problem, request.seed, batch)


def _on_dask(
    request: Request, batches: list[range], workers: int | None, scheduler: str | None
) -> Generator[tuple[range, Values], None, None]:
    from hpcq.cluster.client import dask_client
    from hpcq.cluster.waiting import Tasks

    # Leaving by `Stopped` lets workers that still wait in Slurm's queue keep their place.
    with suppress(Stopped), dask_client(workers, scheduler) as client:
        tasks = Tasks(client)
        for batch in batches:
            tasks.submit(batch, anneal, request.problem, request.seed, batch, pure=False)
        while tasks.running:
            if signalled() or tasks.deserted:
                raise Stopped
            if (finished := tasks.poll()) is None:
                continue
            if error := finished.error:
                raise HpcqError(
                    f"a batch of restarts failed on the Dask cluster ({type(error).__name__}: {error}); check that it "
                    "is up and has this version of hpcq, then run the same command again to resume"
                )
            yield finished.label, finished.value
