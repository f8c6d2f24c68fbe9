"""Judges an inversion of the Øysand records: `python tools/oysand.py oysand.h5 oysand`, after jobs/oysand.toml.

It prints the figures of docs/field-tutorial.md. The traces come from plain runs, and the comparison with the records
and the Rayleigh velocities are computed here, without hpcq's own.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import signal, sparse
from scipy.sparse.linalg import eigsh

import hpcq

BAND, WAVELENGTHS = (10.0, 45.0), (3.0, 15.3)
QS_FACTORS = 2.0 ** np.linspace(-1.5, 1.5, 7)
DEEPEST = 6.0  # metres; the reported Qs is the harmonic mean above it


def rayleigh(wavelength: float, z: np.ndarray, vp: np.ndarray, vs: np.ndarray, rho: np.ndarray) -> float:
    """The fundamental mode's phase velocity, by linear finite elements down to three wavelengths."""
    nodes = 3 * wavelength * np.linspace(0, 1, 401) ** 2
    h, k = np.diff(nodes), 2 * np.pi / wavelength
    cells = np.searchsorted((z[1:] + z[:-1]) / 2, nodes[:-1] + h / 2)  # a value holds up to half way to the next
    vp, vs, rho = vp[cells], vs[cells], rho[cells]
    shape = (len(h), len(h))  # the deepest node is held still
    mean = sparse.diags([0.5, 0.5], [0, 1], shape)
    slope = sparse.diags(1 / h) @ sparse.diags([-1.0, 1.0], [0, 1], shape)
    # With the displacement (U sin kx, W cos kx), the strains and the motion in each element.
    zero = sparse.csr_matrix(shape)
    xx, zz, xz = sparse.hstack([k * mean, zero]), sparse.hstack([zero, slope]), sparse.hstack([slope, -k * mean])
    mu, lame = sparse.diags(h * rho * vs**2), sparse.diags(h * rho * (vp**2 - 2 * vs**2))
    stiffness = (xx + zz).T @ lame @ (xx + zz) + 2 * (xx.T @ mu @ xx + zz.T @ mu @ zz) + xz.T @ mu @ xz
    mass = sparse.diags(np.tile(mean.T @ (h * rho), 2))
    return float(np.sqrt(eigsh(stiffness.tocsc(), 1, mass.tocsc(), sigma=0)[0][0]) / k)


def lossy_rayleigh(wavelength: float, z: np.ndarray, column: dict[str, np.ndarray], reference: float) -> float:
    """With the velocities that constant Q gives at the mode's own frequency."""
    frequency = rayleigh(wavelength, z, column["vp"], column["vs"], column["rho"]) / wavelength
    vp, vs = (column[v] * (frequency / reference) ** (1 / (np.pi * column[q])) for v, q in (("vp", "q"), ("vs", "qs")))
    return rayleigh(wavelength, z, vp, vs, column["rho"])


def fit(job: dict[str, Any], records: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """For each shot: the mean correlation of its traces, and the part of their energy that is not explained."""
    result, found = hpcq.run(job, threads=1), []
    times = result.time - job["data"]["start"]
    sections = signal.butter(4, BAND, "bandpass", fs=1 / (times[1] - times[0]), output="sos")
    for shot, record in enumerate(records):
        offsets = result.receiver_position[result.trace_shot == shot, :1] - result.source_position[shot, 0]
        smooth = signal.sosfiltfilt(signal.butter(8, 100.0, fs=1000.0, output="sos"), record)
        data = np.array([np.interp(times, 1e-3 * np.arange(len(trace)), trace) for trace in smooth]) * np.sqrt(offsets)
        data, traces = (
            signal.sosfiltfilt(sections, x) for x in (data, result.gather(shot, "velocity_z").astype(float))
        )
        sizes = np.linalg.norm(data, axis=1, keepdims=True)
        recorded, modelled = (np.fft.rfft(x / sizes, 4 * len(times)) for x in (data, traces))
        power = np.square(np.abs(modelled)).sum(axis=0)
        wavelet = (recorded * modelled.conj()).sum(axis=0) / (power + 1e-4 * power.max())
        data, traces = data / sizes, np.fft.irfft(modelled * wavelet)[:, : len(times)]
        cosines = (data * traces).sum(axis=1) / np.linalg.norm(traces, axis=1)
        found.append((cosines.mean(), np.square(data - traces).sum(axis=1).mean()))
    correlations, residuals = np.transpose(found)
    return correlations, residuals


def best_factor(residuals: np.ndarray) -> float:
    """Where a parabola through the lowest three is least; NaN at an end of the range."""
    if (lowest := int(residuals.argmin())) in (0, len(residuals) - 1):
        return np.nan
    a, b, _ = np.polyfit(np.log(QS_FACTORS[lowest - 1 : lowest + 2]), residuals[lowest - 1 : lowest + 2], 2)
    return float(np.exp(-b / (2 * a)))


def main(path: Path, folder: Path) -> None:
    with h5py.File(path) as file:
        start, x, z = json.loads(file.attrs["job"]), file["x"][()], file["z"][()]
        model = {name: file[name][()] for name in ("vp", "vs", "rho", "q", "qs")}
        held, own = file["fit/held_out"][()] > 0, [file[f"fit/{name}correlation"][()] for name in ("initial_", "")]
    start.pop("inversion")
    start["attenuation"] = {key: start["attenuation"][key] for key in ("band", "reference_frequency")}
    start["time"].pop("step")
    grid = {key: start["model"][key] for key in ("spacing", "origin")}
    records = [np.loadtxt(file, skiprows=5).T for file in sorted(folder.glob("*.dat"))]
    scan = [fit(start | {"model": grid | model | {"qs": model["qs"] * factor}}, records) for factor in QS_FACTORS]
    for name, first, last in ("hpcq", own[0], own[1]), ("here", fit(start, records)[0], scan[len(scan) // 2][0]):
        print(
            f"mean correlation ({name}): {first[~held].mean():.3f} to {last[~held].mean():.3f}; "
            f"held out {first[held].mean():.3f} to {last[held].mean():.3f}; by shot {last.round(3)}"
        )

    print("wavelength (m), published and modelled Rayleigh velocity (m/s), difference")
    columns = [{name: values[i] for name, values in model.items()} for i in np.flatnonzero((x >= 0) & (x <= 46))[::5]]
    for wavelength, published, _, _ in np.loadtxt(folder / "Oysand_dc.txt", skiprows=1):
        if WAVELENGTHS[0] <= wavelength <= WAVELENGTHS[1]:
            reference = start["attenuation"]["reference_frequency"]
            speed = np.mean([lossy_rayleigh(wavelength, z, column, reference) for column in columns])
            print(f"{wavelength:5.1f} {published:6.1f} {speed:6.1f} {100 * (speed / published - 1):+5.1f} %")

    qs, residuals = 1 / np.mean(1 / model["qs"][:, z <= DEEPEST]), np.array([each[1] for each in scan])
    print(
        f"Qs above {DEEPEST:g} m: {qs:.1f}; by depth",
        dict(zip(z[::5].round(1).tolist(), model["qs"][0, ::5].round(1).tolist(), strict=True)),
    )
    for factor, row in zip(QS_FACTORS, residuals, strict=True):
        print(f"with Qs = {qs * factor:4.1f}, {100 * row.mean():.1f} % of the energy is not explained")
    print("the best Qs of each shot alone:", np.round([qs * best_factor(column) for column in residuals.T], 1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path)
    parser.add_argument("folder", type=Path, help="of `hpcq fetch oysand`")
    arguments = parser.parse_args()
    main(arguments.result, arguments.folder)
