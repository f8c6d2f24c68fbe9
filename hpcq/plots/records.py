"""One shot's traces, from a result or a SEG-Y or SU file, cut and gained as the view asks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.geometry import Geometry, trace_geometry
from hpcq.formats.segy import open_traces
from hpcq.plots.subject import Subject
from hpcq.plots.view import View
from hpcq.results.layout import axis_names
from hpcq.results.shots import UNITS, component_data, require_done, shot_edges

MOST_TRACES, MOST_VALUES = 4000, 20_000_000  # more are thinned: no picture could show them
FEW = 8  # so few traces get a panel each
SHORTEST_LINE = 8
SPREADING = "spreading"  # the gain that undoes geometric spreading beyond the nearest receiver


@dataclass(frozen=True)
class Gather:
    name: str  # of its file
    caption: str
    quantity: str
    units: str
    values: np.ndarray  # (receiver, time)
    time: np.ndarray
    numbers: np.ndarray  # of the receivers within the shot
    receivers: np.ndarray  # metres
    source: np.ndarray
    spreading: float = 1.0  # the power of distance by which a direct wave fades without loss; 0 if there is none

    @property
    def few(self) -> bool:
        return len(self.values) <= FEW

    def axis(self) -> tuple[np.ndarray, str]:
        """The coordinate along which the receivers lie, if they are in its order; otherwise their numbers."""
        axis = int(np.ptp(self.receivers, axis=0).argmax())
        positions, name = self.receivers[:, axis], axis_names(len(self.source))[axis]
        if len(positions) > 1 and ((np.diff(positions) > 0).all() or (np.diff(positions) < 0).all()):
            return positions, "Receiver depth (m)" if name == "z" else f"Receiver {name} (m)"
        return self.numbers.astype(float), "Receiver number"

    @property
    def distances(self) -> np.ndarray:
        """Of the receivers from the source."""
        return np.linalg.norm(self.receivers - self.source, axis=1)

    def describe(self, trace: int) -> str:
        distance = self.distances[trace] if self.spreading else 0  # simultaneous sources have no one distance
        return f"Receiver {self.numbers[trace]}" + (f", {distance:.5g} m from the source" if distance else "")

    def gain(self, gain: float | str) -> np.ndarray:
        """The factor of each sample. Automatic gain evens out the RMS over a tenth of the record."""
        if not isinstance(gain, str):
            return np.abs(self.time) ** gain
        if gain == SPREADING:
            distances = self.distances[:, None]
            nearest = distances.min(where=distances > 0, initial=distances.max()) or 1.0
            return (np.maximum(distances, nearest) / nearest) ** self.spreading
        from scipy.ndimage import uniform_filter1d

        power = uniform_filter1d(self.values**2, max(len(self.time) // 10, 3), mode="constant")
        level = np.sqrt(np.maximum(power, 0)) + 1e-4 * np.abs(self.values).max(axis=1, keepdims=True)
        return np.divide(1, level, out=np.zeros_like(level), where=level > 0)

    def gained(self, gain: float | str, like: "Gather | None" = None) -> "Gather":
        """With `like`, by that gather's factors, so that the two stay comparable."""
        values = self.values * (like or self).gain(gain)
        if gain == SPREADING:
            return replace(self, values=values, quantity=f"{self.quantity}, corrected for spreading")
        if isinstance(gain, str):
            return replace(self, values=values, quantity=f"{self.quantity} divided by its running RMS", units="")
        power = {0: "", 1: " × t", 2: " × t²"}.get(gain, f" × t^{gain:g}")  # type: ignore[call-overload]
        units = self.units and self.units + power.replace(" × t", "·s")
        return replace(self, values=values, quantity=self.quantity + power, units=units)


def read_gather(subject: Subject, view: View, one_line: bool = True, dataset: str | None = None) -> Gather:
    """With `one_line`, a patch of receivers gives only its line nearest the source, or nearest the view's slices.

    `dataset` names traces of a result to read in place of the component's own.
    """
    if subject.sort == "traces":
        return _from_traces(subject, view, one_line)
    with subject.opened() as file:
        view.check_shot(len(file["done"]), subject.path)
        data = file[dataset] if dataset else component_data(file, subject.path, view.component)
        require_done(file, subject.path, [view.shot], "--shot")
        start, stop = shot_edges(file)[view.shot : view.shot + 2]
        if start == stop:
            raise InputError(
                f"shot {view.shot} of {subject.path} has no traces, because all its receivers lay outside the model; "
                "choose another with --shot"
            )
        ndim = file["source_position"].shape[1]
        whole = Gather(
            subject.name,
            f"shot {view.shot}",
            view.component.capitalize().replace("_", " along "),
            UNITS[view.component].replace("2", "²"),
            np.empty(0),
            file["time"][()],
            np.arange(stop - start),
            file["receiver_position"][start:stop],
            file["source_position"][view.shot],
            0.0 if subject.simultaneous else (ndim - 1) / 2,
        )
        return _cut(whole, lambda numbers: data[start + numbers], view, one_line)


def _from_traces(subject: Subject, view: View, one_line: bool) -> Gather:
    traces = open_traces(subject.path)
    try:
        geometry = trace_geometry(traces, 3)
    except InputError:  # traces without coordinates can still be drawn
        geometry = Geometry(np.zeros((traces.count, 3)), np.zeros((traces.count, 3)), traces.header("fldr"))
    assert geometry.sources is not None and geometry.receivers is not None
    shots = geometry.shots()
    view.check_shot(len(shots), subject.path)
    rows = shots[view.shot]
    time = traces.delays(slice(rows[0], rows[0] + 1)) + traces.interval * np.arange(traces.samples)
    place = geometry.receivers[rows], geometry.sources[rows[0]]
    whole = Gather(subject.name, f"shot {view.shot}", "Amplitude", "", np.empty(0), time, np.arange(len(rows)), *place)
    return _cut(whole, lambda numbers: traces.take(rows[numbers]), view, one_line)


def _cut(whole: Gather, read: Callable[[np.ndarray], np.ndarray], view: View, one_line: bool) -> Gather:
    numbers, caption = whole.numbers, whole.caption
    if view.receivers is not None:
        numbers = view.chosen_receivers(len(numbers))
    elif one_line and len(lines := _lines(whole.receivers)) > 1:
        numbers = min(lines, key=lambda line: _distance(whole.receivers[line], whole.source, view))
        caption += f", receivers {numbers[0]}-{numbers[-1]} of {len(whole.numbers):,} (one of {len(lines)} lines)"
    numbers = numbers[:: math.ceil(len(numbers) / min(MOST_TRACES, max(MOST_VALUES // len(whole.time), 1)))]
    first, last = view.window or (-math.inf, math.inf)
    kept = (whole.time >= first - 1e-9) & (whole.time <= last + 1e-9)
    if kept.sum() < 2:
        record = f"the record runs from {whole.time[0]:g} to {whole.time[-1]:g} s"
        what = f"--window {first:g} {last:g}" if view.window else whole.name
        raise InputError(f"{what} holds fewer than two samples; {record}")
    values = np.nan_to_num(read(numbers)[:, kept].astype(float), posinf=0, neginf=0)
    return replace(
        whole,
        caption=caption,
        values=values,
        time=whole.time[kept],
        numbers=numbers,
        receivers=whole.receivers[numbers],
    )


def _lines(receivers: np.ndarray) -> list[np.ndarray]:
    """The receivers of each line of a 3D patch; all as one if they are no patch."""
    everyone = np.arange(len(receivers))
    if receivers.shape[1] == 2 or len(receivers) < 2 * SHORTEST_LINE:
        return [everyone]
    steps = np.diff(receivers, axis=0)
    lines = np.split(everyone, 1 + np.flatnonzero(steps @ steps[0] < -3 * steps[0] @ steps[0]))
    return lines if min(map(len, lines)) >= SHORTEST_LINE else [everyone]


def _distance(line: np.ndarray, source: np.ndarray, view: View) -> float:
    point = [dict(view.slice).get(name, default) for name, default in zip("xyz", source, strict=True)]
    return float(np.linalg.norm(line - point, axis=1).min())
