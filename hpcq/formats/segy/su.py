"""Finds the byte order and the traces of a Seismic Unix file, which has no header of its own."""

from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.files import file_size
from hpcq.formats.segy.file_header import FileHeader
from hpcq.formats.segy.headers import HEADER_BYTES
from hpcq.formats.segy.layout import Layout
from hpcq.formats.segy.samples import IEEE


def read_su_header(path: Path) -> FileHeader:
    size = file_size(path)
    if size <= HEADER_BYTES:
        raise InputError(f"{path} is truncated or not SU: its {size} bytes cannot hold a trace")
    with path.open("rb") as file:
        stated = [Layout(order, None, IEEE, 0, 0) for order in "<>"]
        stated = [replace(layout, samples=int(layout.header_at(file, 0)["ns"][0])) for layout in stated]
        fitting = [even for layout in stated if (even := layout.evenly(size)) and even.confirmed(file)]
        fitting = fitting or [walked for layout in stated if (walked := layout.walked(file, size))]
        if not fitting:
            raise InputError(
                f"{path} is truncated or not SU: in neither byte order do its {size:,} bytes make whole traces of the "
                'lengths that their headers give; copy it again, or for a model in raw binary, add format = "raw"'
            )
        layout = min(fitting, key=lambda layout: _absurdity(file, layout)) if len(fitting) > 1 else fitting[0]
        interval = int(layout.header_at(file, 0)["dt"][0])
    return FileHeader(layout, (interval,) if interval else ())


def _absurdity(file: IO[bytes], layout: Layout) -> tuple[float, int]:
    """The wrong byte order scatters the exponents of the samples, and turns small whole numbers into large ones."""
    _, starts, lengths = layout.places(np.unique(np.linspace(0, layout.count - 1, 9).astype(int)))
    parts = []
    for start, length in zip(starts, lengths, strict=True):
        file.seek(start)
        parts.append(np.frombuffer(file.read(4 * length), layout.order + "f4"))
    with np.errstate(invalid="ignore"):
        sizes = np.abs(np.concatenate(parts))
        absurd = float(np.mean(~((sizes == 0) | ((sizes > 1e-30) & (sizes < 1e15)))))
    first = layout.header_at(file, 0)
    return absurd, sum(abs(int(first.stored(word)[0])) for word in ("tracl", "fldr", "trid", "scalco", "day"))
