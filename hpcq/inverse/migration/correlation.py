"""One shot's passes through the time loop, and the correlation of its source and receiver fields.

Plain, it keeps the source field and multiplies it into the receiver field as that is stepped: two runs. Compensated, it
keeps both and also runs each without loss, on which `compensation` builds its gain: four runs.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.program import RUN
from hpcq.formats.stored import extent
from hpcq.inverse.migration.compensation import BANDS, cross_power, gain, kept_power
from hpcq.inverse.migration.drive import Drive
from hpcq.inverse.migration.lattice import Lattice, strides
from hpcq.inverse.migration.planning import Scales, compensates, without_loss
from hpcq.inverse.migration.region import Region, laplacian
from hpcq.inverse.migration.snapshots import Snapshots
from hpcq.inverse.migration.wavefields import Pressure, Probe, Wavefields
from hpcq.inverse.migration.windows import Batch, Windows
from hpcq.inverse.sums.share import Real
from hpcq.plan.plan import Plan
from hpcq.solver.shot import Simulation
from hpcq.survey.crew import Crew

SHARED_RUNS = 2**15  # with fewer, threads would cost more than they save
Visit = Callable[[int, slice, NDArray], None]  # takes a batch's number, a snapshot's rows in it, and the field there


@dataclass(frozen=True)
class Illumination:
    """The sum over the snapshots of the squared source field, smoothed; without loss if that is compensated."""

    values: Real  # on the rank's region
    peak: float  # of the whole shot


class Correlation:
    """Every method is collective. `room` is the bytes that snapshots may take in memory."""

    def __init__(
        self, plan: Plan, shot: int, crew: Crew, room: float, report: Callable[[int], None], stack: ExitStack
    ) -> None:
        self._plan, self._team, self._scales = plan, crew.team, Scales.of(plan)

        def wavefields(plan: Plan) -> Wavefields:
            simulation = stack.enter_context(Simulation(plan, shot, crew.team, crew.threads))
            return Wavefields(simulation, self._scales, crew.threads, report)

        self._viscous, self._lossless = wavefields(plan), wavefields(without_loss(plan)) if compensates(plan) else None
        self.simulation = self._viscous.simulation
        assert (
            not self._lossless or self._lossless.simulation.storage.fields.size == self.simulation.storage.fields.size
        )
        self.region = Region.of(plan, shot, self.simulation.subdomain)
        self._windows = Windows(self.simulation, self.region, self._scales)
        self._lattice = Lattice(self.region, strides(self._scales, plan.model.spacing), crew.team)
        self._pressure = Pressure(self.simulation, self._windows.runs, RUN)
        self._pool = stack.enter_context(ThreadPoolExecutor(crew.threads)) if crew.threads > 1 else None
        sizes = [[batch.edges[-1] for batch in self._windows.batches]]
        if self._lossless:
            sizes += [sizes[0], [BANDS * len(batch.stops) for batch in self._windows.batches]]
        with crew.team.together():
            share = room / max(1, sum(map(sum, sizes)))
            stores = [stack.enter_context(closing(Snapshots(rows, plan.dtype, share * sum(rows)))) for rows in sizes]
        self._source, self._receiver, self._bands = stores if self._lossless else stores * 3

    def illuminate(self) -> Illumination:
        """Runs the source field."""
        activity = self._windows.activity(backwards=False)
        power = self._lattice.smoothed(
            self._follow(self._viscous, self._viscous.forwards(activity), self._source).power()
        )
        if self._lossless:
            probe = self._follow(self._lossless, self._lossless.forwards(activity))
            viscous, power = power, self._lattice.smoothed(probe.power())
            self._kept, self._peaks = kept_power(viscous, power), probe.peaks()
        values = self._lattice.on_region(sum(power, np.zeros(power.shape[1:])) / self._viscous.scale**2)
        return Illumination(values, self._team.max(float(values.max(initial=0))))

    def traces(self) -> dict[str, NDArray]:
        """The modelled pressure at this rank's receivers, once the source field has run."""
        return {"pressure": self.simulation.traces()["pressure"] / self._viscous.scale}

    def curvature(self, drive: Drive, floors: Real) -> Real:
        """The Laplacian of the sum over the snapshots of the two fields' product, on the rank's region.

        `floors` is the ε of each band's gain.
        """
        activity = self._windows.activity(backwards=True)
        snapshots = self._viscous.backwards(activity, drive.sources)
        if not self._lossless:
            return self._laplacian(self._products(snapshots)).astype(float) / (self._viscous.scale * drive.scale)
        viscous = self._follow(self._viscous, snapshots, self._receiver, upright=True).power_around(self._peaks)
        # Loss adds only memory variables, so the fields lie alike in both storages, and the same taps serve.
        snapshots = self._lossless.backwards(activity, drive.sources)
        lossless = self._follow(self._lossless, snapshots, upright=True).power_around(self._peaks)
        kept = self._kept * kept_power(self._lattice.smoothed(viscous), self._lattice.smoothed(lossless))
        total = np.zeros(extent(self.region.own), self._plan.dtype)
        # The gain comes after the Laplacian. Before it, the gain's own curvature would let backscatter through.
        for band, products in enumerate(self._products_by_band()):
            total += self._laplacian(products) * self._lattice.on_region(gain(kept[band], float(floors[band])))
        return total.astype(float) / (self._viscous.scale * drive.scale)

    def _products(self, snapshots: Iterator[int]) -> NDArray:
        sums, batches = np.zeros((len(self._windows.runs), RUN), self._plan.dtype), self._windows.batches

        def add(number: int, rows: slice, values: NDArray) -> None:
            values *= self._source.get(number, rows)
            sums[batches[number].runs][: len(values)] += values

        for snapshot in snapshots:
            self._visit(snapshot, add)
        return sums

    def _products_by_band(self) -> Iterator[NDArray]:
        def transform(number: int, batch: Batch) -> None:
            source, receiver = (each.get(number, slice(0, batch.edges[-1])) for each in (self._source, self._receiver))
            bands = cross_power(source, receiver, batch, self._scales).reshape(-1, RUN)
            self._bands.put(number, slice(0, len(bands)), bands)

        def fetch(band: int, number: int, batch: Batch) -> None:
            runs = len(batch.stops)
            sums[batch.runs] = self._bands.get(number, slice(band * runs, (band + 1) * runs))

        self._each_batch(transform)
        sums = np.empty((len(self._windows.runs), RUN), self._plan.dtype)
        for band in range(BANDS):
            self._each_batch(partial(fetch, band))
            yield sums

    def _laplacian(self, sums: NDArray) -> NDArray:
        return laplacian(self._windows.on_region(sums), self.region, self._plan.model.spacing, self._team)

    def _follow(
        self, field: Wavefields, snapshots: Iterator[int], store: Snapshots | None = None, upright: bool = False
    ) -> Probe:
        cells = self._lattice.cells
        probe = Probe(field.simulation, cells, self._windows.at(cells), self._scales, upright)
        for snapshot in snapshots:
            probe.record(snapshot)
            if store:
                self._visit(snapshot, store.put)
        return probe

    def _visit(self, snapshot: int, visit: Visit) -> None:
        def read(number: int, batch: Batch) -> None:
            if rows := batch.rows(snapshot):
                visit(number, rows, self._pressure(slice(batch.runs.start, batch.runs.start + rows.stop - rows.start)))

        self._each_batch(read)

    def _each_batch(self, work: Callable[[int, Batch], None]) -> None:
        batches = self._windows.batches
        shared = len(self._windows.runs) > SHARED_RUNS
        with self._team.together():
            list((self._pool.map if self._pool and shared else map)(work, range(len(batches)), batches))
