"""A model in SEG-Y or SU: one trace for each column of cells.

Opening reads the headers of the first line and of each line's first trace. The others are checked as they are read,
so that a rank touches little beyond its own traces.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.segy import TraceFile, open_traces
from hpcq.formats.stored import METRES, Axis, Stored, Window, even_step, extent

_BYTES = {"iline": 189, "xline": 193}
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

    def __call__(self, window: Window) -> np.ndarray:
        slow, fast, depth = window if len(window) == 3 else (slice(0, 1), *window)
        with self.traces.opened() as file:
            values = np.empty(extent((slow, fast, depth)), file.dtype)
            for line, plane in enumerate(values, slow.start):
                run = slice(line * self.shape[-2] + fast.start, line * self.shape[-2] + fast.stop)
                if plane.shape[1] == self.shape[-1]:
                    plane[...] = file.trace.raw[run]
                else:
                    for row, trace in zip(plane, range(run.start, run.stop), strict=True):
                        row[...] = file.trace[trace, depth]
                if lines := self.lines:
                    wrong = file.attributes(_BYTES[lines.slow])[run] != lines.slow_numbers[line]
                    wrong |= file.attributes(_BYTES[lines.fast])[run] != lines.fast_numbers[fast]
                    if wrong.any():
                        raise _irregular(self.traces, f"trace {run.start + wrong.argmax()} is out of place")
        return values.reshape(extent(window))


def _irregular(traces: TraceFile, reason: str) -> InputError:
    return InputError(
        f"{traces.path} is not a full, regular cube by the inline and crossline numbers in bytes 189 and 193: "
        f"{reason}; sort it and fill its gaps, or give model.shape to read the traces in file order"
    )


def open_segy_grid(path: Path, su: bool, shape: tuple[int, ...] | None, axes: str | None) -> Stored:
    """`shape` is the model's, if known, and `axes` the job's word on the order."""
    traces = open_traces(path, su)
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
    return Stored(stored, _Cube(traces, stored, lines), found)


def _lines(traces: TraceFile) -> _Lines | None:
    """None for a single line, or without line numbers."""
    numbers = {name: traces.header(name, slice(0, _PROBED)) for name in _BYTES}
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
    for found in (traces.header(slow, slice(0, None, length)), numbers[fast][:length]):
        step = int(found[1] - found[0])
        if not step or (np.diff(found) != step).any():
            raise _irregular(traces, "the numbers do not step evenly")
        ranges.append(range(int(found[0]), int(found[-1]) + step, step))
    return _Lines(slow, fast, *ranges)


def _axes(traces: TraceFile, lateral: tuple[int, ...], names: str) -> tuple[Axis, ...]:
    metres = METRES["ft"] if traces.feet else 1.0
    # Depth files hold thousandths where time files hold microseconds. A small number may be whole metres instead.
    interval = traces.microseconds[0] if len(traces.microseconds) == 1 and traces.microseconds[0] >= 100 else 0
    depth = Axis("z", interval / 1000 * metres or None, reliable=False)
    edges = [slice(0, None, lateral[-1]), slice(0, lateral[-1])][2 - len(lateral) :]
    for words in (("cdpx", "cdpy"), ("gx", "gy"), ("sx", "sy"))[traces.su :]:
        points = [np.array([traces.scaled(word, "scalco", edge) for word in words]) * metres for edge in edges]
        if all(np.ptp(edge, axis=1).any() for edge in points) and traces.header("counit", slice(0, 1))[0] < 2:
            along = [_along(edge) for edge in points]
            if len(lateral) == 1:
                return Axis("x", along[0].step, along[0].first, reliable=False), depth
            if {axis.name for axis in along} == {"x", "y"}:
                return (*along, depth)
            return (*(Axis(n, a.step and abs(a.step), None, False) for n, a in zip(names, along, strict=True)), depth)
    if traces.su and len(lateral) == 1:  # d1 and d2 lie where SEG-Y has cdpx and iline
        words32 = np.array([traces.header(name, slice(0, 1))[0] for name in ("iline", "cdpx")], np.int32)
        steps = [float(f"{step:.6g}") if 1e-6 < step < 1e6 else None for step in words32.view(np.float32)]
        return Axis("x", steps[0], reliable=False), Axis("z", steps[1] or depth.step, reliable=False)
    return (*(Axis(name) for name in names), depth)


def _along(points: np.ndarray) -> Axis:
    """The axis that a row of traces at these (x, y) follows; it has a name only if it runs along x or y."""
    for name, (moving, other) in {"x": points, "y": points[::-1]}.items():
        if (step := even_step(moving)) and np.ptp(other) <= 0.1 * abs(step):
            return Axis(name, step, float(moving[0]), reliable=False)
    step = even_step(np.hypot(*(points - points[:, :1])))
    return Axis(None, step and float(f"{step:.4g}"), reliable=False)
