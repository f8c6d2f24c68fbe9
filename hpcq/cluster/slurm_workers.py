"""Dask workers as Slurm jobs. A scheduler runs any code that reaches it, so all speak TLS."""

import logging
import os
import shlex
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from distributed import Client

from hpcq.cluster import waiting
from hpcq.cluster.meeting_place import MeetingPlace
from hpcq.cluster.slurm_commands import require_slurm, will_start_again
from hpcq.cluster.slurm_jobqueue import WorkerCluster
from hpcq.cluster.slurm_script import TABLE_VARIABLE, Batch, Shell
from hpcq.errors import HpcqError, InputError, Stopped
from hpcq.job.slurm import SlurmTable
from hpcq.parallel.failure import wait_until
from hpcq.parallel.signals import signalled

log = logging.getLogger("hpcq")
_POLL_SECONDS = 10  # between questions to Slurm's controller
_LOOPBACK = "127.0.0.1:0"  # for Dask's HTTP servers, which have no TLS and cannot be turned off


@contextmanager
def slurm_client(
    table: SlurmTable | None,
    workers: int | None,
    *,
    ranks: int = 1,
    threads: int | None = None,
    folder: Path | None = None,
) -> Iterator[Client]:
    """Yield once the first worker has connected. The nodes must share `folder`, which gets credentials and logs."""
    require_slurm()
    if submitted := TABLE_VARIABLE in os.environ:
        table = SlurmTable.model_validate_json(os.environ[TABLE_VARIABLE])
    table = table or SlurmTable()
    workers, folder = workers or table.nodes, (folder or Path.cwd()).absolute()
    options = {"scheduler_options": _scheduler_options(table.interface), "silence_logs": "critical"}
    with ExitStack() as stack:
        place = stack.enter_context(MeetingPlace(folder, os.environ.get("SLURM_JOB_ID") if submitted else None))
        batch = _worker_batch(table, ranks * (threads or table.threads), folder, place)
        cluster = waiting.started(lambda: WorkerCluster(place, security=place.security(), batch=batch, **options))
        stack.callback(waiting.close, cluster, waiting.ANSWER)
        client = waiting.started(lambda: Client(cluster, set_as_default=False))
        stack.callback(waiting.close, client, waiting.BRIEFLY)
        keep_queued = False
        try:
            place.publish(cluster.scheduler_address)
            workers = _submit(cluster, workers)
            log.info("waiting for Slurm to start the workers (%d); their logs: %s", workers, batch.log_file("*"))
            _await_first_worker(cluster, batch)
            watching = cluster.keep_workers(workers, table.requeues * workers, _POLL_SECONDS)
            watcher = waiting.in_background(cluster, watching)
            try:
                yield client
            finally:
                watcher.cancel()
        except Stopped:
            keep_queued = place.outlasts_requeue and will_start_again(table.requeues)
            raise
        finally:
            cluster.give_up_jobs(keep_queued)


def _submit(cluster: WorkerCluster, workers: int) -> int:
    """Gives the number that Slurm took: most clusters limit the jobs of a user."""
    if refusals := cluster.sync(cluster.submit_jobs, workers):
        if len(refusals) == workers:
            raise InputError(refusals[0])
        log.warning("going on with %d worker(s). %s", workers - len(refusals), refusals[0])
    return workers - len(refusals)


def _scheduler_options(interface: str | None) -> dict[str, Any]:
    options: dict[str, Any] = {"dashboard": False, "dashboard_address": _LOOPBACK}
    if interface:
        if interface not in (known := psutil.net_if_addrs()):
            raise InputError(f"slurm.interface: this node has no {interface!r}; choose from {', '.join(known)}")
        return options | {"interface": interface}
    # Dask's own guess is the interface that faces the internet, which compute nodes often cannot reach.
    with suppress(OSError):
        if not (address := socket.gethostbyname(socket.gethostname())).startswith("127."):
            options["host"] = address
    return options


def _worker_batch(table: SlurmTable, cpus: int, folder: Path, place: MeetingPlace) -> Batch:
    command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", "--nthreads=1", "--memory-limit=0"]
    command += ["--no-nanny", "--preload=hpcq.parallel.pool"]  # so that SIGTERM checkpoints the running shot
    command += ["--death-timeout=120", "--no-dashboard", f"--dashboard-address={_LOOPBACK}"]
    command += [f"--tls-ca-file={place.certificate}", f"--tls-cert={place.certificate}", f"--tls-key={place.key}"]
    if table.interface:
        command += ["--protocol=tls", f"--interface={table.interface}"]
    command.append(Shell(f'"$(cat {shlex.quote(str(place.address))})"'))
    one_task = {"nodes": 1, "ranks_per_node": 1, "threads": cpus, "array": None, "requeues": 0}
    table = table.model_copy(update=one_task | {"setup": (*table.setup, *place.shell_lines())})
    return Batch(table, "hpcq-worker", folder / "hpcq-worker", command, "TERM")


def _await_first_worker(cluster: WorkerCluster, batch: Batch) -> None:
    """The queue may take hours, but workers that cannot start must not look like a long queue."""
    failed: list[str] = []
    while not wait_until(lambda: cluster.scheduler.workers or signalled(), _POLL_SECONDS):
        ended = cluster.sync(cluster.drop_ended_jobs)
        failed += [job.job_id for job in ended if job.job_id and not job.adopted]
        if tired := sum(job.adopted for job in ended):  # they gave up waiting for this job's next start
            cluster.sync(cluster.submit_jobs, tired)
        if not cluster.workers:
            path = Path(batch.log_file(min(failed, default="*")))
            said = path.read_text(errors="replace").splitlines()[-5:] if path.exists() else ["(it is missing)"]
            raise HpcqError(
                f"the workers' jobs ended before any reached the scheduler at {cluster.scheduler_address}. The"
                " nodes must share this folder and this Python; if they use another network, set"
                f" slurm.interface. The end of {path}:\n" + "\n".join(said)
            )
    if signalled():
        raise Stopped("while waiting for workers; the same command starts again")
