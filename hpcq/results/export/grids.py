"""An array of the model's shape as SEG-Y, SU or RSF, a few megabytes at a time."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import hpcq
from hpcq.errors import InputError
from hpcq.formats.segy.writing import LONG, SHORT, STACKED, UNSIGNED, Scalar, Writer
from hpcq.formats.stored import Window, whole
from hpcq.inputs.fields import Grid
from hpcq.progress import Progress
from hpcq.results.export import destination as place
from hpcq.results.export.destination import Destination
from hpcq.results.export.fields import GridField
from hpcq.results.layout import axis_names

log = logging.getLogger("hpcq")
_SU_DEPTH = 130  # Seismic Unix's trace identification code for traces in depth


def export_grid(field: GridField, destination: Destination) -> None:
    field = _within_single_precision(field)
    what = f"{field.name} on {describe_grid(field.grid)}"
    if destination.form == "rsf":
        destination.write(what, lambda: _rsf_data(field, destination.order), _rsf_header(field, destination))
        return
    grid = field.grid
    writer = Writer(destination.form == "segy", destination.order, grid.shape[-1], 1000 * grid.spacing[-1])
    if math.prod(grid.shape[:-1]) > LONG or (not writer.segy and writer.samples > UNSIGNED):
        raise InputError(f"{what} is more than the headers of {destination.path} can count; export it as .rsf")
    lateral = [axis.ravel() for axis in grid.coordinates(whole(grid.shape))[:-1]]
    scalars = Scalar.holding(lateral, "coordinates"), Scalar.holding([np.array(grid.origin[-1])], "first depths", SHORT)
    destination.write(what, lambda: _traces(field, writer, *scalars))


def describe_grid(grid: Grid) -> str:
    shape, spacing = (" x ".join(f"{value:.8g}" for value in values) for values in (grid.shape, grid.spacing))
    return f"{shape} cells of {spacing} m"


def describe_origin(grid: Grid) -> str:
    return f"Origin: {', '.join(f'{value:.12g}' for value in grid.origin)} m; z is depth, positive down"


def _slabs(field: GridField, axis: int) -> Iterator[tuple[Window, np.ndarray]]:
    """The values, in order along an axis."""
    shape = field.grid.shape
    step = max(1, place.BLOCK_BYTES // 8 * shape[axis] // math.prod(shape))
    with Progress(shape[axis], f"cells along {axis_names(len(shape))[axis]}") as progress:
        for start in range(0, shape[axis], step):
            window = list(whole(shape))
            window[axis] = slice(start, min(start + step, shape[axis]))
            yield tuple(window), field.read(tuple(window))
            progress.update(window[axis].stop)


def _within_single_precision(field: GridField) -> GridField:
    """In units of a power of ten, if need be: the gradient for a source of unit amplitude can be below 1e-38."""
    peak = max(float(np.abs(part).max(initial=0, where=np.isfinite(part))) for _, part in _slabs(field, 0))
    if peak == 0 or 1e-35 <= peak <= 3e38:
        return field
    power = math.floor(math.log10(peak))
    log.warning(
        f"{field.name} reaches {peak:.3g}, which is beyond the range of 4-byte floats, so it is written in units of "
        f"1e{power}: multiply the file's values by that"
    )
    units = f"1e{power} {field.units}".strip()
    return replace(field, units=units, read=lambda window: field.read(window).astype(float) / 10.0**power)


def _traces(field: GridField, writer: Writer, horizontal: Scalar, vertical: Scalar) -> Iterator[bytes]:
    """A trace for each column of cells, with y running fastest."""
    grid, written = field.grid, 0
    cube, top = len(grid.shape) == 3, grid.origin[-1]
    yield writer.file_header(_text(field, horizontal, vertical), math.prod(grid.shape[:-1]), 1, STACKED)
    for window, values in _slabs(field, 0):
        cells = [index.ravel() for index in np.mgrid[window[:-1]]]
        line, along = (cells[0] + 1, cells[1] + 1) if cube else (1, cells[0] + 1)
        words: dict[str, Any] = {"cdp": written + np.arange(1, len(along) + 1), "cdpt": 1, "fldr": line, "tracf": along}
        for name, index, first, step in zip("xy", cells, grid.origin, grid.spacing, strict=False):
            words |= dict.fromkeys((f"s{name}", f"g{name}", f"cdp{name}"), horizontal.stored(first + step * index))
        words |= {"scalco": horizontal.word, "scalel": 1, "scalti": vertical.word, "delrt": vertical.stored(top)}
        if not writer.segy:
            words |= {"trid": _SU_DEPTH, "delrt": round(top), "d1": grid.spacing[-1], "f1": top}
        # SU keeps the second axis where SEG-Y keeps the line numbers.
        words |= (
            {"iline": line, "xline": along} if writer.segy or cube else {"d2": grid.spacing[0], "f2": grid.origin[0]}
        )
        yield writer.traces(written, values.reshape(len(along), -1), words)
        written += len(along)


def _text(field: GridField, horizontal: Scalar, vertical: Scalar) -> list[str]:
    lines = "189-192  inline = cell along x, from 1    193-196  crossline = cell along y"
    return [
        f"A grid in depth from hpcq {hpcq.__version__}",
        f"Data: {field.name}{f' in {field.units}' * bool(field.units)}, 4-byte IEEE floats",
        f"Grid: {describe_grid(field.grid)}",
        describe_origin(field.grid),
        "",
        "Trace header bytes:",
        "21-24  trace number, from 1",
        f"109-110  depth of the first sample in metres    215-216  its scalar ({vertical.word})",
        "117-118  depth between samples in millimetres",
        "181-188  x, y in metres, also in 73-80 and 81-88",
        f"71-72  scalar of these ({horizontal.word}; a negative scalar divides)",
        lines if len(field.grid.shape) == 3 else "189-192  inline = 1    193-196  crossline = cell along x, from 1",
    ]


def _rsf_header(field: GridField, destination: Destination) -> bytes:
    """Madagascar's order: z fastest, then x, then y."""
    grid, lines = field.grid, [f"hpcq {hpcq.__version__}"]
    names = axis_names(len(grid.shape))
    for number, name in enumerate("zxy"[: len(names)], 1):
        count, step, first = (values[names.index(name)] for values in (grid.shape, grid.spacing, grid.origin))
        keys = {"n": count, "d": f"{step:.12g}", "o": f"{first:.14g}", "label": f'"{name.upper()}"', "unit": '"m"'}
        lines.append(" ".join(f"{key}{number}={value}" for key, value in keys.items()))
    lines += [
        f'label="{field.name}" unit="{field.units}"',
        f'data_format="{"xdr" if destination.order == ">" else "native"}_float" esize=4',
        f'in="{destination.data_path.resolve()}"',
    ]
    return ("\n\t".join(lines) + "\n").encode(errors="surrogateescape")


def _rsf_data(field: GridField, order: str) -> Iterator[bytes]:
    slowest = len(field.grid.shape) - 2
    return (np.moveaxis(values, slowest, 0).astype(f"{order}f4").tobytes() for _, values in _slabs(field, slowest))
