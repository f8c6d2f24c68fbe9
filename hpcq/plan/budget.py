"""How `numerics.tolerance` is shared among the automatic choices, and the waves by which they are judged."""

from dataclasses import dataclass
from math import hypot
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hpcq.acquisition.waveforms import Step, Wavelet
from hpcq.inputs.model import Model
from hpcq.job.schema import FIRST_SCHEME, Job

Real = NDArray[np.float64]

SHARES = {"stencil": 0.3, "time step": 0.2, "absorbing layers": 0.15}  # what they leave of the tolerance is the grid's
FIRST_ALLOWANCE = 1e-3  # of each choice, in the first scheme
# The powers of frequency by which a far wave's pressure or particle velocity differs from the wavelet, in 3D.
DERIVATIVES = {"pressure": 0, "force": 1, "moment": 2}


def allowance(job: Job, choice: Literal["stencil", "time step", "absorbing layers"]) -> float:
    """The relative L2 error that this choice may add to a trace."""
    return FIRST_ALLOWANCE if job.scheme == FIRST_SCHEME else SHARES[choice] * job.numerics.tolerance


def crossing_time(job: Job, model: Model, slowest: float) -> float:
    """How long the slowest wave stays in the model and in the record. The survey has no part in it, so that a shot
    gets the same stencil and time step in any survey."""
    across = hypot(*(count * step for count, step in zip(model.shape, model.spacing, strict=True)))
    return min(job.time.duration, across / slowest)


@dataclass(frozen=True)
class Band:
    """The spectrum of a recorded wave. Each amplitude stands for the frequencies around it; their squares sum to 1."""

    omega: Real
    amplitude: Real

    @classmethod
    def of(cls, job: Job, wavelet: Wavelet, ndim: int) -> "Band":
        # The weak tail counts, because its error is the largest by far. In a recorded wavelet it may be very long.
        pulse = wavelet.pulse
        top, end = (2 * np.pi * pulse.band(fraction)[1] for fraction in (1e-2, 1e-4))
        edges = np.append(np.linspace(0, top, 64, endpoint=False), np.geomspace(top, end, 25))
        omega = (edges[1:] + edges[:-1]) / 2
        amplitude = np.abs(pulse.spectrum(omega)) * np.sqrt(np.abs(np.diff(edges)))
        power = max(DERIVATIVES[job.source.type] - isinstance(wavelet, Step), 0) + (ndim - 3) / 2
        return cls(omega, amplitude).filtered((omega / top) ** power)

    @property
    def middle(self) -> float:
        """The mean angular frequency."""
        return float(self.amplitude**2 @ self.omega)

    def filtered(self, gain: Real) -> "Band":
        amplitude = self.amplitude * gain
        amplitude = amplitude / amplitude.max()
        return Band(self.omega, amplitude / np.linalg.norm(amplitude))

    def misfit(self, phase: Real) -> float:
        """The relative L2 error from an error in phase, in radians at each frequency. Beyond a quarter of a period
        a wave is simply unrelated to the true one."""
        return float(np.linalg.norm(self.amplitude * 2 * np.sin(np.minimum(np.abs(phase), np.pi / 2) / 2)))
