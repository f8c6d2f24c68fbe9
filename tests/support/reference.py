"""Solutions that owe nothing to hpcq's solver, and short ways to make and run jobs."""

import numpy as np
from scipy.special import hankel1

from hpcq.job.load import load_job
from hpcq.parallel.team import ALONE
from hpcq.plan.plan import make_plan
from hpcq.solver.shot import Simulation


def plan_of(job, team=ALONE, **tables):
    """The plan of a job given as a dictionary, with some keys of its tables replaced."""
    return make_plan(load_job({name: job.get(name, {}) | tables.get(name, {}) for name in job | tables}), team)


def simulate(plan, shot=0, team=ALONE, threads=1, component="pressure"):
    with Simulation(plan, shot, team, threads) as simulation:
        while simulation.step < simulation.steps:
            simulation.advance()
        return simulation.traces()[component]


def misfit(traces, exact):
    """The relative L2 error of the worst trace."""
    return (np.linalg.norm(traces - exact, axis=-1) / np.linalg.norm(exact, axis=-1)).max()


def ricker(time, frequency):
    phase = (np.pi * frequency * (time - 1.5 / frequency)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def point_source(times, frequency, distances, ndim, velocity):
    """Pressure from a Ricker wavelet in a full space whose complex velocity is `velocity(omega)`, for e^{-iωt}."""
    count, interval = 8 * len(times), times[1]
    decay = 9 / (count * interval)  # a complex frequency, so that the tail does not wrap round
    time = np.arange(count) * interval
    omega = 2 * np.pi * np.fft.rfftfreq(count, interval) + 1j * decay
    wavelet = np.conj(np.fft.rfft(ricker(time, frequency) * np.exp(-decay * time)))
    v, r = velocity(omega), np.asarray(distances)[:, None]
    green = 0.25j * hankel1(0, omega * r / v) if ndim == 2 else np.exp(1j * omega * r / v) / (4 * np.pi * r)
    return (np.fft.irfft(np.conj(wavelet * green / v**2), count) * np.exp(decay * time))[:, : len(times)]


def kjartansson(phase_velocity, q, frequency):
    """The complex velocity of exactly constant Q, with that phase velocity at that frequency."""
    gamma = np.arctan(1 / q) / np.pi
    return lambda omega: phase_velocity * np.cos(np.pi * gamma / 2) * (-1j * omega / (2 * np.pi * frequency)) ** gamma


def exact_traces(plan, velocity=None):
    """Of a homogeneous job, by default for its own rheology; a free surface is an image source."""
    model, source, receivers = plan.model, plan.survey.sources(0)[0], plan.survey.receivers(0)

    def own(omega):
        return model.constant("vp") * np.sqrt(plan.q_model.modulus(omega, plan.speeds.inverse_q[1]))

    def direct(position):
        distances = np.linalg.norm(receivers - position, axis=1)
        return point_source(plan.clock.times, plan.job.source.frequency, distances, len(position), velocity or own)

    if plan.job.boundary.top == "free":
        return direct(source) - direct(np.append(source[:-1], 2 * model.origin[-1] - source[-1]))
    return direct(source)


def rough_job(shape, lowest_q=20.0, seed=0):
    """Velocity and Q drawn anew for each cell, with water on top; the source and receivers lie between cells."""
    random = np.random.default_rng(seed)
    q = random.uniform(lowest_q, 5 * lowest_q, shape)
    q[..., 0] = np.inf
    size = 10.0 * (np.array(shape) - 1)
    return {
        "model": {"spacing": 10.0, "vp": random.uniform(1800, 3000, shape), "q": q},
        "source": {"positions": [(0.49 * size).tolist()], "frequency": 15.0},
        "receivers": {"positions": random.uniform(0, 1, (7, len(shape))) * size},
        "time": {"duration": 0.3, "sample_interval": 0.002},
    }
