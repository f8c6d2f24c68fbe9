"""Elastic jobs, and solutions for them that owe nothing to hpcq."""

import numpy as np
from reference import ricker
from scipy.special import j0, j1

from hpcq.solver.shot import Simulation

# Tests share these wherever they can, since every other choice compiles another kernel.
SHARED = {"numerics": {"space_order": 8}, "attenuation": {"order": 2, "mechanisms": 3}}


def record(plan, shot=0):
    """Every component's traces."""
    with Simulation(plan, shot) as simulation:
        while simulation.step < simulation.steps:
            simulation.advance()
        return simulation.traces()


def motion(traces):
    """Each receiver's velocity components end to end, so that one on a nodal plane is not judged alone."""
    return np.hstack([traces[name] for name in sorted(traces) if name != "pressure"]).astype(float)


def half_space(plan):
    """Lamb's problem by summing plane waves (Bouchon 1981): any source in 2D, and a vertical force in 3D."""
    job, times, model = plan.job, plan.clock.times, plan.model
    source, receivers = plan.survey.sources(0)[0], plan.survey.receivers(0)
    count, interval = 2 * len(times), times[1]
    time, decay = np.arange(count) * interval, 7 / (count * interval)
    frequency = np.fft.rfftfreq(count, interval)
    frequency = frequency[frequency < 3.6 * job.source.frequency]
    omega = (2 * np.pi * frequency + 1j * decay)[:, None]
    rho = model.constant("rho")
    modulus, mu = (
        rho * model.constant(v) ** 2 * plan.q_model.modulus(omega, model.constant(q) or 0.0)
        for v, q in (("vp", "q"), ("vs", "qs"))
    )
    offsets = receivers[:, :-1] - source[:-1]
    distances = np.linalg.norm(offsets, axis=1)
    step = 2 * np.pi / ((4 if len(source) == 3 else 1.2) * (distances.max() + model.constant("vp") * times[-1]))
    highest = 4 * omega.real.max() / model.constant("vs")
    k = step * (np.arange(-round(highest / step), round(highest / step)) + 0.5) + np.zeros(omega.shape)
    taper = np.exp(-((1.6 * k / highest) ** 8))
    a, b = (np.sqrt(k**2 - rho * omega**2 / m) for m in (modulus, mu))

    def radiated(way):
        """The gradient and the amplitude of the P and S waves that leave the source downwards (1) or upwards (−1)."""
        for root, is_s in (a, False), (b, True):
            n = np.array([1j * k, -way * root])
            if job.source.direction:
                force = np.reshape(job.source.direction, (-1, 1, 1))[[0, -1]]
            else:
                xx, zz, xz = job.source.moment or np.array([1, 1, 0])[:, None, None] / -(omega**2)
                force = -np.array([xx * n[0] + xz * n[1], xz * n[0] + zz * n[1]])
            along = n * (n * force).sum(axis=0)
            yield n, (rho * omega**2 / mu * force + along if is_s else -along) / (2 * rho * omega**2 * root)

    def traction(n, u):
        return np.array([mu * (n[1] * u[0] + n[0] * u[1]), (modulus - 2 * mu) * n[0] * u[0] + modulus * n[1] * u[1]])

    incident = sum(traction(n, u) * np.exp(-n[1] * source[-1]) for n, u in radiated(-1))
    down = [(np.array([1j * k, -a]), np.array([1j * k, -a])), (np.array([1j * k, -b]), np.array([b, 1j * k]))]
    p, s = (traction(*wave) for wave in down)
    shares = np.array([s[0] * incident[1] - s[1] * incident[0], p[1] * incident[0] - p[0] * incident[1]])
    shares /= p[0] * s[1] - p[1] * s[0]

    spectra = []
    for offset, distance, z in zip(offsets, distances, receivers[:, -1], strict=True):
        u = sum(u * np.exp(n[1] * (z - source[-1])) for n, u in radiated(1 if z > source[-1] else -1))
        u = u + sum(share * wave * np.exp(n[1] * z) for share, (n, wave) in zip(shares, down, strict=True))
        u *= taper * step / (2 * np.pi)
        if len(source) == 2:
            spectra.append((u * np.exp(1j * k * offset)).sum(axis=-1))
        else:
            radial, vertical = (u * np.abs(k) / 2 * [1j * j1(k * distance), j0(k * distance)]).sum(axis=-1)
            spectra.append([*np.outer(offset / distance, radial), vertical])
    wavelet = np.conj(np.fft.rfft(ricker(time, job.source.frequency) * np.exp(-decay * time)))[: len(frequency)]
    velocity = np.fft.irfft(np.conj(-1j * omega[:, 0] * wavelet * spectra), count) * np.exp(decay * time)
    return velocity[..., : len(times)].reshape(len(receivers), -1)


def layered(*rows, width=24, depth=44):
    """Model fields from rows of (cells, vp, vs, rho); the last reaches the bottom."""
    column = np.repeat([row[1:] for row in rows], [row[0] for row in rows[:-1]] + [depth], axis=0)[:depth]
    return {name: np.tile(column[:, n], (width, 1)).astype(float) for n, name in enumerate(("vp", "vs", "rho"))}


def rough_fields(kind, shape, seed=0):
    """A model for each equation, drawn anew for each cell. The elastic ones have water on top, unless on land."""
    random = np.random.default_rng(seed)
    vp, rho, q = (random.uniform(*limits, shape) for limits in ((2200, 3200), (1800, 2600), (25, 60)))
    fields = {"vp": vp, "rho": rho, "q": q}
    if "elastic" in kind:
        fields |= {"vs": vp * random.uniform(0.4, 0.55, shape), "qs": q * random.uniform(0.6, 1, shape)}
    if "anisotropic" in kind:
        epsilon = random.uniform(0.05, 0.25, shape)
        fields |= {"epsilon": epsilon, "delta": epsilon - random.uniform(0, 0.1, shape)}
    if "land" not in kind:
        for name, values in fields.items():
            values[..., :9] = {"vp": 1500, "rho": 1000, "q": np.inf, "qs": np.inf}.get(name, 0)
    return fields
