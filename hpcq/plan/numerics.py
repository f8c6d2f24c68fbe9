"""The automatic choice of the time step, and the checks on one that the user made."""

import logging
from dataclasses import replace

import numpy as np

from hpcq.acquisition.waveforms import Wavelet
from hpcq.equations.shared.base import Equation, Ranges, Speeds
from hpcq.errors import InputError
from hpcq.inputs.model import Model
from hpcq.job.schema import FIRST_SCHEME
from hpcq.parallel.team import Team
from hpcq.plan.budget import Band, allowance
from hpcq.scheme.clock import round_down
from hpcq.scheme.dispersion import HIGHEST_PHASE
from hpcq.scheme.grid import Patch
from hpcq.scheme.relaxation import STRONGEST_ABSORPTION, Relaxation, Spectrum

log = logging.getLogger("hpcq")

SAFETY = 0.98  # of the stability limit
# The largest ωΔt at the top of the wavelet's band, with the dispersion correction and without it.
PHASE_PER_STEP = {True: 1.0, False: 0.1}


def spectrum_of(wavelet: Wavelet) -> Spectrum:
    omega = 2 * np.pi * wavelet.band(0.01)[1] * np.arange(1, 97) / 96
    return Spectrum(omega, np.abs(wavelet.spectrum(omega)))


def points_per_wavelength(model: Model, wavelet: Wavelet, speeds: Speeds) -> float:
    """Of the slowest waves along the coarsest axis, where the wavelet has fallen to a tenth of its peak."""
    return speeds.slowest / (wavelet.band(0.1)[1] * max(model.spacing))


def stability_limit(equation: Equation, model: Model, unrelaxed: float, team: Team) -> float:
    """The longest stable time step, where Z at the highest frequency is `unrelaxed`. The ranks share the reading."""
    slabs = equation.parts(Patch.share(model, equation.free_surface, team))
    if model.is_flat:
        slabs = slabs[:1]
    with team.together():
        highest = max((equation.highest_frequency(slab, unrelaxed) for slab in slabs), default=0.0)
    return 2 / team.max(highest)


def cells_for_step(
    kind: type[Equation], equation: Equation, model: Model, ranges: Ranges, limit: float, team: Team
) -> Model | None:
    """The model as its cells alone, if only that is stable with the job's own time step. Collective.

    Accurate interfaces shorten the longest step a little, and a job that ran before must still run.
    """
    job = equation.job
    if job.time.step == "auto" or job.time.step < limit or not model.earth or model.averaged:
        return None
    cells = replace(model, earth=None)
    plain = kind(job, model.spacing, equation.stencil, equation.q_model, kind.speeds(job, cells, ranges, team), True)
    if job.time.step >= stability_limit(plain, cells, Relaxation.of(equation.q_model, 0.0).unrelaxed, team):
        return None
    log.warning(
        f"time.step = {job.time.step:g} s is too long for accurate interfaces and free surfaces, so only the cells' "
        "own values count, and a reflection may be tens of per cent off; use at most "
        f'{round_down(SAFETY * limit):g}, or step = "auto"'
    )
    return cells


def choose_time_step(
    equation: Equation, wavelet: Wavelet, spectrum: Spectrum, band: Band, crossing: float, limit: float
) -> Relaxation:
    """The time step, as that of the memory variables' coefficients: the longest that is stable and accurate.

    Waves travel for at most `crossing` seconds.
    """
    job, speeds, allowed = equation.job, equation.extremes, allowance(equation.job, "time step")
    corrected, between_snapshots = job.numerics.dispersion_correction, job.output.snapshot_interval or np.inf
    if job.time.step != "auto":
        if job.time.step >= limit:
            raise InputError(
                f"time.step = {job.time.step:g} s is unstable: the limit is {limit:.4g} s for the fastest unrelaxed "
                f"velocity, this spacing and space order {equation.stencil.order}; use at most "
                f'{round_down(SAFETY * limit):g}, or step = "auto"'
            )
        if job.time.step > between_snapshots:
            raise InputError(
                f"output.snapshot_interval = {between_snapshots:g} s is shorter than time.step = {job.time.step:g} s; "
                'lengthen it, or use step = "auto"'
            )
        return _relaxation(equation, spectrum, speeds, job.time.step, limit)

    step = min(SAFETY * limit, PHASE_PER_STEP[corrected] / (2 * np.pi * wavelet.band(0.1)[1]), between_snapshots)
    if not corrected and job.scheme > FIRST_SCHEME:  # leapfrog's error in phase is ωt (ωΔt)² / 24
        step = min(step, np.sqrt(24 * allowed / (crossing * np.linalg.norm(band.amplitude * band.omega**3))))
    if not corrected and step < job.time.sample_interval:
        return Relaxation.of(equation.q_model, job.time.sample_interval / np.ceil(job.time.sample_interval / step))
    while True:
        relaxation = _relaxation(equation, spectrum, speeds, round_down(step), limit)
        if _relaxation_error(equation, wavelet, spectrum, relaxation) <= allowed:
            return relaxation
        step *= 0.93


def time_step_error(
    equation: Equation, wavelet: Wavelet, spectrum: Spectrum, band: Band, seconds: float, relaxation: Relaxation
) -> float:
    """The L2 error that the time step adds to a wave that travels for that long."""
    turn = band.omega * relaxation.time_step
    if not equation.job.numerics.dispersion_correction:
        return band.misfit(band.omega * seconds * turn**2 / 24)
    dropped = np.linalg.norm(band.amplitude[turn > 2 * np.sin(HIGHEST_PHASE / 2)])
    return float(np.hypot(dropped, _relaxation_error(equation, wavelet, spectrum, relaxation)))


def _relaxation_error(equation: Equation, wavelet: Wavelet, spectrum: Spectrum, relaxation: Relaxation) -> float:
    """The L2 error that the memory variables' time step leaves in a corrected run, at the model's lowest Q."""
    job, exact = equation.job, Relaxation.of(equation.q_model, relaxation.time_step)
    if not job.numerics.dispersion_correction or not exact.tau:
        return 0.0
    absorption = np.pi * wavelet.peak_frequency * job.time.duration * equation.extremes.inverse_q[1]
    return exact.error(relaxation, spectrum, min(STRONGEST_ABSORPTION, absorption))


def _relaxation(equation: Equation, spectrum: Spectrum, speeds: Speeds, step: float, limit: float) -> Relaxation:
    exact = Relaxation.of(equation.q_model, step)
    if not exact.tau or not equation.job.numerics.dispersion_correction:
        return exact
    matched = exact.matched(spectrum)
    # The fit may stiffen the unrelaxed modulus, by at most this factor, and must not cost the stability.
    stiffer = np.exp(max(0.0, matched.unrelaxed - exact.unrelaxed) * equation.q_model.reference(speeds.inverse_q[1])[1])
    return matched if step**2 * stiffer < limit**2 else exact
