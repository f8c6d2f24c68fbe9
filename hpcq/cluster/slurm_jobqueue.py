"""dask-jobqueue's cluster, with hpcq's scripts, and with workers that are replaced when their jobs end."""

import asyncio
import logging
import uuid
from dataclasses import replace
from typing import Any

from distributed import Status

from hpcq.cluster.meeting_place import MeetingPlace
from hpcq.cluster.slurm_commands import living_jobs, sbatch, scancel
from hpcq.cluster.slurm_script import Batch
from hpcq.errors import HpcqError
from hpcq.parallel.signals import catching_signals

# Importing dask-jobqueue makes Ctrl-C exit with 0, as if the work were done; leaving the block undoes that.
with catching_signals():
    from dask_jobqueue.slurm import SLURMCluster, SLURMJob

log = logging.getLogger("hpcq")


class WorkerJob(SLURMJob):
    """dask-jobqueue pastes paths into its scripts unquoted, so the script is hpcq's."""

    def __init__(self, scheduler: str, name: str, batch: Batch, queued: dict[str, str], **_: Any) -> None:
        super().__init__(scheduler, name, cores=1, processes=1, memory="1GB")  # unused but required
        self.batch = replace(batch, command=[*batch.command, f"--name={name}"])
        self.job_id: str | None = queued.get(name)
        self.adopted = self.job_id is not None
        self.refusal = ""

    def job_script(self) -> str:
        return self.batch.script()

    async def start(self) -> None:
        try:
            self.job_id = self.job_id or await asyncio.to_thread(sbatch, self.job_script())
        except HpcqError as error:  # raising would leave the cluster unable to close
            self.refusal = str(error)
        self.status = Status.running

    async def close(self) -> None:
        if self.job_id:
            await asyncio.to_thread(scancel, [self.job_id])
        self.status = Status.closed


class WorkerCluster(SLURMCluster):
    """It takes over the jobs that an earlier start of this Slurm job left in the queue."""

    job_cls: Any = WorkerJob

    def __init__(self, place: MeetingPlace, **options: Any) -> None:
        self.has_jobs = True  # until every job has ended and none may be submitted
        self._place, queued = place, place.queued_jobs()
        self._names_to_adopt = list(queued)
        super().__init__(queued=queued, **options)

    def _new_worker_name(self, worker_number: int) -> str:
        # Dask cancels the job of a lost worker's name after a while, which must not hit its replacement.
        return self._names_to_adopt.pop() if self._names_to_adopt else f"hpcq-{uuid.uuid4().hex[:8]}"

    def _job_ids(self) -> dict[str, str]:
        return {name: job.job_id for name, job in list(self.workers.items()) if job.job_id}

    async def submit_jobs(self, count: int) -> list[str]:
        """Add that many workers, and return what Slurm said of those that it refused."""
        self.scale(jobs=len(self.worker_spec) + count)
        await self._correct_state()
        self._place.note_jobs(self._job_ids())
        return [job.refusal for job in self.workers.values() if job.refusal]

    async def drop_ended_jobs(self) -> list[WorkerJob]:
        living = await asyncio.to_thread(living_jobs)
        names = [name for name, job in self.workers.items() if living is not None and job.job_id not in living]
        ended = [self.workers.pop(name) for name in names]
        for name in self.worker_spec.keys() - self.workers.keys():  # Dask itself drops some
            del self.worker_spec[name]
        for job in ended:
            job.status = Status.closed
        return ended

    async def keep_workers(self, count: int, allowance: int, pause: float) -> None:
        """Wall time and failing nodes end workers: submit others, `allowance` at most."""
        try:
            while allowance or self.workers:
                await asyncio.sleep(pause)
                await self.drop_ended_jobs()
                if missing := min(allowance, count - len(self.workers)):
                    allowance -= missing
                    log.info("submitting %d more worker(s), in place of those whose jobs have ended", missing)
                    for refusal in set(await self.submit_jobs(missing)):
                        log.warning("%s", refusal)
        finally:
            self.has_jobs = False

    def give_up_jobs(self, keep_queued: bool) -> None:
        """Cancel the jobs in one call, or only those whose workers have arrived."""
        jobs, arrived = self._job_ids(), {worker.name for worker in list(self.scheduler.workers.values())}
        kept = {name: job for name, job in jobs.items() if keep_queued and name not in arrived}
        self._place.leave(kept)
        if kept:
            log.info("%d worker(s) keep their place in the queue for this job's next start", len(kept))
        scancel([job for name, job in jobs.items() if name not in kept])
        for name in jobs.keys() & self.workers.keys():
            self.workers[name].job_id = None
