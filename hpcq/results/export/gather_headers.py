"""What the headers of exported shot records say. Words have Seismic Unix's names."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.segy.writing import LONG, Scalar, Writer
from hpcq.inputs.fields import Grid
from hpcq.job.source_table import describe_wavelet
from hpcq.results.export.grids import describe_grid, describe_origin
from hpcq.results.shots import UNITS

_UNIT_CODES = {"Pa": 1, "m": 5, "m/s": 6, "m/s2": 7}
_COMPONENT_CODES = {"_z": 12, "_y": 13, "_x": 14}  # vertical, crossline and inline; SU has other uses for them


def grid_of(attributes: Mapping[str, Any]) -> Grid:
    """The grid that a result was run on. The `shape` and `spacing` of its job describe the model's files."""
    model = json.loads(attributes["job"])["model"]
    given = np.broadcast_to(model["spacing"], len(model["shape"]))
    spacing = np.broadcast_to(model.get("resample") or given, len(given))
    shape = np.floor(np.subtract(model["shape"], 1) * given / spacing + 1e-6).astype(int) + 1
    return Grid(tuple(shape.tolist()), tuple(spacing.tolist()), tuple(model["origin"]))


@dataclass(frozen=True, eq=False)
class Bins:
    """Square bins for midpoints, which cover the model and are numbered from its first corner."""

    size: float
    first: np.ndarray  # the centre of the first
    counts: tuple[int, ...]

    @classmethod
    def of(cls, grid: Grid, sources: np.ndarray, source: np.ndarray, receivers: np.ndarray) -> Self:
        """Half as wide as the interval between one shot's receivers, or else between the sources, or else the cells."""
        steps = (np.linalg.norm(np.diff(points[:, :-1], axis=0), axis=1) for points in (receivers, sources))
        interval = next((np.median(step[step > 0]) for step in steps if step.any()), min(grid.spacing[:-1]))
        size, low = float(f"{interval / 2:.9g}"), np.array(grid.origin[:-1])
        width = np.subtract(grid.shape, 1)[:-1] * grid.spacing[:-1]
        while math.prod(width / size + 2) > LONG:
            size *= 2
        midpoint = (source + receivers[0])[:-1] / 2  # is put in the centre of its bin
        first = midpoint - size * _nearest((midpoint - low) / size)
        return cls(size, first, tuple((_nearest((low + width - first) / size) + 1).tolist()))

    def indices(self, midpoints: np.ndarray) -> np.ndarray:
        """From 0, as (axis, trace)."""
        return np.clip(_nearest((midpoints - self.first) / self.size), 0, np.subtract(self.counts, 1)).T


def _nearest(values: np.ndarray) -> np.ndarray:
    """A half goes up, however it was rounded."""
    return np.floor(values + 0.500001).astype(int)


@dataclass(frozen=True)
class GatherHeaders:
    attributes: Mapping[str, Any]  # of the result
    component: str
    horizontal: Scalar
    vertical: Scalar
    bins: Bins

    def words(self, shot: int, first: int, source: np.ndarray, receivers: np.ndarray, segy: bool) -> dict[str, Any]:
        """For receivers `first`, ... of a shot."""
        across, midpoints = receivers[:, :-1] - source[:-1], (receivers[:, :-1] + source[:-1]) / 2
        offsets = np.rint(across[:, 0] if across.shape[1] == 1 else np.hypot(*across.T))
        if np.abs(offsets).max() > LONG:
            raise InputError(f"shot {shot} has offsets beyond the {LONG:,} m that a header holds; check the units")
        bins = self.bins.indices(midpoints)
        words: dict[str, Any] = {
            **dict.fromkeys(("fldr", "ep"), shot + 1),
            "tracf": first + np.arange(1, len(receivers) + 1),
            "cdp": np.ravel_multi_index(tuple(bins), self.bins.counts) + 1,
            "offset": offsets,
            "scalco": self.horizontal.word,
            "scalel": self.vertical.word,
            "sdepth": self.vertical.stored(source[-1]),
            "gelev": self.vertical.stored(-receivers[:, -1]),
            "trunit": _UNIT_CODES[UNITS[self.component]],
        }
        for axis, name in enumerate("xy"[: across.shape[1]]):
            words[f"s{name}"] = self.horizontal.stored(source[axis])
            words[f"g{name}"] = self.horizontal.stored(receivers[:, axis])
            words[f"cdp{name}"] = self.horizontal.stored(midpoints[:, axis])
        if segy:
            words["trid"] = _COMPONENT_CODES.get(self.component[-2:], 1)
            words |= {"iline": bins[0] + 1, "xline": bins[1] + 1} if len(bins) == 2 else {}
        return words

    def text(self, writer: Writer, shots: int, traces: int) -> list[str]:
        """It holds no date, so that the same result always gives the same file."""
        attributes, job, grid = self.attributes, json.loads(self.attributes["job"]), grid_of(self.attributes)
        source, attenuation = job["source"], job["attenuation"]
        rheology = attributes.get("rheology", "job")
        q_model = f"order {attenuation['order']}, {attenuation['mechanisms']} mechanisms"
        centre, counts = ", ".join(f"{x:.12g}" for x in self.bins.first), " x ".join(map(str, self.bins.counts))
        return [
            f"Synthetic shot records from hpcq {attributes.get('hpcq_version')} ({attributes.get('command')})",
            f"Data: {self.component} in {UNITS[self.component]}, 4-byte IEEE floats",
            f"Shots: {shots}  Traces: {traces}  Samples: {writer.samples} of {writer.interval:.9g} us, from time 0",
            "",
            f"Model: {describe_grid(grid)}, top {job['boundary']['top']}",
            describe_origin(grid),
            f"Q model: {rheology if rheology != 'job' else q_model if attenuation['order'] else 'lossless'}",
            f"Reference frequency: {attenuation['reference_frequency']:g} Hz",
            f"Wavelet: {describe_wavelet(source)}",
            f"Source: {source['type']}" + ("; simultaneous, headers hold the first" if source["simultaneous"] else ""),
            f"CDP bins: {counts} of {self.bins.size:g} m, the first centred on {centre} m",
            "",
            "Trace header bytes:",
            "  9-12, 17-20  shot number, from 1     13-16  receiver number, from 1",
            "  21-24  CDP bin, from 1" + "    189-192, 193-196  its number along x, y" * (len(grid.shape) == 3),
            "  37-40  offset in whole metres (2D: receiver x - source x)",
            "  41-44  receiver elevation = -z       49-52  source depth = z",
            f"  69-70  scalar of both ({self.vertical.word}; a negative scalar divides)",
            "  73-80  source x, y    81-88  receiver x, y    181-188  midpoint x, y",
            f"  71-72  scalar of these ({self.horizontal.word}); all lengths are in metres",
        ]
