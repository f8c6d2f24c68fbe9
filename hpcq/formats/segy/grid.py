"""A model in SEG-Y or SU: one trace for each column of cells.

Opening reads the headers of the first line and of each line's first trace. The others are checked as they are read,
so that a rank touches little beyond its own traces.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.segy.headers import Headers
from hpcq.formats.segy.traces import HEADER_BLOCK, TraceFile
from hpcq.formats.stored import METRES, Axis, Stored, Window, even_step, extent

_PROBED = 20_000  # traces; longer than any line of a cube


@dataclass(frozen=True)
class _Lines:
    """The line numbers of a cube: `slow` is the same along a run of traces, in which `fast` steps."""

    slow: str
    fast: str
    slow_numbers: range
    fast_numbers: range


@dataclass(frozen=True)
class _Cube:
    traces: TraceFile
    shape: tuple[int, ...]
    lines: _Lines | None
    delay: float  # of the first trace

    def __call__(self, window: Window) -> np.ndarray:
        slow, fast, depth = window if len(window) == 3 else (slice(0, 1), *window)
        line, place = (index.ravel() for index in np.mgrid[slow, fast])
        rows = line * self.shape[-2] + place
        if (self.traces.lengths(rows) != self.traces.samples).any():
            self.traces.take(rows)  # refuses them
        for first in range(0, len(rows), HEADER_BLOCK):
            block = slice(first, first + HEADER_BLOCK)
            self._check(rows[block], line[block], place[block])
        return self.traces.take(rows, depth).reshape(extent(window))

    def _check(self, rows: np.ndarray, line: np.ndarray, place: np.ndarray) -> None:
        headers = self.traces.headers(rows)
        if lines := self.lines:
            wrong = headers[lines.slow] != lines.slow_numbers.start + lines.slow_numbers.step * line
            wrong |= headers[lines.fast] != lines.fast_numbers.start + lines.fast_numbers.step * place
            if wrong.any():
                raise _irregular(self.traces, f"trace {rows[wrong][0]} is out of place")
        if (wrong := headers["delrt"] != self.delay).any() and not self.traces.first_release:
            raise InputError(
                f"{self.traces.path} is not a regular grid: by bytes 109-110, trace 0 starts at a depth of "
                f"{self.delay:g} and trace {rows[wrong][0]} at {headers['delrt'][wrong][0]:g}; pad the traces to "
                "start at one depth, or set those bytes to 0 if they mean something else"
            )


def _irregular(traces: TraceFile, reason: str) -> InputError:
    return InputError(
        f"{traces.path} is not a full, regular cube by the inline and crossline numbers in bytes 189 and 193: "
        f"{reason}; sort it and fill its gaps, or give model.shape to read the traces in file order"
    )


def open_segy_grid(traces: TraceFile, shape: tuple[int, ...] | None, axes: str | None) -> Stored:
    """`shape` is the model's, if known, and `axes` the job's word on the order."""
    order = axes or "xyz"
    fits = shape is not None and (math.prod(shape[:-1]), shape[-1]) == (traces.count, traces.samples)
    try:
        lines = None if shape and fits and len(shape) == 2 else _lines(traces)
    except InputError:
        if not fits:
            raise
        lines = None
    if lines:
        lateral: tuple[int, ...] = (len(lines.slow_numbers), len(lines.fast_numbers))
        names = "xy" if lines.slow == "iline" else "yx"
    elif shape and fits and len(shape) == len(order) == 3 and order[2] == "z":
        lateral, names = tuple(shape["xy".index(axis)] for axis in order[:2]), order[:2]
    else:
        lateral, names = (traces.count,), "x"
    stored = (*lateral, traces.samples)
    found = tuple(replace(axis, has_units=traces.feet) for axis in _axes(traces, lateral, names))
    return Stored(stored, _Cube(traces, stored, lines, float(traces.headers([0])["delrt"][0])), found)


def _lines(traces: TraceFile) -> _Lines | None:
    """None for a single line, or without line numbers."""
    probed = traces.headers(slice(0, _PROBED))
    numbers = {name: probed[name] for name in ("iline", "xline")}
    runs = {name: int(np.argmax(found != found[0])) for name, found in numbers.items()}  # 0: it never changes
    fast, slow = sorted(runs, key=lambda name: runs[name])
    if runs[fast] == 0 or runs[slow] == 1:  # one line, straight or arbitrary
        return None
    if runs[fast] > 1:
        raise _irregular(traces, "several traces share a position, as in prestack data")
    length = runs[slow]
    if traces.count % length:
        raise _irregular(traces, f"its {traces.count:,} traces are not whole lines of {length:,}")
    ranges = []
    for found in (traces.headers(slice(0, None, length))[slow], numbers[fast][:length]):
        step = int(found[1] - found[0])
        if not step or (np.diff(found) != step).any():
            raise _irregular(traces, "the numbers do not step evenly")
        ranges.append(range(int(found[0]), int(found[-1]) + step, step))
    return _Lines(slow, fast, *ranges)


def _axes(traces: TraceFile, lateral: tuple[int, ...], names: str) -> tuple[Axis, ...]:
    metres = METRES["ft"] if traces.feet else 1.0
    edges = [traces.headers(edge) for edge in [slice(0, None, lateral[-1]), slice(0, lateral[-1])][2 - len(lateral) :]]
    first, depth = edges[0], _depth(traces, edges[0], metres)
    for words in (("cdpx", "cdpy"), ("gx", "gy"), ("sx", "sy")):
        points = [np.array([edge[word] for word in words]) * metres for edge in edges]
        if all(np.ptp(edge, axis=1).any() for edge in points) and first["counit"][0] < 2:
            along = [_along(edge) for edge in points]
            if words[0] == "cdpx" and traces.layout.revision == 0 and len(lateral) == 1 and not along[0].step:
                continue  # these bytes are unassigned in revision 0
            if len(lateral) == 1:
                return Axis("x", along[0].step, along[0].first, reliable=False), depth
            if {axis.name for axis in along} == {"x", "y"}:
                return (*along, depth)
            return (*(Axis(n, a.step and abs(a.step), None, False) for n, a in zip(names, along, strict=True)), depth)
    if traces.su and len(lateral) == 1:
        step = _su_length(first, "d2")
        across = Axis("x", step, step and _su_length(first, "f2"), reliable=False)
        return across, replace(depth, step=_su_length(first, "d1") or depth.step)
    return (*(Axis(name) for name in names), depth)


def _depth(traces: TraceFile, headers: Headers, metres: float) -> Axis:
    """Depth files hold metres where time files hold milliseconds, and thousandths where they hold microseconds."""
    # A small interval may be whole metres instead.
    interval = traces.microseconds[0] if len(traces.microseconds) == 1 and traces.microseconds[0] >= 100 else 0
    step, first = interval / 1000 * metres or _su_length(headers, "d1"), float(headers["delrt"][0]) * metres
    if _su_length(headers, "d1") or not headers["d1"][0]:  # else SU's words hold SEG-Y's coordinates
        first = _su_length(headers, "f1") or first
    return Axis("z", step, first, reliable=False)


def _su_length(headers: Headers, word: str) -> float | None:
    """One of SU's d1, f1, d2 and f2, unless its bytes hold something else."""
    value = headers[word][0]
    if word in ("d1", "d2"):
        return float(f"{value:.6g}") if 1e-6 < value < 1e6 else None
    return float(f"{value:.7g}") if 1e-6 < abs(value) < 1e8 else None


def _along(points: np.ndarray) -> Axis:
    """The axis that a row of traces at these (x, y) follows; it has a name only if it runs along x or y."""
    for name, (moving, other) in {"x": points, "y": points[::-1]}.items():
        if (step := even_step(moving)) and np.ptp(other) <= 0.1 * abs(step):
            return Axis(name, step, float(moving[0]), reliable=False)
    step = even_step(np.hypot(*(points - points[:, :1])))
    return Axis(None, step and float(f"{step:.4g}"), reliable=False)
