"""Files that others have published, and that hpcq may not ship: downloaded or copied, and checked by their hashes."""

import hashlib
import logging
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import writing
from hpcq.errors import HpcqError, InputError
from hpcq.examples.jobs import make_folder
from hpcq.formats.files import file_size

log = logging.getLogger("hpcq")
TIMEOUT = 20  # seconds of silence from the server


@dataclass(frozen=True)
class Published:
    name: str
    sha256: str
    size: int


@dataclass(frozen=True)
class Publication:
    name: str  # as `hpcq fetch` takes it
    files: Sequence[Published]
    addresses: Sequence[str]  # of their folder, tried in turn
    inner: Sequence[str]  # where they may lie below the folder of `--from`, such as in a clone of the repository

    def fetch(self, folder: Path, origin: Path | None) -> list[bytes]:
        """Puts all the files in `folder`, or none, and gives their contents. They come from `origin` if it is given."""
        if origin and not origin.is_dir():
            raise InputError(f"--from {origin} is not a folder; give the folder that holds {self._names}")
        contents = [
            self._copied(file, origin) if origin else self._kept(file, folder) or self._downloaded(file)
            for file in self.files
        ]
        make_folder(folder)
        for file, content in zip(self.files, contents, strict=True):
            with replacing(folder / file.name) as partial, writing(folder / file.name):
                partial.write_bytes(content)
        return contents

    @property
    def _names(self) -> str:
        names = [file.name for file in self.files]
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def _kept(self, file: Published, folder: Path) -> bytes | None:
        try:
            return self._checked(file, folder / file.name)
        except InputError:
            return None

    def _copied(self, file: Published, origin: Path) -> bytes:
        places = [origin / inner / file.name for inner in ("", *self.inner)]
        return self._checked(file, next((path for path in places if path.exists()), places[0]))

    def _checked(self, file: Published, path: Path) -> bytes:
        content = path.read_bytes() if (size := file_size(path)) == file.size else b""
        if hashlib.sha256(content).hexdigest() != file.sha256:
            fault = "its SHA-256 hash differs" if content else f"it has {size:,} bytes, not {file.size:,}"
            raise InputError(
                f"{path} is not the authors' file: {fault}. Get it again from {self.addresses[-1]}{file.name}"
            )
        return content

    def _downloaded(self, file: Published) -> bytes:
        import pooch

        pooch.get_logger().setLevel(logging.ERROR)
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT)
        log.info(f"downloading {file.name}")
        with tempfile.TemporaryDirectory(prefix="hpcq-") as scratch:
            for address in self.addresses:
                try:
                    path = pooch.retrieve(address + file.name, file.sha256, file.name, scratch, downloader=downloader)
                    return Path(path).read_bytes()
                except OSError as error:  # as every error of `requests` is
                    response = getattr(error, "response", None)
                    if response is None:
                        fault = f"the connection failed ({type(error).__name__})"
                        break
                    fault = f"the server answered {response.status_code} {response.reason}"
                except ValueError:
                    fault = "the download has the wrong SHA-256 hash"
        raise HpcqError(
            f"cannot download {address}{file.name}: {fault}. Copy {self._names} from a machine that can, and run "
            f"`hpcq fetch {self.name} --from DIR`"
        )


def on_github(repository: str, commit: str, folder: str) -> tuple[str, ...]:
    """A fixed commit, then the newest: the hashes decide in either case."""
    return tuple(f"https://raw.githubusercontent.com/{repository}/{each}/{folder}/" for each in (commit, "HEAD"))


def beside_job(job: str, name: str) -> Path:
    """The job is in the working directory, or else in a folder directly below it, `jobs` before any other."""
    jobs = [Path(job), Path("jobs", job), *sorted(Path().glob(f"*/{job}"))]
    return next((path for path in jobs if path.is_file()), jobs[0]).parent / name
