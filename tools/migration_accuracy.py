"""Prints the errors of migrated images that docs/migration.md gives. All parts take about five minutes on one core.

    python tools/migration_accuracy.py [example] [gas-chimney] [least-squares]

The gas chimney is downloaded, unless HPCQ_TEST_DATA has it.
"""

import logging
import os
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import argrelextrema, resample

import hpcq
from hpcq.examples.gas_chimney import fetch_gas_chimney
from hpcq.examples.jobs import jobs_folder
from hpcq.formats.stored import whole
from hpcq.inputs.model import open_model
from hpcq.job.load import load_job

Job = dict[str, Any]
FINE = 32  # samples in a cell, when a reflector is picked


def tables(name: str) -> Job:
    return tomllib.loads((jobs_folder() / f"{name}.toml").read_text(encoding="utf-8"))


def changed(job: Job, **changes: dict[str, Any]) -> Job:
    return job | {name: job.get(name, {}) | table for name, table in changes.items()}


def field(job: Job, name: str) -> np.ndarray:
    """Q as 1/Q."""
    model = open_model(load_job(job))
    return model.read(name, whole(model.shape))


def shifts(image: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """In cells: from each peak and trough of the reference that is half as strong as any, to the image's."""
    found, (image, reference) = [], (resample(each, FINE * each.shape[1], axis=1) for each in (image, reference))
    for column, depth in zip(*argrelextrema(np.abs(reference), np.greater, axis=1), strict=True):
        peak = reference[column, depth]
        if abs(peak) > np.abs(reference).max() / 2 and 3 * FINE < depth < reference.shape[1] - 3 * FINE:
            found.append((np.sign(peak) * image[column, depth - 2 * FINE : depth + 2 * FINE]).argmax() / FINE - 2)
    return np.abs(found)


def compensation(name: str, beneath: tuple[slice, slice]) -> None:
    true, job, lossless = tables(f"{name}_data"), tables(name), {"order": 0}
    data, without_q = hpcq.run(true).pressure, changed(job, attenuation=lossless)
    reference = hpcq.migrate(without_q, hpcq.run(changed(true, attenuation=lossless))).image[beneath]

    def report(title: str, job: Job, data: np.ndarray) -> None:
        image = hpcq.migrate(job, data).image[beneath]
        error, moved = np.linalg.norm(image - reference) / np.linalg.norm(reference), shifts(image, reference)
        places = f"reflectors {np.median(moved):.2f} cells off (median), {moved.max():.2f} at most"
        print(f"{name}: {title:<34}L2 error {100 * error:3.0f} %, {places}", flush=True)

    noisy = data + 0.2 * data.astype(float).std() * np.random.default_rng(0).standard_normal(data.shape)
    report("compensated", job, data)
    report("without Q", without_q, data)
    report("20 % noise, compensated", job, noisy)
    report("20 % noise, without Q", without_q, noisy)
    for factor in 0.8, 1.2:
        report(f"compensated with {factor:g} times the Q", changed(job, model={"q": factor / field(job, "q")}), data)


def example() -> None:
    compensation("migration", np.s_[80:161, 60:116])


def gas_chimney() -> None:
    data = os.environ.get("HPCQ_TEST_DATA")
    fetch_gas_chimney(Path("gas_chimney"), Path(data) if data else None)
    compensation("gas_chimney", np.s_[170:271, 76:150])


def least_squares() -> None:
    """On the example's beds, linearised, under four of its shots."""
    job = changed(tables("migration"), source={"positions": [[300.0 + 600 * n, 20.0] for n in range(4)]})
    with hpcq.Simulator(job, parameters=["vp"]) as simulate:
        data = simulate.jacobian() @ (field(tables("migration_data"), "vp") - field(job, "vp")).ravel()
    for preconditioned in True, False:
        table = {"iterations": 20, "compensate": preconditioned}
        misfit = hpcq.migrate(changed(job, migration=table), data.reshape(4 * 241, -1)).misfit
        explained = 1 - misfit / misfit[0]
        needed = int((explained >= 0.9).argmax()) or "more than 20"
        title = "preconditioned" if preconditioned else "plain"
        print(
            f"least squares, {title}: 90 % after {needed} iterations, {100 * explained[-1]:.1f} % after 20", flush=True
        )


PARTS: dict[str, Callable[[], None]] = {"example": example, "gas-chimney": gas_chimney, "least-squares": least_squares}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if "HPCQ_TEST_DATA" in os.environ:
        os.environ["HPCQ_TEST_DATA"] = str(Path(os.environ["HPCQ_TEST_DATA"]).absolute())
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
