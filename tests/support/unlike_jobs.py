"""Small jobs that have exact traces, each with another main cause of error."""

import numpy as np

import hpcq


def changed(job, **tables):
    return {name: job.get(name, {}) | tables.get(name, {}) for name in job | tables}


def layers(top, **fields):
    """Two layers, from each field's value above and below."""
    return {name: {"layers": [{"value": a}, {"top": top, "value": b}]} for name, (a, b) in fields.items()}


def job_of(size, spacing, fields, source, receivers, duration, /, **tables):
    """The receivers are four, evenly spaced between the two points given."""
    job = {
        "model": {"shape": [round(length / spacing) + 1 for length in size], "spacing": spacing} | fields,
        "source": {"positions": [source], "frequency": 10.0},
        "receivers": {"positions": np.linspace(*receivers, 4).tolist()},
        "time": {"duration": duration, "sample_interval": 0.004},
    }
    return changed(job, **tables)


FREE = {"top": "free"}
HAMMER = {"type": "force", "direction": [0.0, 1.0]}
SOLID = {"vp": 1800.0, "vs": 1000.0, "rho": 2000.0}
JOBS = {
    "Uniform, Q = 30, space order 4": job_of(
        (2400, 600), 20.0, {"vp": 2000.0, "q": 30.0}, [103.0, 297.0], ([600, 310], [2300, 280]), 1.5,
        numerics={"space_order": 4},
    ),
    "Uniform, 3D, a coarse grid": job_of(
        (1440, 288, 288), 36.0, {"vp": 2000.0}, [50.0, 140.0, 150.0], ([500, 150, 140], [1400, 130, 150]), 1.0,
        boundary={"width": 12},
    ),
    "Water over a denser fluid, with Q": job_of(
        (1600, 600), 20.0, layers(307.0, vp=(1500.0, 2200.0), rho=(1000.0, 2000.0), q=(np.inf, 50.0)),
        [103.0, 30.0], ([400, 35], [1500, 35]), 1.4, boundary=FREE,
    ),
    "A Rayleigh wave": job_of(
        (1200, 300), 7.5, SOLID, [60.0, 0.0], ([400, 0], [1080, 0]), 1.5, boundary=FREE, source=HAMMER
    ),
    "Two solids under a free surface": job_of(
        (900, 300), 6.0, layers(103.0, vp=(1800.0, 3000.0), vs=(1000.0, 1700.0), rho=(2000.0, 2400.0)),
        [60.0, 0.0], ([200, 0], [800, 0]), 1.3, boundary=FREE, source=HAMMER,
    ),
    "Nodes on a sea floor": job_of(
        (900, 400), 6.0, layers(203.0, vp=(1500.0, 2200.0), vs=(0.0, 1000.0), rho=(1000.0, 2000.0)),
        [60.0, 170.0], ([200, 203], [800, 203]), 1.3, boundary=FREE,
    ),
}  # fmt: skip


def as_array(job):
    """The job with its layers sampled on its cells. That moves an interface unless it lies half-way between rows."""
    table, fields = job["model"], {}
    for name, field in table.items():
        if isinstance(field, dict):
            above, below = field["layers"]
            rows = np.where(
                table["spacing"] * np.arange(table["shape"][-1]) < below["top"], above["value"], below["value"]
            )
            fields[name] = rows * np.ones(table["shape"])
    return changed(job, model=fields)


def reflector(top, spacing):
    return job_of(
        (1200, 720), spacing, layers(top, vp=(2000.0, 3200.0)), [103.0, 300.0], ([400, 290], [1100, 290]), 1.0
    )


# Jobs of arrays, each with the same earth as layers.
EARTHS = {
    "A step in an array": reflector(409.5, 13.0),
    "A fine array, coarsened": changed(reflector(402.0, 4.0), model={"resample": 20.0}),
}
JOBS |= {name: as_array(job) for name, job in EARTHS.items()}


def true_errors(job, earth=None):
    """Relative L2, of the gather and of its worst trace, in pressure or in particle velocity, whichever is greater."""
    found, exact = hpcq.run(job), hpcq.analytic(earth or job)
    motion = [name for name in ("velocity_x", "velocity_y", "velocity_z") if getattr(found, name) is not None]
    errors = []
    for names in filter(None, (["pressure"], motion)):
        ours, theirs = (np.hstack([getattr(each, name) for name in names]).astype(float) for each in (found, exact))
        wrong, whole = np.linalg.norm(ours - theirs, axis=1), np.linalg.norm(theirs, axis=1)
        errors.append((np.linalg.norm(wrong) / np.linalg.norm(whole), (wrong / whole).max()))
    return tuple(np.max(errors, axis=0).tolist())
