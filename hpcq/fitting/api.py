"""`hpcq.fit`: a weighting function for a band."""

import logging
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.weights import Band, Weights, checked_band
from hpcq.disk.locks import Lock, confirmed_holder
from hpcq.disk.owners import name_owner
from hpcq.disk.storage import check_output, writing
from hpcq.errors import InputError
from hpcq.fitting.cost import Problem
from hpcq.fitting.local import local_fit, polish
from hpcq.fitting.store import Fit, Request, resume, save

log = logging.getLogger("hpcq")

MOST_RESTARTS = 10**6
SAME_MINIMUM = 1.001  # a restart found the minimum if its cost is at most this many times the final one


def fit(
    band: Band,
    mechanisms: int,
    *,
    cost: str | None = None,
    exponent: float = 0.0,
    reference_frequency: float | None = None,
    restarts: int = 0,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Fit:
    """Fit the relaxation times of a weighting function across `band` (low, high), in Hz.

    `cost` is "minimax", "paper" or "imaginary"; the default is "minimax", or "paper" with `restarts`. With an
    `exponent`, the fit is for Q ∝ (f / reference_frequency)^exponent; that frequency defaults to the band's centre.
    `restarts` independent annealing runs, on Dask if `workers` or `scheduler` is given, replace the local search; the
    answer depends on `seed` alone. `output` keeps the answer and every restart, and an interrupted fit resumes from it.
    """
    request = make_request(band, mechanisms, cost, exponent, reference_frequency, restarts, seed)
    return solve(request, workers, scheduler, None if output is None else Path(output), overwrite)


def make_request(
    band: Band, mechanisms: int, cost: str | None, exponent: float, reference: float | None, restarts: int, seed: int
) -> Request:
    _check_count("restarts", restarts, MOST_RESTARTS)
    _check_count("seed", seed, 2**63 - 1)
    if cost is None:
        cost = "paper" if restarts else "minimax"
    if reference is None:
        reference = math.sqrt(math.prod(checked_band(band)))
    problem = Problem(band, mechanisms, cost, exponent, reference)
    if restarts and cost == "minimax":
        log.warning("the minimax weights are found directly, so no restarts are run")
        restarts = 0
    return Request(problem, int(restarts), int(seed) if restarts else 0)


def solve(request: Request, workers: int | None, scheduler: str | None, output: Path | None, overwrite: bool) -> Fit:
    rows = request.no_rows()
    if output is None:
        return _search(request, rows, workers, scheduler, lambda: None)
    path = output.resolve()
    with _owning(path) as lock:

        def keep(answer: Fit | None = None) -> None:
            lock.check()
            save(path, request, rows, answer)

        if path.exists() and not overwrite:
            rows, finished = resume(path, request)
            if finished:
                log.info(f"{output} already holds this fit")
                return finished
        answer = _search(request, rows, workers, scheduler, keep)
        keep(answer)
        return answer


def _search(
    request: Request, rows: Values, workers: int | None, scheduler: str | None, keep: Callable[[], None]
) -> Fit:
    problem = request.problem
    weights = local_fit(problem)
    if request.restarts:
        from hpcq.fitting.restarts import run_restarts

        run_restarts(request, rows, workers, scheduler, keep)
        best = rows[np.argmin(rows[:, 0])]
        annealed = polish(problem, Weights(*best[1:].reshape(2, -1))) if best[0] < math.inf else None
        if annealed and problem.cost(annealed) <= SAME_MINIMUM * problem.cost(weights):
            weights = annealed
        else:
            log.warning("no restart did as well as the local search from the minimax weights, so its result is used")
    cost = problem.cost(weights)
    return Fit(weights, cost, problem.max_error(weights), int(np.sum(rows[:, 0] <= SAME_MINIMUM * cost)))


@contextmanager
def _owning(path: Path) -> Iterator[Lock]:
    check_output(path, {})
    lock = Lock(path.with_name(f".{path.name}.lock"))
    with writing(path):
        while not lock.acquire():
            if (note := confirmed_holder(lock.path)) is not None:
                raise InputError(
                    f"another fit is writing {path} ({name_owner(note)}); wait for it, or choose another --output"
                )
    try:
        yield lock
    finally:
        lock.release()


def _check_count(name: str, value: Any, most: int) -> None:
    if not isinstance(value, Integral) or not 0 <= int(value) <= most:
        raise InputError(f"{name} is {value!r}; give a whole number from 0 to {most}")
