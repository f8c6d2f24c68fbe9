"""The weight of each sample of a shot: offsets, mutes, trace weights and gains. It does not depend on the model."""

from pathlib import Path

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.binary import open_npy
from hpcq.formats.files import about
from hpcq.inverse.sums.share import Real
from hpcq.job.data import Moveout, factor_of
from hpcq.plan.plan import Plan

Line = float | Moveout | tuple[tuple[float, float], ...]
# An estimated wavelet may come earlier than the job's, and the end of the record then needs samples that were not run.
FADING_PERIODS, MOST_FADING = 2.0, 0.2


class Weights:
    def __init__(self, plan: Plan, shot: int) -> None:
        table, survey, period = plan.job.data, plan.survey, 1 / plan.wavelet.peak_frequency
        self._table, self._times = table, plan.clock.times
        self.offsets = np.linalg.norm((survey.receivers(shot) - survey.source_positions[shot])[:, :-1], axis=1)
        self._taper = period / 2 if table.taper is None else table.taper
        self._before = _times(table.mute_before, self.offsets, -np.inf)
        self._after = _times(table.mute_after, self.offsets, np.inf)
        self._between = [_times(line, self.offsets, 0) for line in table.mute_between or ()]
        (near, far), end = table.offsets, self._times[-1]
        kept = (self.offsets >= near * (1 - 1e-9)) & (self.offsets <= far * (1 + 1e-9))
        kept &= np.maximum(self._before, 0) <= np.minimum(self._after, end)
        self._factors = kept * self.offsets**table.offset_gain * _given(plan, shot)
        self._gain: Real | float = self._times**table.time_gain if table.time_gain else 1.0
        if table.source != "given":
            self._gain = self._gain * _rising(end - self._times, min(FADING_PERIODS * period, MOST_FADING * end))

    def factors(self, component: str) -> Real:
        """For each of the shot's receivers."""
        return self._factors * abs(factor_of(self._table.component_weights, component))

    def in_time(self, receiver: int) -> Real | float:
        weights, times, taper = self._gain, self._times, self._taper
        if self._table.mute_before is not None:
            weights = weights * _rising(times - self._before[receiver], taper)
        if self._table.mute_after is not None:
            weights = weights * _rising(self._after[receiver] - times, taper)
        if self._between and (first := self._between[0][receiver]) < (last := self._between[1][receiver]):
            weights = weights * (_rising(first - times, taper) + _rising(times - last, taper))
        return weights


def _rising(times: Real, taper: float) -> Real:
    """0 before time 0, and 1 from `taper` on."""
    return np.sin(np.pi / 2 * np.clip(times / taper, 0, 1)) ** 2 if taper else (times >= -1e-12).astype(float)


def _times(line: Line | None, offsets: Real, otherwise: float) -> Real:
    if isinstance(line, Moveout):
        return line.time + offsets / line.velocity
    if isinstance(line, tuple):
        return np.interp(offsets, [point[0] for point in line], [point[1] for point in line])
    return np.full(len(offsets), otherwise if line is None else line)


def _all_given(plan: Plan) -> np.ndarray | None:
    given = plan.job.data.weights
    return np.load(given, mmap_mode="r") if isinstance(given, Path) else None if given is None else np.asarray(given)


def _given(plan: Plan, shot: int) -> Real | float:
    if (given := _all_given(plan)) is None:
        return 1.0
    first, stop = plan.survey.trace_offsets[shot : shot + 2]
    return np.array(given.flat[first:stop] if given.size == plan.survey.trace_offsets[-1] else given.ravel(), float)


def check_weights(plan: Plan) -> None:
    with about("data.weights"):
        if isinstance(path := plan.job.data.weights, Path):
            open_npy(path)
        if (given := _all_given(plan)) is None:
            return
        counts = np.diff(plan.survey.trace_offsets)
        even = (counts == counts[0]).all()
        if given.shape not in [(counts.sum(),), *[(counts[0],), (len(counts), counts[0])] * bool(even)]:
            each = f"{counts[0]:,} receivers or " * bool(even)
            raise InputError(
                f"its shape is {given.shape}; give one number for each of the {each}{counts.sum():,} traces"
            )
        if not (given.min() >= 0 and np.isfinite(given.max())):
            raise InputError(f"its values run from {given.min():g} to {given.max():g}; give finite numbers, 0 or more")
