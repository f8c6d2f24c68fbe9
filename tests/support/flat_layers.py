"""Jobs of flat layers, and solutions for them in the time domain that owe nothing to hpcq."""

import numpy as np
from reference import ricker
from scipy.integrate import trapezoid

FREQUENCY = 10.0


def layered_job(tops, source, receivers, top="absorbing", duration=0.6, **fields):
    """Each field is a number, or a value for each layer. `source` is a position, or a whole table."""
    source = source if isinstance(source, dict) else {"positions": [source]}
    ndim = len(receivers[0])
    model = {"spacing": 10.0, "shape": [101, 61], "origin": [-400.0, 0.0]}
    if ndim == 3:
        model = {"spacing": [100.0, 100.0, 10.0], "shape": [9, 31, 41], "origin": [-400.0, -1500.0, 0.0]}
    for name, values in fields.items():
        rows = zip([0, *tops], values, strict=True) if np.ndim(values) else None
        model[name] = {"layers": [{"top": float(z), "value": float(v)} for z, v in rows]} if rows else float(values)
    return {
        "model": model,
        "source": ({} if "wavelet" in source else {"frequency": FREQUENCY}) | source,
        "receivers": {"positions": np.array(receivers, float)},
        "time": {"duration": duration, "sample_interval": 0.004},
        "boundary": {"top": top},
        "numerics": {"precision": "float64"},
    }


def source_of(kind, position):
    ndim = len(position)
    keys = {"force": {"direction": [0.3, 0.5, -0.8][:ndim]}}
    keys["moment"] = {"moment": [0.3, 0.5, -0.8, 0.9, 0.4, -0.6][: 3 * ndim - 3]}
    return {"positions": [position], "type": kind} | keys.get(kind, {})


def velocity_of(result):
    """(trace, axis, time)."""
    axes = "xz" if result.receiver_position.shape[1] == 2 else "xyz"
    return np.stack([getattr(result, f"velocity_{axis}") for axis in axes], axis=1)


def motion_of(result):
    """Each receiver's components end to end, so that one on a nodal plane is not judged alone."""
    return velocity_of(result).reshape(len(result.pressure), -1)


def direct_wave(time, distance, speed, ndim, wavelet=lambda time: ricker(time, FREQUENCY)):
    """The solution of ∂²p/∂t² = v²∇²p + Fδ."""
    if ndim == 3:
        return wavelet(time - distance / speed) / (4 * np.pi * speed**2 * distance)
    u = np.linspace(0, np.arccosh(max(1.1, speed * time[-1] / distance)), 1001)
    return trapezoid(wavelet(time[:, None] - distance / speed * np.cosh(u)), u) / (2 * np.pi * speed**2)


def reflection(time, offset, height, fluid, below):
    """Of a 2D pressure source, by Cagniard and de Hoop's method, with its head waves.

    `height` is that of the source plus that of the receiver. `fluid` is (vp, rho), and `below` is (vp, vs, rho).
    """
    (speed, rho), (vp, vs, rho2) = fluid, below

    def coefficient(p):
        p = p + 1e-14j
        above, down = np.sqrt(speed**-2 - p**2), np.sqrt(vp**-2 - p**2)
        shear = 4 * vs**4 * p**2 * down * np.sqrt(vs**-2 - p**2) if vs else 0
        stiffness = rho2 * above * ((1 - 2 * (vs * p) ** 2) ** 2 + shear)
        return (stiffness - rho * down) / (stiffness + rho * down)

    arrival, angle = np.hypot(offset, height) / speed, np.arctan2(offset, height)
    u = np.linspace(0, np.arccosh(time[-1] / arrival), 4001)
    body = coefficient(np.sin(angle + 1j * u) / speed).real
    total = trapezoid(body * ricker(time[:, None] - arrival * np.cosh(u), FREQUENCY), u)
    u = np.linspace(0, angle, 8001)
    head = coefficient(np.sin(angle - u) / speed).imag
    total += trapezoid(head * ricker(time[:, None] - arrival * np.cos(u), FREQUENCY), u)
    return total / (2 * np.pi * speed**2)


def pekeris(time, distance, vs, rigidity, sigma):
    """The downward displacement of the surface of a Poisson solid under a unit load (Pekeris 1955).

    The load is applied at a Gaussian rate about t = 0.
    """
    root = np.sqrt(3)
    rayleigh = np.sqrt(3 + root) / 2

    def smoothed(tau, values, variable):
        lag = (time[:, None] - tau * distance / vs) / sigma
        return trapezoid(values * np.exp(-(lag**2) / 2), variable) * distance / (vs * sigma * np.sqrt(2 * np.pi))

    tau = np.linspace(1 / root, 1, 2001)
    early = 6 - root / np.sqrt(tau**2 - 0.25) - np.sqrt((3 * root + 5) / (rayleigh**2 - tau**2))
    total = smoothed(tau, (early + np.sqrt((3 * root - 5) / (tau**2 - (3 - root) / 4))) / 2, tau)
    angle = np.linspace(np.arcsin(1 / rayleigh), np.pi / 2, 2001)  # τ = γ sin(angle) removes the singularity
    total -= smoothed(rayleigh * np.sin(angle), np.sqrt(3 * root + 5), angle)
    tau = np.linspace(1, (time[-1] + 8 * sigma) * vs / distance, 8001)
    return (total + smoothed(tau, 6.0, tau)) / (16 * np.pi * rigidity * distance)
