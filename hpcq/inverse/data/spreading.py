"""From the traces of point sources to those of the line sources that a 2D job fires.

Far from the source, the two differ by a convolution with 1/√t and a factor √(2σ), where σ is the integral of the
velocity along the ray. A wave that runs along the line at speed v, such as a direct or a surface wave,
has σ = v · offset. In flat layers, σ is about v² t for a later reflection and offset² / t for an earlier refraction.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcq.errors import InputError
from hpcq.inverse.sums.share import Real
from hpcq.plan.plan import Plan

RAYLEIGH = 0.92  # of vs
DAMPING = 6.0  # e-folds over the padded trace, so that the slow tail of 1/√t does not wrap round


@dataclass(frozen=True, eq=False)
class Spreading:
    """Fixed by the job's own model, so that the data stay the same throughout an inversion."""

    speeds: Real  # at each shot's source
    on_land: np.ndarray  # the shot's strongest waves are surface waves

    @classmethod
    def of(cls, plan: Plan) -> Self | None:
        if plan.job.data.spreading == "none":
            return None
        if len(plan.model.shape) == 3:
            raise InputError('data.spreading = "3d" is for a 2D job, and this one is 3D already; remove it')
        model, speeds, on_land = plan.model.given or plan.model, [], []
        cells = np.rint((plan.survey.source_positions - model.origin) / model.spacing).astype(int)
        for cell in np.clip(cells, 0, np.subtract(model.shape, 1)).tolist():
            window = tuple(slice(index, index + 1) for index in cell)
            at = {name: model.read(name, window).item() for name in model.names & {"vp", "vs", "c33", "c55", "rho"}}
            vp, vs = (at.get(v) or (at.get(c, 0) / at.get("rho", 1)) ** 0.5 for v, c in (("vp", "c33"), ("vs", "c55")))
            shallow = cell[-1] * model.spacing[-1] < vs / plan.wavelet.peak_frequency
            on_land.append(shallow and plan.job.boundary.top == "free")
            speeds.append(RAYLEIGH * vs if on_land[-1] else vp)
        return cls(np.array(speeds), np.array(on_land))

    def __call__(self, trace: Real, covered: slice, plan: Plan, shot: int, distance: float, delay: float) -> Real:
        """It changes `trace`, of which the `covered` samples were recorded. `delay` is the wavelet's middle."""
        from scipy.special import hankel2e

        speed, times, length = self.speeds[shot], plan.clock.times, 1 << (4 * len(trace) - 1).bit_length()
        distance, interval = max(distance, 0.1 * min(plan.model.spacing)), plan.clock.sample_interval
        damping, direct = DAMPING / (length * interval), distance / speed
        omega = 2 * np.pi * np.fft.rfftfreq(length, interval) - 1j * damping
        if self.on_land[shot]:
            ratio, gain = np.sqrt(2 * np.pi * distance * speed / (1j * omega)), 1.0
        else:  # the exact ratio of the two Green's functions, which also holds near the source
            ratio = -1j * np.pi * distance * hankel2e(0, omega * direct)
            # The direct wave keeps one factor for all of its length, so that its shape does not change.
            late = times - delay - direct
            travel = (
                direct + late * np.sin(np.pi / 2 * np.clip(np.abs(late) * plan.wavelet.peak_frequency - 1, 0, 1)) ** 2
            )
            travel = np.maximum(travel, min(direct, distance / plan.speeds.fastest))
            gain = np.sqrt(np.maximum(travel / direct, direct / travel))
        fading = np.exp(-damping * times)
        trace[covered] -= np.median(trace[covered])  # a recorder's constant offset would grow as √t
        return np.fft.irfft(np.fft.rfft(trace * fading, length) * ratio, length)[: len(trace)] / fading * gain
