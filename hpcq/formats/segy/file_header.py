"""Reads the headers at the start of a SEG-Y file, and checks them against its size.

Bytes are numbered from 1, as in the standard. Revision 0 leaves those after 3260 unassigned, and revision 1 all of
them but 3501-3506. Real files have anything there, so a word is believed only in the revisions that define it.
"""

import logging
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.files import file_size
from hpcq.formats.segy.layout import Layout, exchange_pairs
from hpcq.formats.segy.samples import KINDS

log = logging.getLogger("hpcq")
TEXT_BYTES, FILE_HEADER_BYTES = 3200, 3600
# Bytes 3501 and 3502 are the major and the minor number, but many programs write them as one 2-byte word.
_REVISIONS = {b"\1\0": (1, 0), b"\0\1": (1, 0), b"\2\0": (2, 0), b"\0\2": (2, 0), b"\2\1": (2, 1), b"\1\2": (2, 1)}
_LABEL_BYTES = 128  # of the label that a copy of a tape may start with


@dataclass(frozen=True)
class FileHeader:
    layout: Layout
    microseconds: tuple[float, ...]  # the different sample intervals that the file and its first trace give
    feet: bool = False


@dataclass(frozen=True)
class _Words:
    data: bytes
    order: str
    revision: tuple[int, int]

    def __call__(self, kind: str, byte: int, since: int = 0) -> Any:
        return struct.unpack_from(self.order + kind, self.data, byte - 1)[0] if self.revision[0] >= since else 0


def read_file_header(path: Path) -> FileHeader:
    size = file_size(path)
    with path.open("rb") as file:
        head = file.read(FILE_HEADER_BYTES + _LABEL_BYTES)
        label = _LABEL_BYTES if re.match(rb"[ \d]{4}SY\d\.\d", head) else 0
        head = head[label : label + FILE_HEADER_BYTES]
        if len(head) < FILE_HEADER_BYTES:
            raise InputError(
                f"{path} is truncated or not SEG-Y: its {size:,} bytes cannot hold the 3,600 of the headers"
            )
        later = head[3500] == 2 and head[3296:3300] in (b"\1\2\3\4", b"\4\3\2\1")  # a minor revision yet to come
        revision = _REVISIONS.get(head[3500:3502], (2, 1) if later else (0, 0))
        paired = revision[0] == 2 and head[3296:3300] == b"\2\1\4\3"
        head = exchange_pairs(np.frombuffer(head, np.uint8)).tobytes() if paired else head
        words = min((_Words(head, order, revision) for order in "><"), key=lambda words: words("H", 3225))
        if words("H", 3225) not in KINDS:
            raise InputError(
                f"{path} is not SEG-Y, or its header is damaged: bytes 3225-3226 should give the format of the "
                f'samples, from 1 to 16, and hold {words("H", 3225)}; for a model in raw binary, add format = "raw"'
            )
        # The number of extensions has 4 bytes in revision 2.0, and the first 2 of them in 2.1.
        extensions = words("H", 3507, 2) or (words("H", 3509) if revision == (2, 0) else 0)
        samples = words("I", 3269, 2) or words("H", 3221)
        stated = Layout(words.order, revision[0], words("H", 3225), 0, samples, extensions, paired)
        options = [replace(stated, start=start) for start in _starts(path, file, words, label + FILE_HEADER_BYTES)]
        layout = _fitting(path, file, words, options, size)
        first = layout.header_at(file, layout.start)
        if layout.table is None and first["ns"][0] == layout.samples:
            _doubt_length(path, file, layout)
    exact = [value for value in (words("d", 3273, 2), first["dt"][0]) if 1e-6 < value < 1e12]
    # The long words of revision 2 replace the short ones, which cannot hold their values.
    extended = exact and (words("d", 3273, 2) == exact[0] or first["dt"][0] != first.stored("dt")[0])
    intervals = exact[:1] if extended else sorted({words("H", 3217), int(first.stored("dt")[0])} - {0})
    return FileHeader(layout, tuple(intervals), words("H", 3255) == 2)


def _starts(path: Path, file: IO[bytes], words: _Words, after: int) -> list[int]:
    """Where the first trace may start, likeliest first. Extended text headers may follow byte `after`."""
    if start := words("Q", 3521, 2):
        return [min(start, 2**62)]
    count, text = words("h", 3505), _is_text(_record(file, after))
    if count == -1 and text:
        for start in range(after, file_size(path), TEXT_BYTES):
            if not _is_text(record := _record(file, start)):
                break
            if any(re.search(r"(?i)\(\((seg:)?endtext\)\)", re.sub(r"\s", "", page)) for page in _pages(record)):
                return [start + TEXT_BYTES]
        else:
            start = file_size(path)
        return [start]
    stated = after + TEXT_BYTES * max(count, 0)
    if text:
        return [stated] if words.revision[0] else [stated, after]

    def looks_wrong(start: int) -> bool:
        return _record(file, start)[114:116] != struct.pack(words.order + "H", words("H", 3221))

    # What follows is no plain text, so the count may be a stray number. A trace header shows itself by its length.
    return sorted([stated, after] if words.revision[0] and looks_wrong(after) else [after, stated], key=looks_wrong)


def _ends(file: IO[bytes], words: _Words, size: int) -> Iterator[int]:
    """Where the last trace may end. Records of text may follow it; -1 of them means any number."""
    trailers = words("i", 3529, 2)
    if trailers >= 0:
        yield size - TEXT_BYTES * trailers
        return
    end = size
    while end - TEXT_BYTES > FILE_HEADER_BYTES and (record := _record(file, end - TEXT_BYTES))[0] and _is_text(record):
        end -= TEXT_BYTES
    yield from range(end, size + 1, TEXT_BYTES)


def _fitting(path: Path, file: IO[bytes], words: _Words, options: list[Layout], size: int) -> Layout:
    count, ends = words("Q", 3513, 2), list(_ends(file, words, size))
    for stated, end in ((option, end) for option in options for end in ends if option.start < end):
        even, fixed = stated.evenly(end, count), words("H", 3503, 1) == 1
        if even and (fixed or even.confirmed(file)):
            return _noting_the_rest(path, even, end)
        # The file's count of samples is missing or out of date, or does not hold for every trace.
        own = replace(stated, samples=_own_samples(file, stated) or words("I", 3269))
        other = own.evenly(end, count)
        found = other if other and other.confirmed(file) else None if fixed else stated.walked(file, end, count)
        if found := found or even or (None if stated.samples else other):
            return _noting_the_rest(path, found, end)
    stated = replace(options[0], samples=options[0].samples or _own_samples(file, options[0]))
    if padded := _before_padding(file, stated, ends[0], count):
        return padded
    if ends[0] <= stated.start:
        raise InputError(f"{path} holds no traces: it is truncated, or only has headers; copy it again")
    if not stated.samples:
        raise InputError(f"{path} does not say how many samples a trace has; write that to bytes 3221-3222")
    whole, spare = divmod(ends[0] - stated.start, stated.stride)
    fault = f"the {count:,} traces that its header promises" if count else f"{spare:,} bytes of one more"
    raise InputError(
        f"{path} is truncated, or its header is wrong: it holds {whole:,} whole traces of {stated.samples:,} samples, "
        f"and {'not ' * bool(count)}{fault}; copy it again"
    )


def _before_padding(file: IO[bytes], layout: Layout, end: int, count: int) -> Layout | None:
    """Whole traces followed by the zeros that fill a block of tape, or by the mark that ends a text file."""
    spare = (end - layout.start) % layout.stride
    if not (even := layout.evenly(end - spare, count)):
        return None
    file.seek(end - spare)
    rest = file.read(spare)
    # Fewer zeros than reach to the count of samples could be the start of a trace that was cut off.
    padding = rest in (b"\x1a", b"\n", b"\r\n") or (spare >= 116 and not rest.strip(b"\0"))
    return even if padding and even.confirmed(file) else None


def _doubt_length(path: Path, file: IO[bytes], layout: Layout) -> None:
    """The size of a file may fit traces of the wrong length by chance. Samples are then read as headers."""
    for row in range(1, min(layout.count, 4)):
        if (own := layout.header_at(file, layout.start + row * layout.stride)["ns"][0]) not in (0, layout.samples):
            log.warning(
                f"{path} is read as {layout.count:,} traces of {layout.samples:,} samples, but the header of trace "
                f"{row} then gives {own:,}. If its traces have header extensions or different lengths, correct the "
                "revision in bytes 3501-3502 or the flag for one length in bytes 3503-3504"
            )
            return


def _own_samples(file: IO[bytes], layout: Layout) -> int:
    return int(layout.header_at(file, layout.start)["ns"][0])


def _noting_the_rest(path: Path, layout: Layout, end: int) -> Layout:
    if end - layout.end >= layout.stride:
        log.warning(
            f"{path}: bytes 3513-3520 say that it has {layout.count:,} traces, so its last {end - layout.end:,} bytes "
            "are not read; if they are traces too, set that count to 0"
        )
    return layout


def _record(file: IO[bytes], byte: int) -> bytes:
    file.seek(byte)
    return file.read(TEXT_BYTES)


def _is_text(record: bytes) -> bool:
    """Text may be padded with zeros, but a trace header has zeros between its words."""
    return len(record) == TEXT_BYTES and b"\0" not in record.rstrip(b"\0")


def _pages(record: bytes) -> tuple[str, str]:
    return record.decode("latin-1"), record.decode("cp037")


def starts_like_segy(head: bytes) -> bool:
    """For files whose names do not tell: a page of text, and then a known sample format."""
    legible = max(sum(" " <= letter <= "~" for letter in page) for page in _pages(head[:TEXT_BYTES]))
    return legible > 0.95 * TEXT_BYTES and 0 in head[3224:3226] and sum(head[3224:3226]) in KINDS
