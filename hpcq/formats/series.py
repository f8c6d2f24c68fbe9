"""Evenly sampled signals from CSV, .npy, SEG-Y or SU."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import open_npy
from hpcq.formats.columns import Columns, read_columns
from hpcq.formats.detect import file_format
from hpcq.formats.numerals import is_number
from hpcq.formats.segy import TraceFile, open_traces
from hpcq.formats.stored import by, even_step, whole

MAX_SAMPLES = 200_000
_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6}
_TIMES = ("t", "time", "times", "twt", "seconds", "s", "ms", "timems", "tms")
_VALUES = ("amplitude", "amp", "value", "wavelet", "signal", "pressure", "source", "a", "f", "w")
_COUNTERS = ("", "i", "n", "index", "sample")


@dataclass(frozen=True)
class Series:
    values: np.ndarray
    interval: float | None  # seconds; None if the file does not say
    start: float = 0.0
    columns: tuple[str, ...] = ()  # if it was chosen by name among several: its name, and then the others'


def read_series(path: Path, trace: int | None, interval: float | None, first_release: bool = False) -> Series:
    """`interval` is the job's, which replaces that of a SEG-Y header."""
    form = file_format(path)
    if form in ("segy", "su"):
        return _from_traces(open_traces(path, form == "su", first_release=first_release), trace, interval)
    if trace is not None:
        raise InputError(f"trace is for SEG-Y and SU files, and {path} is neither; remove it")
    series = _from_npy(path) if form == "npy" else _from_table(path)
    if interval and series.interval and abs(series.interval / interval - 1) > 1e-3:
        raise InputError(
            f"the times in {path} are {series.interval:g} s apart, but sample_interval is {interval:g}; remove it, "
            'and if the times are milliseconds, head their column "time (ms)"'
        )
    return replace(series, interval=series.interval or interval)


def read_several(path: Path, interval: float | None, count: int | None) -> list[Series]:
    """The traces of SEG-Y or SU, or the rows or columns of an array or a table; none if the file is no such thing.

    `count` is how many are wanted, which tells rows from columns.
    """
    form = file_format(path)
    if form in ("segy", "su"):
        traces = open_traces(path, form == "su")
        if count not in (None, traces.count):
            return [Series(np.empty(0), None)] * traces.count
        rows, starts = traces.read(0, traces.count).astype(float), traces.delays(slice(0, traces.count))
        return [Series(row, interval or traces.interval, float(t)) for row, t in zip(rows, starts, strict=True)]
    if form == "npy":
        stored = open_npy(path)
        rows = stored.read(whole(stored.shape)).astype(float) if len(stored.shape) == 2 else np.empty((0, 0))
    else:
        table = read_columns(path, "a wavelet")
        time, others = _time_and_others(table)
        if time is not None:
            times, *columns = table.numbers([time, *others]).T
            return [_timed(path, times * _seconds(table, time), column, table.line_numbers) for column in columns]
        rows = table.numbers(others)
    rows = rows if len(rows) == count or len(rows) <= rows.shape[1] else rows.T
    if any(even_step(row) for row in rows[1:]):  # times in the wrong place
        return []
    if len(rows) > 2 and even_step(rows[0]):
        return [_timed(path, rows[0], row) for row in rows[1:]]
    # Two rows may be times with a fault in them, and amplitudes.
    return [] if len(rows) == 2 and np.mean(np.diff(rows[0]) > 0) > 0.9 else [Series(row, interval) for row in rows]


def check_length(count: int) -> None:
    if count > MAX_SAMPLES:
        raise InputError(f"it has {count:,} samples, and the limit is {MAX_SAMPLES:,}; trim or decimate it")


def _from_traces(traces: TraceFile, trace: int | None, interval: float | None) -> Series:
    path, rows = traces.path, [trace or 0]
    if (trace is None and traces.count > 1) or (trace or 0) >= traces.count:
        raise InputError(
            f"{path} has {traces.count:,} traces; choose one from 0 to {traces.count - 1}, as in "
            f'wavelet = {{ file = "{path}", trace = 0 }}'
        )
    check_length(length := int(traces.lengths(rows)[0]))
    try:
        interval = interval or traces.interval
    except InputError as error:
        raise InputError(f'{error}, or write wavelet = {{ file = "{path}", sample_interval = SECONDS }}') from None
    return Series(traces.take(rows, slice(0, length))[0].astype(float), interval, float(traces.delays(rows)[0]))


def _from_npy(path: Path) -> Series:
    stored = open_npy(path)
    shape = tuple(count for count in stored.shape if count > 1)
    if len(shape) > 2 or (len(shape) == 2 and 2 not in shape):
        raise InputError(f"{path} has shape {by(stored.shape)}; save the amplitudes, or columns of time and amplitude")
    check_length(max(stored.shape))
    values = stored.read(whole(stored.shape)).astype(float).reshape(shape or 1)
    if values.ndim == 1:
        return Series(values, None)
    times, values = values.T if shape[1] == 2 else values
    return _timed(path, times, values)


def _time_and_others(table: Columns) -> tuple[int | None, list[int]]:
    """The column that is headed as time, and those that may hold amplitudes."""
    names = table.names or ("?",) * table.width
    time = next((index for index, name in enumerate(names) if name in _TIMES), None)
    others = [index for index, name in enumerate(names) if index != time and name not in _COUNTERS]
    if len(others) > 1 and table.names:  # not a column of remarks
        last = next(replace(table, rows=table.rows[-1:]).cells(range(table.width)))
        others = [index for index in others if is_number(last[index]) or names[index] in _VALUES]
    return time, others


def time_column(table: Columns, columns: np.ndarray) -> tuple[int, float | None, float] | None:
    """Which of the table's `columns` is headed as time, with its interval and its first time in seconds."""
    if (time := _time_and_others(table)[0]) is None:
        return None
    series = _timed(table.path, columns[time] * _seconds(table, time), columns[time], table.line_numbers)
    return time, series.interval, series.start


def _seconds(table: Columns, time: int) -> float:
    """In the unit of this column."""
    unit = "" if not table.names else "ms" if table.names[time] in ("ms", "timems", "tms") else table.units[time]
    if unit not in _SECONDS:
        raise InputError(f'{table.path}: the header gives time in "{unit}"; use s, ms or us')
    return _SECONDS[unit]


def _from_table(path: Path) -> Series:
    table = read_columns(path, "a wavelet", MAX_SAMPLES)
    names, (time, others) = table.names or ("?",) * table.width, _time_and_others(table)
    if time is None and len(others) == 2:
        time = others.pop(names[others[0]] in _VALUES)
    columns = tuple(sorted((names[index] for index in others), key=lambda name: name not in _VALUES))
    if len(others) > 1:
        others = [index for index in others if names[index] in _VALUES]
    if len(others) != 1:
        raise InputError(
            f"{path} has {table.width} column(s), and it is not clear which is the amplitude; give the amplitudes "
            "alone, or a header with time and amplitude. Decimal commas need semicolons between columns"
        )
    if time is None:
        return Series(table.numbers(others)[:, 0], None, columns=columns)
    times, values = table.numbers([time, *others]).T
    return replace(_timed(path, times * _seconds(table, time), values, table.line_numbers), columns=columns)


def _timed(path: Path, times: np.ndarray, values: np.ndarray, lines: list[int] | None = None) -> Series:
    if len(times) < 2:
        return Series(values, None)
    if not np.isfinite(times).all():
        row = int(np.isfinite(times).argmin())
        raise InputError(
            f"{path}, {f'line {lines[row]}' if lines else f'row {row}'}: the time is {times[row]}; correct it"
        )
    with np.errstate(invalid="ignore"):
        steps = np.diff(times)
        interval = (times[-1] - times[0]) / len(steps)
        # Times may be rounded in print, but a lost row or a changing rate would distort the wavelet.
        if not np.abs(times - times[0] - interval * np.arange(len(times))).max() < 0.2 * interval:
            row = int(np.argmax(np.abs(steps - np.median(steps)))) + 1
            raise InputError(
                f"{path}, {f'line {lines[row]}' if lines else f'row {row}'}: the times do not rise evenly "
                f"({times[row - 1]:g}, then {times[row]:g}); give evenly spaced times, in the first column or one "
                "headed time. Decimal commas need semicolons between columns"
            )
    return Series(values, float(f"{interval:.12g}"), float(times[0]))
