"""The data as the sources of the receiver field.

Sources of strength 2 v ∂d/∂t, for each unit of the length or area that the receivers cover, send out the wave that
was recorded. At a reflector it is then r times the source field, so their correlation is zero-phase. The data are also
divided by ω², which the Laplacian of the image gives back.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft
from scipy.spatial import ConvexHull

from hpcq.inverse.migration.mute import TRACES, in_whole_vectors, speeds_at
from hpcq.inverse.migration.planning import Scales
from hpcq.inverse.migration.region import fade
from hpcq.inverse.migration.wavefields import normalise
from hpcq.inverse.sums.share import Real
from hpcq.plan.plan import Plan
from hpcq.scheme.dispersion import to_record
from hpcq.solver.acquisition import Sources
from hpcq.solver.crowd import FEWEST, Crowd
from hpcq.solver.points import Index
from hpcq.solver.shot import Simulation

TAPERED_WAVELENGTHS = 3  # at each end of the spread
ROLL_OFF = 0.15  # the share of the band, at its top, over which the data are faded out


@dataclass(frozen=True)
class Drive:
    sources: Sources
    scale: float  # by which the receiver field is too large

    @classmethod
    def of(
        cls, simulation: Simulation, shot: int, receivers: Index, traces: Callable[[Index], NDArray], scales: Scales
    ) -> "Drive":
        """Collective. `receivers` are those that reach this rank, and `traces` gives the data of some of them."""
        plan, positions = simulation.plan, simulation.plan.survey.receivers(shot)
        clock, source = plan.clock, plan.equation.source(plan.clock.time_step)
        length = next_fast_len(clock.records + int(4 * scales.period / (clock.stride * clock.time_step)), real=True)
        omega = 2 * np.pi * np.fft.rfftfreq(length, clock.stride * clock.time_step)
        # Level j of the backward run takes the data of the time (steps − j − lead) Δt.
        response = _response(plan, positions, omega, scales) * np.exp(-1j * omega * source.lead * clock.time_step)
        response *= clock.sample_interval / clock.time_step / simulation.interpolator.cell_volume
        ending, edges = fade((clock.duration - clock.times) / scales.period), _edge_taper(positions, scales)
        signals = np.zeros((scales.steps + 1, len(receivers)))
        with simulation.team.together():
            for first in range(0, len(receivers), TRACES):
                some = receivers[first : first + TRACES]
                spectra = rfft(
                    in_whole_vectors(to_record(traces(some) * ending * edges[some, None], clock, 0.0)), length
                )
                values = irfft(spectra * response, length * clock.stride)[: len(some), scales.steps - 1 :: -1]
                signals[1:, first : first + TRACES] = (values.cumsum(axis=1) if source.integrals else values).T
        scale = normalise(signals, simulation)
        signals, place = signals.astype(plan.dtype), (simulation.subdomain, simulation.storage, simulation.interpolator)

        def spread(some: slice) -> Sources:
            return Sources.of(*place, positions[receivers[some]], source.terms, signals)

        crowded = len(positions) >= FEWEST
        return cls(Crowd.merged(spread, signals, np.arange(len(receivers))) if crowded else spread(slice(None)), scale)


def _response(plan: Plan, positions: Real, omega: Real, scales: Scales) -> NDArray[np.complex128]:
    """Of the filter from data to sources, in forward time and the FFT's sign convention."""
    speed = speeds_at(plan.model, positions[:: -(-len(positions) // 16)]).mean()
    passed = fade((1 - omega / (2 * np.pi * scales.highest)) / ROLL_OFF)
    response = -2j * speed * omega / (omega**2 + (2 * np.pi * scales.lowest) ** 2) * passed
    if positions.shape[1] == 3 and _rank(_outline(plan), scales) < 2:
        # Summing across a line turns the phase by 45°, and a survey of one line lacks that sum.
        response[1:] *= np.sqrt(2j * np.pi / (omega[1:] * scales.period))
    return response * receiver_share(positions, scales)


def _outline(plan: Plan) -> Real:
    """Points that span the survey, seen from above."""
    survey = plan.survey
    spreads = [survey.receivers(shot) for shot in sorted({0, survey.shots // 2, survey.shots - 1})]
    return np.concatenate([survey.points, *spreads])[:, :-1]


def _along_principal_axes(points: Real) -> Real:
    centred = points - points.mean(axis=0)
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]


def _rank(points: Real, scales: Scales) -> int:
    """Along how many directions they spread over more than half a wavelength."""
    return int((np.ptp(_along_principal_axes(points), axis=0) > scales.wavelength / 2).sum())


def _edge_taper(positions: Real, scales: Scales) -> Real:
    """The abrupt end of a spread would draw an arc through the image. It is rounded, for the same bits on any node."""
    weights = np.ones(len(positions))
    for along in _along_principal_axes(positions).T[: min(_rank(positions, scales), positions.shape[1] - 1)]:
        width = min(TAPERED_WAVELENGTHS * scales.wavelength, np.ptp(along) / 6)
        weights *= fade(0.1 + np.minimum(along - along.min(), along.max() - along) / width)
    return weights.round(4)


def receiver_share(positions: Real, scales: Scales) -> float:
    """The length, or in 3D the area, that each receiver stands for. It is rounded, for the same bits on any node."""
    along, count = _along_principal_axes(positions), len(positions)
    if positions.shape[1] == 3 and _rank(positions, scales) >= 2:
        share = ConvexHull(along[:, :2]).volume / (np.sqrt(count) - 1) ** 2
    else:
        line = max(np.ptp(along[:, 0]) / max(count - 1, 1), scales.wavelength / 2 / count)
        share = line * scales.wavelength ** (positions.shape[1] - 2)
    return float(f"{share:.4g}")
