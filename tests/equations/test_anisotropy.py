"""Anisotropic media against the complex Christoffel equation, with stiffnesses that the tests work out themselves."""

from itertools import product

import numpy as np
import pytest
from reference import kjartansson, misfit, plan_of, ricker
from solids import SHARED, motion, record, rough_fields

RHO, FREQUENCY = 2000.0, 20.0
VOIGT = [["11", "66", "55"], ["66", "22", "44"], ["55", "44", "33"]]  # [a][b]: of the strain along a and b
# Schoenberg and Helbig's (1997) fractured shale, in (km/s)², and a Q for each stiffness.
SHALE = {"11": 9, "12": 3.6, "13": 2.25, "22": 9.84, "23": 2.4, "33": 5.9375, "44": 2, "55": 1.6, "66": 2.182}
SHALE_Q = {"11": 60, "12": 50, "13": 45, "22": 40, "23": 35, "33": 25, "44": 20, "55": 30, "66": 45}


def shale(indices):
    """Model fields, and each stiffness over ρ as (velocity², Q) parts."""
    fields = {f"c{ij}": 1e6 * RHO * SHALE[ij] for ij in indices} | {f"q{ij}": SHALE_Q[ij] for ij in indices}
    return fields, {ij: [(1e6 * SHALE[ij], SHALE_Q[ij])] for ij in indices}


def thomsen(vs):
    fields = {"vp": 2500.0, "q": 30.0, "epsilon": 0.25, "delta": 0.1} | ({"vs": vs, "qs": 20.0} if vs else {})
    c33, c55 = 2500.0**2, vs**2
    c13 = np.sqrt(2 * 0.1 * c33 * (c33 - c55) + (c33 - c55) ** 2) - c55
    return fields, {
        "11": [(1.5 * c33, 30)],
        "33": [(c33, 30)],
        "55": [(c55, 20)],
        "13": [(c13 + 2 * c55, 30), (-2 * c55, 20)],
    }


def thomsen_3d():
    fields, parts = thomsen(1400.0)
    c66 = 1.3 * 1400.0**2
    parts |= {"22": parts["11"], "23": parts["13"], "44": parts["55"], "66": [(c66, 20)]}
    return fields | {"gamma": 0.15}, parts | {"12": [*parts["11"], (-2 * c66, 20)]}


def tsvankin():
    fields = {"vp": 2400.0, "q": 30.0, "epsilon1": 0.3, "epsilon2": 0.2, "delta1": 0.1, "delta2": 0.05, "delta3": -0.05}
    ratios = {"11": 1.4, "22": 1.6, "33": 1, "23": 1.2**0.5, "13": 1.1**0.5, "12": 1.4 * 0.9**0.5}
    return fields, {ij: [(ratio * 2400.0**2, 30)] for ij, ratio in ratios.items()}


def christoffel(parts, modulus, k):
    """Rows of the matrix for wavenumbers k[axis], where a part of velocity 1 has `modulus(q)`."""
    c = {ij: sum(value * modulus(q) for value, q in terms) for ij, terms in parts.items()}
    axes = {0: k[0], 2: k[1]} if len(k) == 2 else dict(enumerate(k))

    def entry(a, b):
        if a == b:
            return sum(c.get(VOIGT[a][other], 0) * along**2 for other, along in axes.items())
        return (c[f"{min(a, b) + 1}{max(a, b) + 1}"] + c.get(VOIGT[a][b], 0)) * axes[a] * axes[b]

    return [[entry(a, b) for b in axes] for a in axes]


def spectra(plan, traces, frequency):
    return traces @ np.exp(2j * np.pi * frequency * plan.clock.times)


def check(measured, expected):
    """Two complex slownesses give the same phase velocity within 0.5 % and the same Q within 3 %."""
    quality = [(slowness**2).real / (slowness**2).imag for slowness in (measured, expected)]
    print("errors", abs(expected.real / measured.real - 1), abs(quality[0] / quality[1] - 1))
    assert measured.real == pytest.approx(expected.real, rel=0.005)
    assert quality[0] == pytest.approx(quality[1], rel=0.03)


@pytest.mark.parametrize("degrees", [0, 45, 90])
@pytest.mark.parametrize(
    "medium", [shale(["11", "13", "33", "55"]), thomsen(1400.0), thomsen(0.0)], ids=["c", "VTI", "P"]
)
def test_plane_waves_in_2d_have_constant_q(medium, degrees):
    (fields, parts), angle = medium, np.radians(degrees)
    normal, tangent = np.array([[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]])
    elastic, centre = "vp" not in fields or "vs" in fields, np.array([1260.0, 1260.0])
    source = {"positions": centre + np.outer(np.arange(-1250, 1251, 5), tangent), "frequency": FREQUENCY}
    job = SHARED | {
        "model": {"shape": [421, 421], "spacing": 6.0, "rho": RHO} | fields,
        "source": source
        | {"simultaneous": True}
        | ({"type": "force", "direction": normal + tangent} if elastic else {}),
        "receivers": {"positions": centre + np.outer([40, 140] if elastic else [250, 350], normal)},
        "time": {"duration": 0.42, "sample_interval": 0.002},
    }
    plan = plan_of(job)
    traces = record(plan)
    for frequency in 12.0, 20.0, 30.0:
        omega = 2 * np.pi * frequency
        squares, modes = np.linalg.eig(
            christoffel(parts, lambda q, w=omega: kjartansson(1, q, FREQUENCY)(w) ** 2, normal)
        )
        if elastic:
            amplitudes = np.linalg.solve(modes, spectra(plan, motion(traces).reshape(2, 2, -1), frequency).T)
            waves = zip(squares**-0.5, amplitudes, strict=True)
        else:  # the slow wave of the approximation is left behind
            early = traces["pressure"] * np.exp(-((plan.clock.times / 0.35) ** 24))
            waves = [(max(squares, key=abs) ** -0.5, spectra(plan, early, frequency))]
        for slowness, (near, far) in waves:
            check(slowness + np.log(far / near * np.exp(-100j * omega * slowness)) / (100j * omega), slowness)


def point_source(plan, parts):
    """v_z from a vertical force in 3D, or the pressure from an explosion, as a sum of plane waves over one octant."""
    times, forced = plan.clock.times, plan.job.source.type == "force"
    count, offsets = 3 * len(times) // 2, plan.survey.receivers(0) - plan.survey.sources(0)
    time, decay, step = np.arange(count) * times[1], 5 / times[-1], 2 * np.pi / (164 * 5.5)
    frequency = np.fft.rfftfreq(count, times[1])
    frequency = frequency[frequency < 3.3 * FREQUENCY]
    wavelet = np.conj(np.fft.rfft(ricker(time, FREQUENCY) * np.exp(-decay * time)))
    k = step * (np.arange(82) + 0.5)
    sums = np.cos(offsets[:, :, None] * k) * step / np.pi
    if forced:
        sums *= np.exp(-((k / 0.4) ** 10))
    else:  # the approximation's slow wave has every wavenumber, so it must be that of the grid and its stencil
        k = (
            sum(
                2 * w * np.sin((n + 0.5) * k * 5.5)
                for n, w in enumerate([1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168])
            )
            / 5.5
        )
    spectrum = []
    for omega in 2 * np.pi * frequency + 1j * decay:
        matrix = christoffel(
            parts,
            lambda q, w=omega: np.complex64(plan.q_model.modulus(w, 1 / q)) / np.complex64(w**2),
            np.ix_(*[np.float32(k)] * 3),
        )
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = matrix
        xx, yy, zz = xx - 1, yy - 1, zz - 1
        minors = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
        mixed = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
        determinant = xx * minors[0] + xy * mixed[0] + xz * mixed[1]
        if forced:
            response = -1j * minors[2] / determinant / (RHO * omega)
        else:  # σ = K⁻¹ (Γ/ω² − 1)⁻¹ K (−1, −1, −1)/ω², with K the diagonal of k
            axes = np.ix_(k, k, k)
            crossed = (
                m * (axes[a] / axes[b] + axes[b] / axes[a])
                for m, (a, b) in zip(mixed, [(0, 1), (0, 2), (1, 2)], strict=True)
            )
            response = (sum(minors) + sum(crossed)) / determinant / (3 * omega**2)
        spectrum.append([np.einsum("i,j,k,ijk", *along, response, optimize=True) for along in sums])
    spectrum = np.transpose(spectrum) * wavelet[: len(frequency)]
    return (np.fft.irfft(np.conj(spectrum), count) * np.exp(decay * time))[:, : len(times)]


@pytest.mark.parametrize("medium", [shale(SHALE), thomsen_3d(), tsvankin()], ids=["orthorhombic", "VTI", "acoustic"])
@pytest.mark.slow
def test_a_point_source_in_3d_along_the_axes_and_between_them(medium):
    fields, parts = medium
    elastic = "55" in parts
    directions = np.array([d for d in product([0, 1], repeat=3) if any(d)])
    offsets = 5.5 * np.round(24 * directions / np.linalg.norm(directions, axis=1, keepdims=True))
    job = SHARED | {
        "model": {"shape": [31] * 3, "spacing": 5.5, "rho": RHO} | fields,
        "source": {"positions": [[22.0] * 3], "frequency": FREQUENCY},
        "receivers": {"positions": 22.0 + offsets},
        "time": {"duration": 0.25, "sample_interval": 0.004},
        "boundary": {"width": 14},
    }
    plan = plan_of(job, source={"type": "force", "direction": [0, 0, 1]} if elastic else {})
    traces, exact = record(plan)["velocity_z" if elastic else "pressure"], point_source(plan, parts)
    print(np.linalg.norm(traces - exact, axis=1) / np.linalg.norm(exact, axis=1))
    # Over 130 m, 0.5 % in a velocity changes a trace by 3 % or more, and 3 % in a Q of 30 by 0.3 % or more.
    assert misfit(traces, exact) < 0.003


@pytest.mark.parametrize("order", [1, 2, 3])
def test_no_anisotropy_gives_the_isotropic_traces(order):
    job = SHARED | {
        "source": {"positions": [[83.0, 3.0]], "frequency": FREQUENCY},
        "receivers": {"positions": [[20.0, 2.0], [150.0, 130.0]]},
        "time": {"duration": 0.3, "sample_interval": 0.002, "step": 0.0005},
        "boundary": {"top": "free"},
        "attenuation": {"order": order, "mechanisms": 3},
    }
    for kind in ["elastic land"] + ["density"] * (order == 2):
        model = {"spacing": 5.0} | rough_fields(kind, (40, 36))
        expected, traces = (record(plan_of(job, model=model | more)) for more in ({}, {"epsilon": 0.0, "delta": 0.0}))
        assert traces.keys() == expected.keys()
        assert max(misfit(traces[name], expected[name]) for name in traces) < 2e-4


def test_five_stiffnesses_are_a_vti_medium():
    five = ["11", "13", "33", "44", "66"]
    job = SHARED | {
        "source": {"positions": [[22.0] * 3], "frequency": FREQUENCY, "type": "force", "direction": [1, 2, 3]},
        "receivers": {"positions": [[70.0, 50.0, 60.0]]},
        "time": {"duration": 0.16, "sample_interval": 0.004},
        "boundary": {"width": 8},
    }
    model = {"shape": [16] * 3, "spacing": 5.0, "rho": RHO} | {f"c{ij}": 1e6 * RHO * SHALE[ij] for ij in five}
    model |= {f"q{ij}": 30.0 for ij in five}
    rest = {"c22": model["c11"], "c23": model["c13"], "c55": model["c44"], "c12": model["c11"] - 2 * model["c66"]}
    rest |= {f"q{name[1:]}": 30.0 for name in rest}
    traces, expected = (motion(record(plan_of(job, model=model | more))) for more in ({}, rest))
    assert misfit(traces, expected) < 1e-5
