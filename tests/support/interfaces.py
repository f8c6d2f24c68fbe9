"""Layered jobs as a user would type them, and their errors against `hpcq.analytic`. tools/accuracy.py prints them too.

Points per wavelength count the slowest wave at 2.2 times the peak frequency, where a Ricker has fallen to a tenth.
"""

from dataclasses import dataclass, field

import numpy as np

import hpcq

FREQUENCY = 10.0
SLOW, FAST = {"vp": 2000.0}, {"vp": 3000.0}
SEA, SEDIMENT = {"vp": 1500.0, "rho": 1000.0}, {"vp": 2500.0, "rho": 2100.0}
WATER, FLOOR = SEA | {"vs": 0.0}, SEDIMENT | {"vs": 1300.0}
SOFT, HARD = {"vp": 2000.0, "vs": 1000.0, "rho": 2000.0}, {"vp": 3500.0, "vs": 2000.0, "rho": 2400.0}
ROCK = {"vp": 2600.0, "vs": 1500.0, "rho": 2000.0}
AIR = {"vp": 340.0, "vs": 0.0, "rho": 1.25}


def spacing_for(media, points):
    return min(m.get("vs") or m["vp"] for m in media if m is not AIR) / (2.2 * FREQUENCY * points)


def fractions(seed, count):
    """Of a cell: one at random from each of `count` equal parts of it."""
    return ((np.arange(count) + np.random.default_rng(seed).random(count)) / count).tolist()


def layers(media, tops, dip=0.0):
    """The model's fields. One that all the media share is a number."""

    def one(name):
        first, *others = (medium[name] for medium in media)
        below = [{"top": float(top), "value": value, "dip": dip} for top, value in zip(tops, others, strict=True)]
        return {"layers": [{"value": first}, *below]} if set(others) - {first} else first

    return {name: one(name) for name in media[0]}


def job_of(model, source, receivers, duration, top="absorbing", **source_keys):
    return {
        "model": model,
        "source": {"positions": [np.asarray(source, float).tolist()], "frequency": FREQUENCY} | source_keys,
        "receivers": {"positions": np.asarray(receivers, float).tolist()},
        "time": {"duration": duration, "sample_interval": 0.004},
        "boundary": {"top": top},
    }


def flat_job(media, tops, source, depths, points=12, top="free", kind=None, offset=250.0, duration=0.6):
    """A source at one depth, and a well of receivers, in a model that is 220 m deep."""
    h = spacing_for(media, points)
    model = {"spacing": h, "shape": [round((offset + 90) / h), round(220 / h)], "origin": [-40.0, 0.0]}
    kind = kind or ("force" if media[0].get("vs") else "pressure")
    keys = {"force": {"direction": [0.6, 1.0]}, "moment": {"moment": [0.3, -0.7, 1.0]}}.get(kind, {})
    receivers = [[offset, depth] for depth in depths]
    return job_of(model | layers(media, tops), [0.0, source], receivers, duration, top, type=kind, **keys)


def run(job):
    return hpcq.run(job, threads=1)


def relative(found, exact):
    return np.linalg.norm(found - exact, axis=-1) / np.linalg.norm(exact, axis=-1)


def errors(job, like=None):
    """By component, each trace's L2 error against the exact traces of the job, or of one `like` it.

    A trace that should be silent, such as the pressure on the sea's surface, is judged against the loudest one.
    """
    found, exact, result = run(job), hpcq.analytic(like or job), {}
    for name in ("pressure", "velocity_x", "velocity_y", "velocity_z"):
        if getattr(exact, name) is not None:
            sizes = np.linalg.norm(getattr(exact, name), axis=-1)
            sizes = np.where(sizes > 1e-6 * sizes.max(), sizes, sizes.max())
            result[name] = np.linalg.norm(getattr(found, name) - getattr(exact, name), axis=-1) / sizes
    return result


def worst(job, like=None):
    return float(np.max(list(errors(job, like).values())))


def as_arrays(model, finer):
    """A model of layers as arrays with that many cells to each of its own, which `resample` takes back to its grid."""
    ndim = len(model["shape"])
    spacing, origin = np.broadcast_to(model["spacing"], ndim), model.get("origin", [0.0] * ndim)
    shape = [(count - 1) * finer + 1 for count in model["shape"]]
    *lateral, z = np.ix_(*(np.arange(count) * h / finer for count, h in zip(shape, spacing, strict=True)))
    fine = model | {"shape": shape, "spacing": (spacing / finer).tolist()}
    for name, table in model.items():
        if isinstance(table, dict):
            fine[name] = np.full(shape, table["layers"][0]["value"])
            for layer in table["layers"][1:]:
                slopes = np.tan(np.radians(np.append(layer.get("dip", 0.0), 0.0)))
                top = layer["top"] + sum(slope * x for slope, x in zip(slopes, lateral, strict=False))
                fine[name] = np.where(origin[-1] + z >= top, layer["value"], fine[name])
    return fine | {"resample": spacing.tolist()} if finer > 1 else fine


@dataclass(frozen=True)
class Reflector:
    """One plane, and a pressure source above it. Turning the geometry makes the plane flat, for the exact traces."""

    upper: dict
    lower: dict
    dip: float | tuple = 0.0  # a pair makes the job 3D
    fraction: float = 0.3  # of a cell, by which the plane lies below a row, under the source
    points: float = 6.0
    finer: int = 0  # the model is arrays with that many cells to one of the run's
    aspect: tuple = (1.0,)  # of the spacings
    numerics: dict = field(default_factory=dict)

    def errors(self):
        """Of the reflected pressure alone, from normal incidence to 30°, once the direct wave has passed."""
        slopes = np.tan(np.radians(np.atleast_1d(self.dip)))
        ndim, length = len(slopes) + 1, self.upper["vp"] / FREQUENCY
        normal = np.append(-slopes, 1.0) / np.hypot(1, np.linalg.norm(slopes))
        axes = np.linalg.qr(np.column_stack([normal, np.eye(ndim)[:, :-1]]))[0].T[1:]
        offsets = [[-2.0], [-1.0], [0.3], [1.2], [2.0]] if ndim == 2 else [[-1.0, 0.3], [0.3, 0.2], [0.4, -1.0]]
        height = 1.85 if ndim == 2 else 1.55
        flat = length * np.array([[0.0] * (ndim - 1) + [-height], *([*x, 0.13 - height] for x in offsets)])
        turned = flat @ np.vstack([axes, normal])
        # The absorbing layers do not continue a dip, so the plane must end too far away to be heard.
        reach = length * np.where(np.append(slopes, 1.0), 4.2 if ndim == 2 else 3.0, 0.0)
        reach *= np.linalg.norm(axes, axis=0)

        spacing = spacing_for([self.upper, self.lower], self.points) * np.broadcast_to(self.aspect, ndim)
        fraction = self.fraction
        if self.finer and not slopes.any():  # the arrays' interface lies halfway between two of their rows
            fraction = (np.floor(fraction * self.finer) + 0.5) / self.finer
        low = np.minimum(turned.min(axis=0), -reach) - 0.3 * length
        high = np.maximum(turned.max(axis=0), reach) + 0.3 * length
        origin = (np.floor(low / spacing) - fraction) * spacing
        grid = {"spacing": spacing.tolist(), "shape": np.ceil((high - origin) / spacing + 1).astype(int).tolist()}
        model = grid | {"origin": origin.tolist()} | layers([self.upper, self.lower], [slopes @ origin[:-1]], self.dip)

        arrivals = np.hypot(np.linalg.norm(flat[1:, :-1], axis=1), flat[1:, -1] + flat[0, -1]) / self.upper["vp"]
        duration = round(arrivals.max() + 2.6 / FREQUENCY, 2)
        job = job_of(as_arrays(model, self.finer) if self.finer else model, turned[0], turned[1:], duration)
        found = run(job | {"numerics": self.numerics})
        wide = {"spacing": spacing.tolist(), "shape": (6 * length // spacing).astype(int).tolist()}
        wide |= {"origin": [-3 * length] * ndim} | layers([self.upper, self.lower], [0.0])
        exact = hpcq.analytic(job_of(wide, flat[0], flat[1:], duration)).pressure
        late = found.time > arrivals[:, None] + 0.5 / FREQUENCY
        return relative(late * found.pressure, late * exact)

    def error(self):
        return float(self.errors().max())


def box_job(media, top, points=8, **source_keys):
    """In 3D, with three unlike spacings, and a well of receivers off both axes."""
    h = spacing_for(media, points)
    model = {"spacing": [h, 0.9 * h, 1.1 * h], "shape": [round(size / h) for size in (170, 130, 130)]}
    model |= {"origin": [-25.0, -30.0, 0.0]} | layers(media, [top])
    job = job_of(model, [0, 0, 25], [[120, 70, z] for z in (0, 30, top, 100)], 0.42, **source_keys)
    return job | {"boundary": {"top": "free", "width": 12}}


def grazing_error(media, side="top"):
    """Of a direct wave 2 cells from the absorbing top or bottom and 200 cells from its source, at 10 m cells."""
    model = {"spacing": 10.0, "shape": [231, 61], "origin": [-150.0, 0.0]}
    model |= layers(media if side == "top" else media[::-1], [305.0])
    depth = 20.0 if side == "top" else 580.0
    job = job_of(model, [0.0, depth], [[2000.0, depth]], round(2000 / media[0]["vp"] + 0.3, 2))
    found, exact = run(job), hpcq.analytic(job)
    direct = found.time > 2000 / media[0]["vp"]
    return float(relative(direct * found.pressure, direct * exact.pressure).max())
