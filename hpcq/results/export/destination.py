"""The file to export to: its format, and writing it whole or not at all."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import writing
from hpcq.errors import InputError

log = logging.getLogger("hpcq")
BLOCK_BYTES = 2**23
Content = Callable[[], Iterator[bytes]]
_FORMS = {".sgy": "segy", ".segy": "segy", ".seg": "segy", ".su": "su", ".rsf": "rsf"}


@dataclass(frozen=True)
class Destination:
    path: Path
    form: str  # "segy", "su" or "rsf"
    order: str  # "<" or ">"
    overwrite: bool

    @classmethod
    def of(cls, output: Any, endian: str | None, overwrite: bool, source: Path | None) -> Self:
        if not isinstance(output, str | os.PathLike):
            raise InputError(f"the output is a {type(output).__name__}; give what to export first, and then a path")
        path = Path(os.path.expanduser(output))  # noqa: PTH111 (Path.expanduser raises on a name like ~draft.sgy)
        if (form := _FORMS.get(path.suffix.lower())) is None:
            swapped = "; the result comes first" if source and source.suffix.lower() in _FORMS else ""
            raise InputError(
                f"cannot tell the format of {path}: end it in .sgy or .segy for SEG-Y, or in .su or .rsf{swapped}"
            )
        if endian not in (None, "big", "little"):
            raise InputError(f'--endian {endian}: the byte order is "big" or "little"')
        return cls(path, form, ">" if (endian == "big" if endian else form == "segy") else "<", overwrite)

    @property
    def data_path(self) -> Path:
        """RSF keeps its values apart from its header."""
        return self.path.with_name(f"{self.path.name}@") if self.form == "rsf" else self.path

    def check_place(self, inputs: Mapping[str, Path]) -> None:
        """`inputs` are the files that must not be replaced, by what they are."""
        folder = self.path.parent
        with writing(self.path):
            if not folder.is_dir():
                raise InputError(f"cannot write {self.path}: there is no folder {folder}; create it")
            if not os.access(folder, os.W_OK):
                raise InputError(f"cannot write {self.path}: permission denied; choose another folder")
            for path in (path for path in (self.path, self.data_path) if path.exists()):
                same = [what for what, other in inputs.items() if other.exists() and path.samefile(other)]
                if same or not path.is_file():
                    raise InputError(f"{path} is {(*same, 'not a regular file')[0]}; choose another name")

    def write(self, what: str, content: Content, header: bytes | None = None) -> None:
        """`what` describes the content. Only RSF has a `header`, in a file of its own."""
        files: dict[Path, Callable[[], Iterable[bytes]]] = {self.path: lambda: [header]} if header else {}
        files[self.data_path] = content
        if not self.overwrite:
            for path in (path for path in files if path.exists()):
                if not _holds(path, files[path]()):
                    raise InputError(f"{path} exists and holds something else; add --overwrite, or choose another name")
            if all(path.exists() for path in files):
                log.info(f"{self.path} already holds {what}")
                return
        with ExitStack() as stack:  # the last to enter is renamed first, so a header never names missing data
            for path, parts in files.items():
                partial = stack.enter_context(replacing(path.resolve()))
                with writing(path), partial.open("wb") as file:
                    file.writelines(parts())
        log.info(f"wrote {what} to {self.path}")


def _holds(path: Path, content: Iterable[bytes]) -> bool:
    with writing(path), path.open("rb") as file:
        return all(file.read(len(part)) == part for part in content) and not file.read(1)
