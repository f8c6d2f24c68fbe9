"""Keeps every cell of a trial model physical, as a map from model to model that has a derivative.

The `limits` move most offending cells to the nearest values that are allowed. The conditions by which `hpcq run`
refuses a model have the last word: a cell that still fails them goes back towards its start until it passes. So does a
cell on the edge of an anisotropic solid whose waves would grow in the absorbing layer that was planned for the start.
"""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.elastic.passivity import is_passive, stores_energy
from hpcq.equations.elastic.plane_waves import planes
from hpcq.equations.elastic.rock import THOMSEN, TSVANKIN, CalibratedRock, Rock
from hpcq.equations.elastic.solids import edges_of
from hpcq.equations.shared.base import Ranges
from hpcq.inputs.model import SLAB_CELLS
from hpcq.inverse.optimiser.limits import HIGHEST_RATIO, Box, keep_limits
from hpcq.inverse.optimiser.settings import Cells
from hpcq.inverse.sums.share import Fields, Real
from hpcq.job.inversion import LOSSES, PARAMETERS
from hpcq.media.places import AtHand
from hpcq.parallel.team import ALONE
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Patch

Index = tuple[NDArray[np.intp], ...]
HALVINGS = 48
STEP = 1e-6  # of the differences that give the map's derivative, as a share of a parameter's range
SHORT = 0.999  # of the way to the limit, so that another job's Q model still accepts the cell


class Physical:
    """`start` has every field of a model that is physical, and `free` the cells in which each parameter may change."""

    def __init__(self, plan: Plan, bounds: Ranges, start: Fields, free: Mapping[str, Cells]) -> None:
        self._bounds, self._start, self._free = bounds, start, free
        self._q_model, self._ndim = plan.q_model, len(plan.model.shape)
        self._needed = bool(start.keys() & {"vs", *THOMSEN, *TSVANKIN})
        self._edge = np.zeros(plan.model.shape, bool)
        if "vs" in start and start.keys() & THOMSEN:
            for edge in edges_of(plan.job, Patch.share(plan.model, False, ALONE)).values():
                self._edge |= edge

    def fields(self, trial: Fields) -> Fields:
        """The parameters, which are within their bounds already. The arrays change in place."""
        for cells in self._batches():
            for name, values in self._kept({name: trial[name][cells] for name in trial}, cells).items():
                trial[name][cells] = values
        return trial

    def slopes(self, trial: Fields, slopes: Fields) -> Fields:
        """From a function's derivatives by the fields that `fields` gives, those by the ones that it takes."""
        slopes = {name: np.array(values) for name, values in slopes.items()} if self._needed else slopes
        for batch in self._batches():
            before = {name: trial[name][batch] for name in trial}
            after = self._kept(before, batch)
            moved = np.any([after[name] != before[name] for name in trial], axis=0)
            if not moved.any():
                continue
            cells, before = tuple(axis[moved] for axis in batch), {name: before[name][moved] for name in trial}
            outer = {name: slopes[name][cells] for name in trial}
            total = {name: np.zeros(len(cells[0])) for name in trial}
            for name, sign in product(trial, (-1, 1)):
                step = sign * STEP * np.ptp(self._bounds[name]) * (0.01 if name in LOSSES else 1)
                nudged = self._kept(before | {name: before[name] + step * self._free[name][cells]}, cells)
                total[name] += sum(outer[other] * (nudged[other] - after[other][moved]) for other in trial) / (2 * step)
            for name in trial:
                slopes[name][cells] = total[name]
        return slopes

    def _batches(self) -> Iterator[Index]:
        if self._needed:
            cells = np.nonzero(np.any(list(self._free.values()), axis=0))
            for first in range(0, len(cells[0]), SLAB_CELLS):
                yield tuple(axis[first : first + SLAB_CELLS] for axis in cells)

    def _kept(self, trial: Fields, cells: Index) -> Fields:
        start = {name: values[cells] for name, values in self._start.items()}
        values = start | trial
        if values.keys() <= set(PARAMETERS):
            limits = {}
            for name in trial:
                low, high = (np.where(self._free[name][cells], end, start[name]) for end in self._bounds[name])
                limits[name] = (low, high)
            ratio = np.maximum(HIGHEST_RATIO, start.get("vs", 0.0) / start["vp"] * (1 + 1e-12))
            keep_limits(Box(values, limits, self._ndim), ratio)
        allowed = np.full(len(cells[0]), np.inf)
        if (edge := self._edge[cells]).any():
            allowed = np.where(edge, np.maximum(_backward(Rock(AtHand(start, self._ndim))), 0), np.inf)
        if (bad := ~self._passes(values, allowed)).any():
            first, last = ({name: each[name][bad] for name in start} for each in (start, values))
            for name, back in self._last_to_pass(first, last, allowed[bad]).items():
                values[name] = np.array(values[name])
                values[name][bad] = back
        return {name: values[name] for name in trial}

    def _last_to_pass(self, first: Fields, last: Fields, allowed: Real) -> Fields:
        def at(share: Real) -> Fields:
            return {name: first[name] + share * (last[name] - first[name]) for name in first}

        reached = np.zeros_like(first["vp"])
        for halving in range(1, HALVINGS + 1):
            reached += 0.5**halving * self._passes(at(reached + 0.5**halving), allowed)
        return at(reached * np.where(self._passes(at(SHORT * reached), allowed), SHORT, 1.0))

    def _passes(self, values: Fields, allowed: Real) -> Cells:
        rock = CalibratedRock(AtHand(values, self._ndim), self._q_model)
        good = stores_energy(rock) & is_passive(rock.series, self._q_model)
        good = good & (_backward(rock) <= allowed) if np.isfinite(allowed).any() else good
        return np.broadcast_to(good, allowed.shape)


def _backward(rock: Rock) -> Real:
    """Above 0 where some waves of a solid run backwards (Bécache et al. 2003)."""
    excesses = []
    for _, (first, second, coupling, shear) in planes(rock):
        limit = np.minimum(first * (second - shear), second * (first - shear))
        excesses.append(np.where(shear > 0, (np.square(coupling + shear) - limit) / (first * second), 0.0))
    return np.max(excesses, axis=0)
