"""Small jobs for the tests of gradients. They share a few kernels, since each costs seconds to compile."""

import numpy as np
import tomli_w
from reference import rough_job

import hpcq


def changed(job, **tables):
    return job | {name: job.get(name, {}) | table for name, table in tables.items()}


def awkward_job(shape=(34, 27), order=2, density=False):
    """Rough, in float64, with a free surface, and with points between cells whose sincs reach into the layers."""
    job = rough_job(shape, lowest_q=12.0)
    job["model"]["q"][..., 0] = 150.0  # differences need room on both sides
    if density:
        job["model"]["rho"] = np.random.default_rng(5).uniform(1000, 2500, shape)
    size = 10.0 * (np.array(shape) - 1)
    corners = [np.full(len(shape), 3.3), size - 4.4]
    return changed(
        job,
        source={"positions": [0.49 * size, size - 13.7], "frequency": 12.0},
        receivers={"positions": np.vstack([job["receivers"]["positions"], *corners])},
        attenuation={"order": order, "mechanisms": 2, "tolerance": 0.5},
        boundary={"top": "free", "width": 6},
        numerics={"precision": "float64", "space_order": 4},
    )


def moved(job, vp=0.0, inverse_q=0.0):
    model = job["model"]
    return changed(job, model={"vp": model["vp"] + vp, "q": 1 / (1 / model["q"] + inverse_q)})


def data_for(job):
    """Traces of another model."""
    return hpcq.run(moved(job, vp=60.0, inverse_q=0.01), threads=1).pressure


def misfit_of(job, observed):
    """By its definition, from a plain run."""
    residual = hpcq.run(job, threads=1).pressure.astype(float) - observed
    return 0.5 * np.square(residual).sum() * job["time"]["sample_interval"]


def write_job(path, job):
    """As a job file, with its model's arrays beside it."""

    def plain(key, value):
        if isinstance(value, np.ndarray) and key in ("vp", "q", "vs", "qs", "rho", "mask"):
            np.save(path.with_name(f"{path.stem}-{key}.npy"), value)
            return f"{path.stem}-{key}.npy"
        return np.asarray(value).tolist() if key == "positions" else value

    tables = {name: {key: plain(key, value) for key, value in table.items()} for name, table in job.items()}
    path.write_text(tomli_w.dumps(tables))
    return path
