"""A Dask client: on local workers, on a cluster that already runs, or on workers started as Slurm jobs."""

import logging
import signal
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcq.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

    from hpcq.job.slurm import SlurmTable

# Tasks here are few and long, and the cores are theirs: no profiler, little monitoring, no growing history.
_QUIET = {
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
    ranks_per_shot: int = 1,
    threads: int | None = None,
) -> Iterator["Client"]:
    """`scheduler` is None, an address, a scheduler file or "slurm". The keywords size the Slurm jobs."""
    import dask
    from distributed import Client

    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}; it must be at least 1")
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_QUIET))
        if scheduler is None:
            client = Client(stack.enter_context(_local_cluster(workers or 1)), set_as_default=False)
        elif scheduler == "slurm":
            from hpcq.parallel.slurm_cluster import slurm_cluster

            cluster = stack.enter_context(slurm_cluster(slurm, workers, ranks_per_shot, threads))
            client = Client(cluster, set_as_default=False)
        else:
            client = _connect(scheduler, workers)
        yield stack.enter_context(client)


def _local_cluster(workers: int) -> AbstractContextManager[Any]:
    """A scheduler runs any code that reaches its port, so every port is on loopback."""
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        preload=[__name__],
    )


def dask_setup(worker: Any) -> None:
    """Dask calls this in each local worker. Ctrl-C and Slurm signal every process; the client decides what follows."""
    for number in (signal.SIGINT, signal.SIGUSR1):
        signal.signal(number, lambda *_: None)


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
        return Client(**where, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError, KeyError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {scheduler} ({error}); check the address, or use --workers N instead"
        ) from None
