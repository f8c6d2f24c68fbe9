"""A result's traces as SEG-Y or SU, a few megabytes at a time."""

import json
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.segy.writing import AS_RECORDED, LONG, UNSIGNED, Scalar, Writer
from hpcq.progress import Progress
from hpcq.results.export import destination as place
from hpcq.results.export.destination import Destination
from hpcq.results.export.gather_headers import Bins, GatherHeaders, grid_of
from hpcq.results.export.subject import Subject
from hpcq.results.selection import name_shots, parse_shots
from hpcq.results.shots import blocks, component_data, components, require_done, shot_edges

log = logging.getLogger("hpcq")


@dataclass(frozen=True)
class _Selection:
    """The shots to export."""

    arrays: Any
    shots: list[int]

    @cached_property
    def edges(self) -> np.ndarray:
        return shot_edges(self.arrays)

    @cached_property
    def counts(self) -> np.ndarray:
        return np.diff(self.edges)[self.shots]

    @cached_property
    def sources(self) -> np.ndarray:
        return self.arrays["source_position"][()]

    def positions(self, axes: slice) -> Iterator[np.ndarray]:
        yield self.sources[self.shots, axes]
        receivers, owners = self.arrays["receiver_position"], self.arrays["trace_shot"]
        for rows in blocks(self.edges[self.shots[0]], self.edges[self.shots[-1] + 1]):
            if (wanted := np.isin(owners[rows], self.shots)).any():
                yield receivers[rows][wanted, axes]

    def fullest_shot(self) -> tuple[np.ndarray, np.ndarray]:
        """Its source and receivers; of the whole survey, so that a shot gets the same headers in any selection."""
        shot = int(np.diff(self.edges).argmax())
        return self.sources[shot], self.arrays["receiver_position"][slice(*self.edges[shot : shot + 2])]

    def content(self, writer: Writer, headers: GatherHeaders) -> Iterator[bytes]:
        total, written = int(self.counts.sum()), 0
        yield writer.file_header(headers.text(writer, len(self.shots), total), total, self.counts.max(), AS_RECORDED)
        data, receivers = self.arrays[headers.component], self.arrays["receiver_position"]
        with Progress(total, "traces") as progress:
            for shot in self.shots:
                start, stop = self.edges[shot : shot + 2]
                for rows in blocks(start, stop, max(1, place.BLOCK_BYTES // writer.record.itemsize)):
                    words = headers.words(shot, rows.start - start, self.sources[shot], receivers[rows], writer.segy)
                    yield writer.traces(written, _single_precision(data[rows], shot), words)
                    written += rows.stop - rows.start
                    progress.update(written)


def export_gathers(subject: Subject, destination: Destination, component: str, shots: str | None) -> None:
    arrays, name = subject.arrays, Path(subject.name)
    count = len(arrays["done"])
    selection = _Selection(arrays, parse_shots(shots, count) if shots is not None else list(range(count)))
    samples, interval = component_data(arrays, name, component).shape[1], float(arrays["time"][1])
    writer = Writer(destination.form == "segy", destination.order, samples, float(f"{interval * 1e6:.12g}"))
    _check_sampling(writer)
    require_done(arrays, name, selection.shots, "--shots")
    if not (traces := int(selection.counts.sum())):
        chosen = name_shots(selection.shots) if selection.shots else "no shot"
        raise InputError(f"--shots {shots}: that selects {chosen} and no traces; choose others from 0 to {count - 1}")
    if traces > LONG:
        raise InputError(f"{traces:,} traces are more than a header can number; export parts with --shots")
    horizontal = Scalar.holding(selection.positions(slice(0, -1)), "coordinates")
    vertical = Scalar.holding(selection.positions(slice(-1, None)), "depths")
    bins = Bins.of(grid_of(subject.attributes), selection.sources, *selection.fullest_shot())
    headers = GatherHeaders(subject.attributes, component, horizontal, vertical, bins)

    what = f"{traces:,} traces of {component} from {len(selection.shots):,} shot(s)"
    destination.write(what, lambda: selection.content(writer, headers))
    if others := [name for name in components(arrays) if name != component]:
        log.info(f"--component exports the others: {', '.join(others)}")
    if json.loads(subject.attributes["job"])["source"]["simultaneous"]:
        log.warning("the sources are simultaneous, and the headers hold only the first one's position")


def _check_sampling(writer: Writer) -> None:
    if writer.fits_revision_1:
        return
    found = f"traces have {writer.samples:,} samples at {writer.interval:.9g} microseconds"
    if not writer.segy and (writer.samples > UNSIGNED or not writer.whole_interval):
        least = math.ceil(writer.interval * (writer.samples - 1) / (UNSIGNED - 1) - 1e-6)
        raise InputError(
            f"{found}, but SU holds at most {UNSIGNED:,} samples, at a whole number of microseconds up to "
            f"{UNSIGNED:,}; export them as .sgy, or run again with a time.sample_interval such as "
            f"{min(max(least, math.floor(writer.interval), 1), UNSIGNED) / 1e6:g}"
        )
    needs = "a reader of SEG-Y revision 2" if writer.segy else "a reader that takes these words as unsigned"
    log.warning(f"{found}, which needs {needs}; older programs may get the time axis wrong")


def _single_precision(values: np.ndarray, shot: int) -> np.ndarray:
    peak, single = np.abs(values).max(), np.finfo(np.float32)
    if not peak <= single.max:
        raise InputError(
            f"shot {shot} reaches {peak:.3g}, which 4-byte floats cannot hold; lower source.amplitude and run again"
        )
    return values.astype(np.float32)
