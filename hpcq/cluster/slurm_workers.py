"""Dask workers as Slurm jobs, through dask-jobqueue. A scheduler runs any code that reaches it, so all speak TLS."""

import asyncio
import logging
import os
import signal
import socket
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil
from distributed import Client, Security, Status

from hpcq.cluster.slurm_commands import living_jobs, require_slurm, sbatch
from hpcq.cluster.slurm_script import TABLE_VARIABLE, Batch
from hpcq.errors import HpcqError, InputError, Stopped
from hpcq.job.slurm import SlurmTable
from hpcq.parallel.signals import catching_signals, signalled

# Importing dask-jobqueue makes Ctrl-C exit with 0, as if the work were done; leaving the block undoes that.
with catching_signals():
    from dask_jobqueue.slurm import SLURMCluster, SLURMJob

log = logging.getLogger("hpcq")
_POLL_SECONDS = 10  # between questions to Slurm's controller
_LOOPBACK = "127.0.0.1:0"  # for Dask's HTTP servers, which have no TLS and cannot be turned off


class _Job(SLURMJob):
    """dask-jobqueue pastes paths into its scripts unquoted, so the script is hpcq's."""

    def __init__(self, scheduler: str, name: str, batch: Batch, **_: Any) -> None:
        super().__init__(scheduler, name, cores=1, processes=1, memory="1GB")  # unused but required
        self.batch = replace(batch, command=[*batch.command, f"--name={name}", scheduler])
        self.refusal = ""

    def job_script(self) -> str:
        return self.batch.script()

    async def start(self) -> None:
        try:
            self.job_id = await asyncio.to_thread(sbatch, self.job_script())
        except HpcqError as error:  # raising would leave the cluster unable to close
            self.refusal = str(error)
        self.status = Status.running

    async def close(self) -> None:
        await super().close()
        self.status = Status.closed


class _Cluster(SLURMCluster):
    job_cls: Any = _Job

    def _new_worker_name(self, worker_number: int) -> str:
        # Dask cancels the job of a lost worker's name after a while, which must not hit its replacement.
        return f"hpcq-{uuid.uuid4().hex[:8]}"

    async def submit_jobs(self, count: int) -> list[str]:
        """Add that many workers, and return what Slurm said of those that it refused."""
        self.scale(jobs=len(self.worker_spec) + count)
        await self._correct_state()
        return [job.refusal for job in self.workers.values() if job.refusal]

    async def drop_ended_jobs(self) -> list[_Job]:
        living = await asyncio.to_thread(living_jobs)
        names = [name for name, job in self.workers.items() if living is not None and job.job_id not in living]
        ended = [self.workers.pop(name) for name in names]
        for name in self.worker_spec.keys() - self.workers.keys():  # Dask itself drops some
            del self.worker_spec[name]
        await asyncio.gather(*(job.close() for job in ended))
        return ended

    async def keep_workers(self, count: int, allowance: int) -> None:
        """Wall time and failing nodes end workers: submit others, `allowance` at most."""
        while allowance or self.workers:
            await asyncio.sleep(_POLL_SECONDS)
            await self.drop_ended_jobs()
            if missing := min(allowance, count - len(self.workers)):
                allowance -= missing
                log.info("submitting %d more worker(s), in place of those whose jobs have ended", missing)
                for refusal in set(await self.submit_jobs(missing)):
                    log.warning("%s", refusal)
        log.warning("every worker's job has ended, and slurm.requeues allows no more")
        os.kill(os.getpid(), signal.SIGINT)  # rather than wait for ever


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
    if TABLE_VARIABLE in os.environ:
        table = SlurmTable.model_validate_json(os.environ[TABLE_VARIABLE])
    table = table or SlurmTable()
    workers, folder = workers or table.nodes, (folder or Path.cwd()).absolute()
    listening = _scheduler_options(table.interface)
    with _credentials(folder) as (certificate, key):
        batch = _worker_batch(table, ranks * (threads or table.threads), folder, certificate, key)
        files = {f"tls_{role}_cert": certificate for role in ("client", "scheduler", "worker")}
        files |= {f"tls_{role}_key": key for role in ("client", "scheduler", "worker")}
        security = Security(require_encryption=True, tls_ca_file=certificate, **files)
        with (
            _Cluster(security=security, scheduler_options=listening, silence_logs="critical", batch=batch) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            if refusals := cluster.sync(cluster.submit_jobs, workers):
                if len(refusals) == workers:
                    raise InputError(refusals[0])
                workers -= len(refusals)  # most clusters limit the jobs of a user
                log.warning("going on with %d worker(s). %s", workers, refusals[0])
            log.info("waiting for Slurm to start the workers (%d); their logs: %s", workers, batch.log_file("*"))
            _await_first_worker(cluster, batch)
            watching = cluster.keep_workers(workers, table.requeues * workers)
            watcher = asyncio.run_coroutine_threadsafe(watching, cluster.loop.asyncio_loop)
            try:
                yield client
            finally:
                watcher.cancel()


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


@contextmanager
def _credentials(folder: Path) -> Iterator[tuple[str, str]]:
    """The files of a new certificate and its key, which only their owner can read, and only during the block."""
    made = Security.temporary()
    try:
        private = tempfile.TemporaryDirectory(prefix=".hpcq-tls-", dir=folder)
    except OSError as error:
        raise InputError(f"cannot write the workers' credentials in {folder}: {error.strerror}") from None
    with private:
        certificate, key = Path(private.name, "certificate.pem"), Path(private.name, "key.pem")
        for path, text in ((certificate, made.tls_ca_file), (key, made.tls_worker_key)):
            path.touch(mode=0o600)
            path.write_text(text)
        yield str(certificate), str(key)


def _worker_batch(table: SlurmTable, cpus: int, folder: Path, certificate: str, key: str) -> Batch:
    command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", "--nthreads=1", "--memory-limit=0"]
    command += ["--no-nanny", "--preload=hpcq.parallel.pool"]  # so that SIGTERM checkpoints the running shot
    command += ["--death-timeout=120", "--no-dashboard", f"--dashboard-address={_LOOPBACK}"]
    command += [f"--tls-ca-file={certificate}", f"--tls-cert={certificate}", f"--tls-key={key}"]
    if table.interface:
        command += ["--protocol=tls", f"--interface={table.interface}"]
    one_task = {"nodes": 1, "ranks_per_node": 1, "threads": cpus, "array": None, "requeues": 0}
    return Batch(table.model_copy(update=one_task), "hpcq-worker", folder / "hpcq-worker", command, "TERM")


def _await_first_worker(cluster: _Cluster, batch: Batch) -> None:
    """The queue may take hours, but workers that cannot start must not look like a long queue."""
    asked = time.monotonic()
    ended: list[str] = []
    while not cluster.scheduler.workers:
        if signalled():
            raise Stopped("while waiting for workers; the same command starts again")
        time.sleep(0.1)
        if time.monotonic() > asked + _POLL_SECONDS:
            asked = time.monotonic()
            ended += [job.job_id for job in cluster.sync(cluster.drop_ended_jobs) if job.job_id]
            if not cluster.workers:
                path = Path(batch.log_file(min(ended, default="*")))
                said = path.read_text(errors="replace").splitlines()[-5:] if path.exists() else ["(it is missing)"]
                raise HpcqError(
                    f"the workers' jobs ended before any reached the scheduler at {cluster.scheduler_address}. The"
                    " nodes must share this folder and this Python; if they use another network, set"
                    f" slurm.interface. The end of {path}:\n" + "\n".join(said)
                )
