"""Small jobs with every kind of kernel, and derivatives by their coefficients, apart from any model parameter."""

import numpy as np
from reference import plan_of
from solids import record

from hpcq.compiler.cell import Array
from hpcq.inverse.derivatives.born import Change, born
from hpcq.inverse.derivatives.probes import linearly_shaped
from hpcq.inverse.derivatives.reverse import Reverse
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.parallel.team import ALONE
from hpcq.scheme.dispersion import source_signal
from hpcq.scheme.grid import Patch
from hpcq.solver.shot import Simulation
from hpcq.solver.signals import shot_sources


def small_job(kind, shape=(23, 38), order=1, top="free", source="pressure", **numerics):
    """Points lie between cells, near the surface and the sea floor, and so near the sides as to reach the layers."""
    random, ndim = np.random.default_rng(4), len(shape)

    def rough(value):
        return value * random.uniform(0.9, 1.1, shape)

    def layered(above, depth, below):
        return {"layers": [{"value": above}, {"top": depth, "value": below}]}

    solid = {"vp": rough(2400), "vs": rough(1200), "rho": rough(2000), "q": rough(40), "qs": rough(25)}
    water = np.arange(shape[-1]) < 4 + np.arange(shape[0]).reshape(-1, *[1] * (ndim - 1)) // 8
    thomsen = {"epsilon": rough(0.2), "delta": rough(0.08)}
    floor = 0.55 * 10 * shape[-1]
    model = {
        "acoustic": {"vp": solid["vp"], "q": solid["q"]},
        "density": {"vp": solid["vp"], "q": solid["q"], "rho": solid["rho"]},
        "anisotropic": {"vp": solid["vp"], "q": solid["q"]} | thomsen,
        "land": solid,
        "anisotropic land": solid | thomsen,
        "rough floor": solid | {"vs": np.where(water, 0, solid["vs"])},
        "flat floor": {"vp": layered(1500.0, floor, 2400.0), "vs": layered(0.0, floor, 1200.0), "q": 40.0, "qs": 25.0}
        | {"rho": layered(1000.0, floor, 2000.0), "shape": shape},
        "dipping layer": {"vp": 2400.0, "rho": 2000.0, "q": 40.0, "qs": 25.0, "shape": shape}
        | {
            "vs": {
                "layers": [{"value": 1000.0}, {"top": 63.0, "dip": 8.0 if ndim == 2 else [8.0, 0.0], "value": 1300.0}]
            }
        },
        "air": {"vp": layered(340.0, 43.0, 1500.0), "rho": layered(1.2, 43.0, 1000.0), "q": 40.0, "shape": shape},
    }[kind]
    size = 10.0 * (np.array(shape) - 1)
    points = np.array([0.49 * size, np.full(ndim, 3.3), size - 4.4, [*0.3 * size[:-1], floor], [*0.7 * size[:-1], 0.0]])
    keys = {"force": {"direction": [0.6] * (ndim - 1) + [-0.8]}, "moment": {"moment": [1, 2, 3] * (ndim - 1)}}
    return {
        "model": {"spacing": [10.0] * (ndim - 1) + [10.0]} | model,
        "source": {
            "positions": points[:4] + 1.3,
            "delay": [0.06, 0.06, 0.07, 0.06],
            "frequency": 20.0,
            "simultaneous": True,
        }
        | {"type": source, **keys.get(source, {})},
        "receivers": {"positions": points},
        "time": {"duration": 0.16, "sample_interval": 0.004},
        "attenuation": {"order": order, "mechanisms": 2, "tolerance": 0.5},
        "boundary": {"top": top, "width": 5},
        "output": {"displacement": True, "acceleration": True} if "vs" in model else {},
        "numerics": {"precision": "float64", "space_order": 4} | numerics,
    }


def random_change(plan, wanted):
    """Of each wanted coefficient by a random share in each cell, and of each wavelet's signal."""
    grid, random, source = plan.grid(0), np.random.default_rng(5), plan.equation.source(plan.clock.time_step)
    medium = plan.equation.medium(Patch(plan.model, grid, tuple(slice(0, n) for n in grid.shape)), plan.clock.time_step)
    changes = {name: medium[name] * random.uniform(-1, 1, grid.shape) for name in sorted(wanted.names(plan))}
    signals = np.array([source_signal(wavelet, plan.clock, source.lead) for wavelet in plan.firing(0).wavelets])
    return changes, signals * random.uniform(-1, 1, signals.shape) if wanted.signals else None


def born_traces(plan, changes, signals, team=ALONE, threads=1):
    change = Change(
        frozenset(changes), lambda patch: {name: each[patch.window] for name, each in changes.items()}, signals
    )
    return born(plan, 0, change, team, threads)


def moved_traces(plan, changes, signals, amount):
    """Of the plain kernel, with so much of the change."""
    with Simulation(plan, 0) as simulation:
        storage, source = simulation.storage, plan.equation.source(plan.clock.time_step)
        medium = storage.medium.copy()  # the plan may keep it for its next shot
        for name, values in changes.items():
            padded = np.zeros(simulation.subdomain.block.shape)
            padded[simulation.subdomain.cells] = values
            storage.view(Array("medium", name))[...] += amount * padded.reshape(
                storage.view(Array("medium", name)).shape
            )
        moved = np.array([source_signal(wavelet, plan.clock, source.lead) for wavelet in plan.firing(0).wavelets])
        moved += 0 if signals is None else amount * signals
        place = simulation.subdomain, storage, simulation.interpolator
        simulation.sources = shot_sources(
            *place, plan.firing(0), source, plan.clock, linearly_shaped(moved, source.integrals)
        )
        simulation.run_to(simulation.steps)
        storage.medium[...] = medium
        return simulation.traces()


def pulled_back(plan, wanted, slopes, team=ALONE, threads=1):
    with Reverse(plan, 0, wanted, team, threads) as run:
        traces = run.forward()
        found = run.backward({name: values[run.receivers] for name, values in slopes.items()})
    return traces, found


def errors(job, wanted=None):
    """Of the Jacobian product against central differences, and of the dot product with the transpose."""
    plan = plan_of(job)
    wanted = wanted or Wanted(Wanted.whole_medium(plan).coefficients, signals=True)
    changes, signals = random_change(plan, wanted)
    linear = born_traces(plan, changes, signals)[1]
    above, below = (moved_traces(plan, changes, signals, amount) for amount in (1e-5, -1e-5))
    difference = max(np.abs((above[n] - below[n]) / 2e-5 - linear[n]).max() / np.abs(linear[n]).max() for n in linear)
    random = np.random.default_rng(6)
    slopes = {name: random.normal(size=each.shape) / np.abs(each).max() for name, each in linear.items()}
    traces, found = pulled_back(plan, wanted, slopes)
    plain = record(plan)
    assert all(np.array_equal(traces[name], plain[name]) for name in plain)
    terms = [np.vdot(found.coefficient(name), values) for name, values in changes.items()]
    terms += [] if signals is None else [np.vdot(found.signals, signals)]
    return difference, abs(sum(terms) - sum(np.vdot(slopes[n], linear[n]) for n in linear)) / np.abs(terms).sum()
