"""Small jobs of every equation and every way to give a model, for the tests of derivatives by their parameters."""

from functools import partial

import numpy as np

PLANE, CUBE = (30, 26), (11, 10, 14)
WATER = {"vp": 1500.0, "vs": 0.0, "rho": 1000.0, "q": np.inf, "qs": np.inf, "epsilon": 0.0, "delta": 0.0, "gamma": 0.0}
ROCK = {"vp": 2500.0, "vs": 1200.0, "rho": 2100.0, "q": 40.0, "qs": 30.0, "epsilon": 0.2, "delta": 0.1, "gamma": 0.1}
ROCK |= {"epsilon1": 0.25, "epsilon2": 0.2, "delta1": 0.05, "delta2": 0.04, "delta3": -0.05}
ROCK |= {"c11": 15e9, "c13": 5e9, "c33": 12e9, "c55": 3e9, "q11": 40.0, "q13": 45.0, "q33": 35.0, "q55": 30.0}
SOLID = ("vp", "vs", "rho", "q", "qs")


def job_of(model, shape=PLANE, **tables):
    size = 10.0 * (np.array(shape) - 1)
    return {
        "model": {"spacing": 10.0, "shape": list(shape), **model},
        "source": {"positions": [(0.43 * size).tolist()], "frequency": 12.0},
        "receivers": {"positions": [(share * size).tolist() for share in (0.13, 0.61, 0.93)]},
        "time": {"duration": 0.3, "sample_interval": 0.004},
        "attenuation": {"order": 2, "mechanisms": 2, "tolerance": 0.5},
        "boundary": {"top": "free", "width": 6},
        "numerics": {"precision": "float64", "space_order": 4, "tolerance": 0.5},
    } | tables


def rough(names, shape=PLANE, floor=None):
    """Arrays. `floor` gives the rows of water in each column."""
    random = np.random.default_rng(0)
    wet = np.arange(shape[-1]) < (0 if floor is None else np.reshape(floor, (-1, *[1] * (len(shape) - 1))))
    return {name: np.where(wet, WATER.get(name, 0), ROCK[name] * random.uniform(0.95, 1.05, shape)) for name in names}


def layers(names, top=83.0, dip=0.0, water=True):
    upper = WATER if water else {name: 0.7 * value for name, value in ROCK.items()}
    return {name: {"layers": [{"value": upper[name]}, {"top": top, "value": ROCK[name], "dip": dip}]} for name in names}


def arrays(names, shape=PLANE, floor=None):
    return job_of(rough(names, shape, floor), shape)


JOBS = {
    "lossless acoustic": partial(arrays, ["vp"]),
    "density in dipping layers": lambda: job_of(layers(["vp", "rho", "q"], dip=10.0)),
    "density in 3D": partial(arrays, ["vp", "rho", "q"], CUBE),
    "uniform lossless solid": lambda: job_of({"vp": 2500.0, "vs": 1200.0, "rho": 2100.0}),
    "flat sea floor in layers": lambda: job_of(layers(SOLID)),
    "dipping sea floor in layers": lambda: job_of(layers(SOLID, dip=10.0)),
    "rough sea floor": partial(arrays, SOLID, floor=5 + np.arange(PLANE[0]) // 7),
    "resampled solid": lambda: job_of(rough(SOLID, (59, 51)) | {"spacing": 5.0, "shape": [59, 51], "resample": 10.0}),
    "VTI solid in 3D": partial(arrays, [*SOLID, "epsilon", "delta", "gamma"], CUBE, floor=4),
    "VTI fluid": partial(arrays, ["vp", "q", "epsilon", "delta"], floor=5),
    "orthorhombic fluid": partial(arrays, ["vp", "epsilon1", "epsilon2", "delta1", "delta2", "delta3"], CUBE),
    "stiffnesses": partial(arrays, ["rho", "c11", "c13", "c33", "c55", "q11", "q13", "q33", "q55"]),
    "aperture": lambda: (
        arrays(SOLID, (70, 20))
        | {"receivers": {"positions": [[250.0, 31.0]]}, "numerics": job_of({})["numerics"] | {"aperture": 50.0}}
    ),
}


def direction(parameter, values, random):
    """A rough change of the parameter's own size, which leaves fluids fluid."""
    size = 0.02 if parameter.startswith("inverse_") else 0.1 if np.abs(values).max() < 1 else values
    return size * random.uniform(-1, 1, values.shape)


def with_source(job, **source):
    return job | {"source": job["source"] | source}


def moved(job, parameter, change):
    """The job with a parameter changed, as a user would write it."""
    name, model = parameter.removeprefix("inverse_"), job["model"]
    if name == parameter:
        return job | {"model": model | {name: model.get(name, 1000.0 * (name == "rho")) + change}}
    return job | {"model": model | {name: {"value": 1 / model.get(name, np.inf) + change, "inverse": True}}}
