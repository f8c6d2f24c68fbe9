"""A Dask client: on local workers, on a cluster that already runs, or on workers started as Slurm jobs."""

import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcq.cluster import waiting
from hpcq.errors import InputError
from hpcq.parallel.signals import STOP_SIGNALS

if TYPE_CHECKING:
    from distributed import Client

    from hpcq.job.slurm import SlurmTable

# Tasks here are few and long, and the cores are theirs: no profiler, little monitoring, no growing history.
_QUIET = {
    "distributed.scheduler.allowed-failures": 2,  # a task is given up when it has killed a third worker
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.log-length": 100,
    "distributed.admin.low-level-log-length": 100,
    "distributed.admin.large-graph-warning-threshold": "1 TB",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.dashboard.tasks.task-stream-length": 100,
}


@contextmanager
def dask_client(
    workers: int | None,
    scheduler: str | None,
    *,
    slurm: "SlurmTable | None" = None,
    ranks: int = 1,
    threads: int | None = None,
    folder: Path | None = None,
) -> Iterator["Client"]:
    """`scheduler` is None, an address, a scheduler file or "slurm". The keywords describe the Slurm jobs."""
    import dask
    from distributed.utils import silence_logging_cmgr

    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}; it must be at least 1")
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_QUIET))
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL))  # it logs tracebacks for what hpcq reports itself
        if scheduler is None:
            yield stack.enter_context(_local_client(workers or 1))
        elif scheduler == "slurm":
            from hpcq.cluster.slurm_workers import slurm_client

            yield stack.enter_context(
                slurm_client(slurm, workers, ranks=ranks, threads=threads, folder=folder or Path.cwd())
            )
        else:
            client = _connect(scheduler, workers)
            stack.callback(waiting.close, client, waiting.BRIEFLY)
            yield client


@contextmanager
def _local_client(workers: int) -> Iterator["Client"]:
    """A scheduler runs any code that reaches its port, so every port is on loopback."""
    from distributed import Client, LocalCluster

    def start() -> LocalCluster:
        # Workers inherit this thread's mask, so a signal to the whole process group waits for their handlers.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            preload=["hpcq.parallel.pool"],
        )

    with ExitStack() as stack:
        stack.enter_context(_main_module_hidden())
        cluster = waiting.started(start)
        stack.callback(waiting.close, cluster, waiting.ANSWER)
        client = waiting.started(lambda: Client(cluster, set_as_default=False))
        stack.callback(waiting.close, client, waiting.BRIEFLY)
        yield client


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """A spawned worker would run the user's script again, which it does not need and few scripts guard against."""
    names = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: names[name] for name in ("__file__", "__spec__") if name in names}
    names.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        names.update(hidden)


def _connect(scheduler: str, workers: int | None) -> "Client":
    from distributed import Client

    if workers is not None:
        raise InputError(f"the cluster at {scheduler} brings its own workers; drop --workers")
    is_file = "://" not in scheduler and Path(scheduler).is_file()
    if not is_file and ":" not in scheduler:
        raise InputError(
            f"--scheduler {scheduler} is not an address such as tcp://127.0.0.1:8786, a scheduler file, or slurm"
        )
    try:
        where: dict[str, Any] = {"scheduler_file" if is_file else "address": scheduler}
        return waiting.within(3 * waiting.BRIEFLY, lambda: Client(**where, timeout=10, set_as_default=False))
    except (OSError, ValueError, TypeError, KeyError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {scheduler} ({error}); check the address, or use --workers N instead"
        ) from None
