"""Errors against the published solutions of the SCEC benchmarks LOH.1 and LOH.3, at the station (6000, 8000, 0).

    errors("loh1", hpcq.run("jobs/loh1.toml"), test_data)    # {"radial": ..., "transverse": ..., "vertical": ...}

The files are `loh/` in HPCQ_TEST_DATA. Their columns are time and the vertical, radial and transverse velocity for an
instant step in moment, in units of 1e5 m/s, with the vertical upwards.
"""

from pathlib import Path

import numpy as np

FILES = {"loh1": "LOH.1_prose3", "loh3": "LOH.3_prose_corrected"}
STATION = np.array([6000.0, 8000.0, 0.0])
SIGMA, DELAY = 0.12, 0.72  # of the Gaussian moment rate in the example jobs


def published(name, time, folder, sigma=SIGMA, delay=DELAY):
    """Radial, transverse and vertical velocity in m/s, with z down, for a Gaussian moment rate."""
    given, up, radial, transverse = np.loadtxt(Path(folder) / "loh" / FILES[name]).T
    rate = np.exp(-0.5 * ((time[:, None] - given - delay) / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))
    return 1e5 * np.array([radial, transverse, -up]) @ rate.T * given[-1] / (len(given) - 1)


def errors_of_traces(name, time, velocity, folder, sigma=SIGMA, delay=DELAY):
    """Relative L2 errors of the station's x, y and z velocity."""
    (x, y, z), (cos, sin) = np.asarray(velocity, float), STATION[:2] / np.linalg.norm(STATION)
    exact = published(name, np.asarray(time), folder, sigma, delay)
    differences = np.array([cos * x + sin * y, cos * y - sin * x, z]) - exact
    errors = np.linalg.norm(differences, axis=1) / np.linalg.norm(exact, axis=1)
    return dict(zip(("radial", "transverse", "vertical"), errors.tolist(), strict=True))


def errors(name, result, folder, sigma=SIGMA, delay=DELAY):
    """The same for a result that has a receiver at the station."""
    (trace,) = np.flatnonzero(np.linalg.norm(result.receiver_position - STATION, axis=1) < 1e-3)
    velocity = [getattr(result, f"velocity_{axis}")[trace] for axis in "xyz"]
    return errors_of_traces(name, result.time, velocity, folder, sigma, delay)
