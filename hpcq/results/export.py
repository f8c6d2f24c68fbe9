"""A result as SEG-Y or SU, a few megabytes at a time."""

import json
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import h5py
import numpy as np

from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import writing
from hpcq.errors import InputError
from hpcq.progress import Progress
from hpcq.results.export_headers import LONG, Headers, Scalar, check_samples, whole_microseconds
from hpcq.results.result import open_result
from hpcq.results.selection import parse_shots
from hpcq.results.shots import blocks, component_data, components, require_done, shot_edges

log = logging.getLogger("hpcq")

BLOCK_BYTES = 2**23
_IS_SEGY = {".sgy": True, ".segy": True, ".seg": True, ".su": False}


@dataclass(frozen=True)
class _Selection:
    """The shots to export, in an open result."""

    file: h5py.File
    shots: list[int]

    @cached_property
    def edges(self) -> np.ndarray:
        return shot_edges(self.file)

    @cached_property
    def counts(self) -> np.ndarray:
        return np.diff(self.edges)[self.shots]

    @cached_property
    def sources(self) -> np.ndarray:
        return self.file["source_position"][()]

    def positions(self, axes: slice) -> Iterator[np.ndarray]:
        yield self.sources[self.shots, axes]
        receivers, owners = self.file["receiver_position"], self.file["trace_shot"]
        for rows in blocks(self.edges[self.shots[0]], self.edges[self.shots[-1] + 1]):
            if (wanted := np.isin(owners[rows], self.shots)).any():
                yield receivers[rows][wanted, axes]

    def content(self, headers: Headers) -> Iterator[bytes]:
        total, written = int(self.counts.sum()), 0
        if headers.segy:
            yield headers.text(self.file.attrs, len(self.shots), total) + headers.binary(self.counts.max())
        data, receivers = self.file[headers.component], self.file["receiver_position"]
        with Progress(total, "traces") as progress:
            for shot in self.shots:
                start, stop = self.edges[shot : shot + 2]
                for rows in blocks(start, stop, BLOCK_BYTES // headers.record.itemsize):
                    records = headers.traces(written, shot, rows.start - start, self.sources[shot], receivers[rows])
                    records["data"] = _single_precision(data[rows], shot)
                    yield records.view(np.uint8).tobytes()
                    written += len(records)
                    progress.update(written)


def export(
    result: Path,
    output: Path,
    *,
    component: str = "pressure",
    shots: str | None = None,
    endian: str | None = None,
    overwrite: bool = False,
) -> None:
    """`output` appears only once it is whole. By default SEG-Y is big-endian, and SU little-endian."""
    segy = _is_segy(result, output)
    with open_result(result) as file:
        _check_place(result, output)
        count = len(file["done"])
        selection = _Selection(file, parse_shots(shots, count) if shots is not None else list(range(count)))
        samples = component_data(file, result, component).shape[1]
        interval = float(file["time"][1])
        microseconds = whole_microseconds(interval)
        check_samples(samples, interval)
        require_done(file, result, selection.shots, "--shots")
        traces = int(selection.counts.sum())
        if traces > LONG:
            raise InputError(f"{traces:,} traces are more than a header can number; export parts with --shots")
        horizontal = Scalar.holding(selection.positions(slice(0, -1)), "coordinates")
        vertical = Scalar.holding(selection.positions(slice(-1, None)), "depths")
        order = ">" if (endian == "big" if endian else segy) else "<"
        headers = Headers(segy, order, component, samples, microseconds, horizontal, vertical)

        if output.exists() and not overwrite:
            if not _holds(output, selection.content(headers)):
                raise InputError(f"{output} exists and holds something else; add --overwrite, or choose another name")
            log.info(f"{output} already holds these traces")
            return
        with replacing(output.resolve()) as partial, writing(output), partial.open("wb") as out:
            out.writelines(selection.content(headers))
        log.info(f"wrote {traces:,} traces of {component} from {len(selection.shots):,} shot(s) to {output}")
        if others := [name for name in components(file) if name != component]:
            log.info(f"--component exports the others: {', '.join(others)}")
        if json.loads(file.attrs["job"])["source"]["simultaneous"]:
            log.warning("the sources are simultaneous, and the headers hold only the first one's position")


def _is_segy(result: Path, output: Path) -> bool:
    if output.suffix.lower() not in _IS_SEGY:
        swapped = "; the result comes first: hpcq export FILE OUT" if result.suffix.lower() in _IS_SEGY else ""
        raise InputError(f"cannot tell the format of {output}: end it in .sgy or .segy for SEG-Y, or .su{swapped}")
    return _IS_SEGY[output.suffix.lower()]


def _check_place(result: Path, output: Path) -> None:
    with writing(output):
        if not output.parent.is_dir():
            raise InputError(f"cannot write {output}: there is no folder {output.parent}; create it")
        if not os.access(output.parent, os.W_OK):
            raise InputError(f"cannot write {output}: permission denied; choose another folder")
        if output.exists() and (not output.is_file() or output.samefile(result)):
            what = "the result itself" if output.is_file() else "not a regular file"
            raise InputError(f"{output} is {what}; choose another name")


def _single_precision(values: np.ndarray, shot: int) -> np.ndarray:
    peak, single = np.abs(values).max(), np.finfo(np.float32)
    if not peak <= single.max:
        raise InputError(
            f"shot {shot} reaches {peak:.3g}, which 4-byte floats cannot hold; lower source.amplitude and run again"
        )
    return values.astype(np.float32)


def _holds(path: Path, content: Iterator[bytes]) -> bool:
    with writing(path), path.open("rb") as file:
        return all(file.read(len(part)) == part for part in content) and not file.read(1)
