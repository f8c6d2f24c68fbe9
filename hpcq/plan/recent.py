"""The plans of the latest small jobs, since planning one again would take longer than running it.

A plan is used again only if the job's tables, its arrays and its files are the same byte for byte. It is made from a
copy of the job, so nothing that the caller does to an array later can reach it.
"""

import hashlib
import logging
import pickle
import threading
from collections.abc import Iterator
from math import prod

import numpy as np

from hpcq.errors import InputError
from hpcq.job.schema import Job
from hpcq.job.table import Table
from hpcq.parallel.team import ALONE, Team
from hpcq.plan.plan import Plan, make_plan

log = logging.getLogger("hpcq")

# A plan holds its job's arrays, and may hold its last shot's coefficients.
MOST_PLANS, MOST_BYTES, MOST_CELLS = 4, 2**22, 250_000

_plans: dict[bytes, tuple[Plan, list[str]]] = {}  # with their warnings; the one that was used last comes last
_lock = threading.Lock()


def recent_plan(job: Job, team: Team = ALONE, *, nodes: float = 1) -> Plan:
    """As `make_plan`, warnings included."""
    if team.size > 1 or (files := _file_states(job)) is None:
        return make_plan(job, team, nodes=nodes)
    tables = pickle.dumps(job)
    key = hashlib.sha256(tables + repr((files, nodes, log.isEnabledFor(logging.WARNING))).encode()).digest()
    with _lock:
        if found := _plans.pop(key, None):
            _plans[key] = found
    if found:
        for message in found[1]:
            log.warning(message)
        return found[0]
    log.addHandler(listener := _Listener())
    try:
        plan = make_plan(pickle.loads(tables), nodes=nodes)
    finally:
        log.removeHandler(listener)
    small = max(len(tables) / MOST_BYTES, prod(plan.model.shape) / MOST_CELLS) <= 1
    if small and _file_states(job) == files:
        with _lock:
            _plans[key] = plan, listener.warnings
            for old in list(_plans)[:-MOST_PLANS]:
                del _plans[old]
    return plan


def forget_plans() -> None:
    with _lock:
        _plans.clear()


def _file_states(job: Job) -> list[tuple[object, ...]] | None:
    """None if the job is too large to keep, or has a fault that planning will report."""
    arrays, states = list(_arrays(job)), list[tuple[object, ...]]()
    room = MOST_BYTES - sum(array.nbytes for array in arrays)
    if room < 0 or any(type(array) is not np.ndarray or array.dtype.hasobject for array in arrays):
        return None
    try:
        for key, path in job.input_files().items():
            if not key.startswith("inversion."):
                status = path.stat()
                if (room := room - status.st_size) < 0 or not path.is_file():
                    return None
                states.append((path, status.st_ino, status.st_ctime_ns, hashlib.sha256(path.read_bytes()).digest()))
    except (OSError, InputError):
        return None
    return states


def _arrays(table: Table) -> Iterator[np.ndarray]:
    for _, value in table:
        if isinstance(value, Table):
            yield from _arrays(value)
        elif isinstance(value, np.ndarray):
            yield value


class _Listener(logging.Handler):
    """Notes this thread's warnings."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.warnings: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if threading.get_ident() == self._thread:
            self.warnings.append(record.getMessage())
        # Python prints a warning that no handler gets, and would take this for one.
        others = [*log.handlers, *(logging.root.handlers if log.propagate else ())]
        if others[:1] == [self] and all(isinstance(other, _Listener) for other in others) and logging.lastResort:
            logging.lastResort.handle(record)
