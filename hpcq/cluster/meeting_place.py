"""The private folder in which Slurm workers find their credentials and the scheduler's address.

A scheduler that `hpcq submit` put in a Slurm job may reach its wall time while workers still wait in the queue. Its
folder then stays, with the list of their jobs, so that they serve its next start and keep their place.
"""

import json
import os
import shlex
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Self

from distributed import Security

from hpcq.cluster.slurm_commands import living_jobs
from hpcq.errors import InputError

FORMAT_VERSION = 1
_AWAIT_ADDRESS = """\
# The job that hands out the work may be back in the queue. Wait for it, for ten minutes at most.
for _ in $(seq 120); do
    [ ! -e {address} ] || break
    [ -n "$(squeue --noheader --jobs={job} 2>/dev/null)" ] || exit 0
    sleep 5
done
[ -e {address} ] || exit 0"""


class MeetingPlace:
    """A context manager. `job` is the id of this process's Slurm job, if that job is requeued when it stops."""

    def __init__(self, parent: Path, job: str | None) -> None:
        self._job, self._kept = job, False
        try:
            self.folder = self._own_folder(parent)
            self.certificate, self.key, self.address, self._jobs = (
                self.folder / name for name in ("certificate.pem", "key.pem", "address", "jobs.json")
            )
            if not self._jobs.exists():
                made = Security.temporary()
                self._write(self.certificate, made.tls_ca_file)
                self._write(self.key, made.tls_worker_key)
        except OSError as error:
            raise InputError(f"cannot write the workers' credentials in {parent}: {error.strerror}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._kept:
            shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def outlasts_requeue(self) -> bool:
        return self._job is not None

    def _own_folder(self, parent: Path) -> Path:
        if self._job:
            folder = parent / f".hpcq-tls-job{self._job}"
            with suppress(FileExistsError):
                folder.mkdir(0o700)
            status = folder.lstat()
            if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
                return folder
            self._job = None  # someone else made it, or could have read it
        return Path(tempfile.mkdtemp(prefix=".hpcq-tls-", dir=parent))

    def _write(self, path: Path, text: str) -> None:
        partial = path.with_suffix(".partial")
        partial.touch(mode=0o600)
        partial.write_text(text)
        partial.replace(path)

    def security(self) -> Security:
        files = {f"tls_{role}_cert": str(self.certificate) for role in ("client", "scheduler", "worker")}
        files |= {f"tls_{role}_key": str(self.key) for role in ("client", "scheduler", "worker")}
        return Security(require_encryption=True, tls_ca_file=str(self.certificate), **files)

    def publish(self, address: str) -> None:
        self._write(self.address, address)

    def shell_lines(self) -> tuple[str, ...]:
        """What a worker's script runs before it reads the address."""
        return (_AWAIT_ADDRESS.format(address=shlex.quote(str(self.address)), job=self._job),) if self._job else ()

    def note_jobs(self, jobs: dict[str, str]) -> None:
        """The workers' job ids, by their names."""
        if self._job:
            with suppress(OSError):
                self._write(self._jobs, json.dumps({"format_version": FORMAT_VERSION, "jobs": jobs}))

    def queued_jobs(self) -> dict[str, str]:
        try:
            noted = json.loads(self._jobs.read_text())
        except (OSError, ValueError):
            return {}
        living = living_jobs()
        jobs = noted["jobs"] if noted["format_version"] == FORMAT_VERSION else {}
        return {name: job for name, job in jobs.items() if living is None or job in living}

    def leave(self, queued: dict[str, str]) -> None:
        """The scheduler is about to close. The folder stays if any workers do."""
        self.address.unlink(missing_ok=True)
        self.note_jobs(queued)
        self._kept = bool(queued)
