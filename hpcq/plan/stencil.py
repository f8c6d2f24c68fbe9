"""The choice of the stencil: its order, and weights fitted to the waves that it must carry."""

from dataclasses import dataclass, replace
from math import floor, log2

import numpy as np

from hpcq.acquisition.firing import SourceSet
from hpcq.errors import InputError
from hpcq.inputs.model import Model
from hpcq.job.schema import FIRST_SCHEME, Job
from hpcq.plan.budget import Band, allowance, crossing_time
from hpcq.plan.numerics import spectrum_of
from hpcq.scheme.relaxation import Spectrum
from hpcq.scheme.stencils import Stencil

ORDERS = range(4, 17, 2)
# By staggering. The acoustic layers absorb the longest waves only with Taylor's weights of at least these orders.
TAIL_ORDER = {False: 12, True: 8}
# Along an axis, faster waves and oblique ones have these fractions of the slowest wave's wavenumber. They are the same
# for every model, so that a model and its uniform background get the same weights, and subtract cleanly.
FRACTIONS = np.array([1.0, 0.85, 0.7, 0.5, 0.3])
SPEEDS_PER_OCTAVE = (
    12  # the slowest speed counts in steps, so that a small change in the model leaves the weights alone
)
SHORTEST_FITTED = (0.75 * np.pi, 0.92 * np.pi)  # radians per cell; to fit shorter waves would spoil all the others


@dataclass(frozen=True)
class Stencils:
    """The stencil that a job gets at any spacing."""

    job: Job
    staggered: bool
    spectrum: Spectrum
    band: Band
    slowest: float
    crossing: float  # seconds for which the slowest wave travels
    tail: bool = False  # see `SourceSet.leave_a_tail`

    @classmethod
    def of(cls, job: Job, model: Model, sources: SourceSet, staggered: bool, slowest: float) -> "Stencils":
        band = Band.of(job, sources.wavelet, len(model.shape))
        crossing, tail = crossing_time(job, model, slowest), sources.leave_a_tail(model)
        return cls(job, staggered, spectrum_of(sources.pulse), band, slowest, crossing, tail)

    def choose(self, spacing: float) -> Stencil:
        """If automatic, the lowest order that keeps its share of the tolerance along an axis of this spacing."""
        table, first = self.job.numerics, self.job.scheme == FIRST_SCHEME
        if table.stencil_weights:
            return self._given(table.stencil_weights)
        if table.space_order != "auto":
            return Stencil(table.space_order, self.staggered)
        least = TAIL_ORDER[self.staggered] if self.tail and not first else 0
        for order in (order for order in ORDERS if order >= least):
            stencil = Stencil(order, self.staggered) if first or self.tail else self.fitted(order, spacing)
            if (self._first_error if first else self._error)(stencil, spacing) <= allowance(self.job, "stencil"):
                break
        return stencil

    def for_a_longer_step(self, spacing: float) -> Stencil:
        """The first scheme's choice. Fitted weights may shorten the longest step, and a job that ran must still run."""
        return replace(self, job=self.job.under_scheme(FIRST_SCHEME)).choose(spacing)

    def fitted(self, order: int, spacing: float) -> Stencil:
        speed = 2 ** ((floor(SPEEDS_PER_OCTAVE * log2(self.slowest)) + 0.5) / SPEEDS_PER_OCTAVE)
        wavenumbers = np.outer(FRACTIONS, self.band.omega * spacing / speed).ravel()
        importance = np.outer(np.sqrt(FRACTIONS), self.band.amplitude * self.band.omega).ravel()
        importance *= np.interp(wavenumbers, SHORTEST_FITTED, (1.0, 0.0))
        stencil = Stencil.fit(order, self.staggered, wavenumbers, importance)
        return stencil if stencil.is_sound else Stencil(order, self.staggered)

    def _error(self, stencil: Stencil, spacing: float) -> float:
        points = 2 * np.pi * self.slowest / (np.outer(FRACTIONS[:3], self.band.omega) * spacing)
        return max(map(self.band.misfit, self.band.omega * self.crossing * stencil.velocity_error(points)))

    def _first_error(self, stencil: Stencil, spacing: float) -> float:
        omega, amplitude = self.spectrum.omega, self.spectrum.amplitude
        weight = omega * self.crossing * amplitude / np.linalg.norm(amplitude)
        return float(np.linalg.norm(weight * stencil.velocity_error(2 * np.pi * self.slowest / (omega * spacing))))

    def _given(self, weights: tuple[float, ...]) -> Stencil:
        stencil = Stencil(2 * len(weights), self.staggered, weights)
        if self.job.numerics.space_order != stencil.order:
            raise InputError(
                f"numerics.stencil_weights has {len(weights)} weights, which are for space_order = {stencil.order}, "
                f"but that is {self.job.numerics.space_order}; leave out stencil_weights, or set that order"
            )
        if not stencil.is_sound:
            kind = "staggered first" if self.staggered else "centered second"
            raise InputError(
                f"numerics.stencil_weights are not those of a {kind} derivative, which this job needs; leave out "
                "stencil_weights and space_order to have weights fitted"
            )
        return stencil
