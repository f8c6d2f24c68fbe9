"""The 3D marine shot to within 1 %, in hpcq, Devito and Deepwave.

The peers get every help that hpcq gives itself, and are not charged for it: the band-limited model, the correction of
time dispersion, and receivers on their nodes. Their traces are also scaled to fit. `SETTINGS` are the cheapest that
`search` finds in the shot's vertical section, which `python tools/benchmark marine-search` repeats.
"""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import tomli_w
from for_peers import discretised, every_step
from harness import Bench, Figures, report
from numpy.typing import NDArray
from ordinary import NEAREST, SHOTS

import hpcq
from hpcq.job.load import load_job
from hpcq.media.fluid import equivalent
from hpcq.plan.plan import make_plan
from hpcq.scheme.dispersion import to_traces
from hpcq.scheme.grid import Patch
from hpcq.scheme.stencils import Stencil

Job = dict[str, Any]
SHOT = SHOTS["marine"]


@dataclass(frozen=True)
class Settings:
    spacing: tuple[float, float]  # across and down; the source and every other receiver must lie on nodes
    order: int
    mechanisms: int
    width: int  # cells of sponge or PML at the sides
    strength: float = 0.0  # of Devito's sponge


SETTINGS = {"Devito": Settings((25.0, 20.0), 16, 2, 15, 5.0), "Deepwave": Settings((100 / 6, 20.0), 8, 2, 6)}
OWN_SETTINGS: Job = {"numerics": {"tolerance": 0.02}, "attenuation": {"tolerance": 0.05}}


def run(bench: Bench) -> None:
    logging.getLogger("hpcq").setLevel(logging.ERROR)
    wanted, output = _converged(SHOT), bench.scratch / "marine.h5"
    (path := bench.scratch / "marine.toml").write_text(tomli_w.dumps(SHOT | OWN_SETTINGS))
    own = bench.hpcq("run", path, "--threads", "1", "--overwrite", "--output", output)
    own()  # fills the cache
    peers = (partial(_peer, bench, name, settings, SHOT, wanted) for name, settings in SETTINGS.items())
    found, *others = bench.alternate(own, *peers)
    error = _error(hpcq.load(output).pressure[_on_nodes(SHOT)], wanted)
    report("3D marine shot", f"hpcq {found['wall']:.1f} s in all", f"error {error:.2%}")
    for name, figures in zip(SETTINGS, others, strict=True):
        seconds = f"{figures['seconds']:.0f} s of propagation"
        report(f"  against {name}", f"{figures['seconds'] / found['wall']:.1f}×", seconds, f"{figures['error']:.2%}")


def search(bench: Bench) -> None:
    """The peers' errors in 2D, at settings around the chosen ones."""
    logging.getLogger("hpcq").setLevel(logging.ERROR)
    section = SHOT | {
        "model": SHOT["model"] | {"shape": SHOT["model"]["shape"][1:]},
        "source": SHOT["source"] | {"positions": [SHOT["source"]["positions"][0][1:]]},
        "receivers": {"positions": {"start": [0.0, 20.0], "step": [50.0, 0.0], "count": 88}},
    }
    wanted, spacings = _converged(section), [(25.0, 20.0), (20.0, 20.0), (100 / 6, 20.0)]
    choices: dict[str, Iterable[Any]] = {
        "Devito": product(spacings, (8, 12, 16), (1, 2), (10, 15), (5.0,)),
        "Deepwave": product(spacings, (8,), (1, 2, 3), (6,)),
    }
    for name, each in choices.items():
        for values in each:
            figures = _peer(bench, name, Settings(*values), section, wanted)
            report(f"{name} {values}", f"{figures['error']:.2%}", f"{figures['seconds']:.2f} s")


def _on_nodes(job: Job) -> NDArray[np.bool_]:
    """The receivers that are compared: every 100 m, and not next to the source."""
    plan = make_plan(load_job(job), stepping=False)
    offsets = plan.survey.receivers(0) - plan.survey.sources(0)
    return (offsets % 100 == 0).all(axis=1) & (np.linalg.norm(offsets, axis=1) > NEAREST * job["model"]["spacing"])


def _converged(job: Job) -> NDArray:
    model = job["model"] | {"resample": job["model"]["spacing"] / 1.5}
    finer = job | {"model": model, "numerics": {"tolerance": 0.002}, "attenuation": {"tolerance": 0.005}}
    return hpcq.run(finer).pressure[_on_nodes(job)]


def _error(traces: NDArray, wanted: NDArray) -> float:
    return float(np.linalg.norm(traces.astype(float) - wanted) / np.linalg.norm(wanted.astype(float)))


def _peer(bench: Bench, name: str, settings: Settings, job: Job, wanted: NDArray) -> Figures:
    ndim, sponge = len(job["model"]["shape"]), name == "Devito"
    spacing = np.array([*[settings.spacing[0]] * (ndim - 1), settings.spacing[1]])
    tables = {
        "model": job["model"] | {"resample": spacing.tolist()},
        "attenuation": {"order": 1, "mechanisms": settings.mechanisms, "fitted_q": 60.0, "tolerance": 0.9},
        "boundary": job["boundary"] | {"width": settings.width * sponge},
        "numerics": {"space_order": settings.order, "stencil": "centered" if sponge else "staggered"},
    }
    plan = make_plan(load_job(job | tables))
    grid = plan.grid(0)
    column = Patch(plan.model, grid, (*[slice(0, 1)] * (ndim - 1), slice(0, grid.shape[-1])))
    cells, arrays = replace(column, model=equivalent(plan.model, True)), discretised(plan, column)
    arrays |= {
        "width": [settings.width] * ndim,
        "strength": settings.strength,
        "courant": 1.999 / Stencil(settings.order, True).wavenumber(np.pi),
        "peak": plan.q_model.reference_frequency,
        "band": plan.q_model.band,
        "receivers": arrays["receivers"][_on_nodes(job)],
        "inverse_q": arrays["inverse_q"] if sponge else cells.read("q"),
        "vp": cells.read("vp"),
    }
    given, record = bench.scratch / "given.npz", bench.scratch / "record.npy"
    np.savez(given, **arrays)
    figures = bench.peer("devito_shot.py" if sponge else "deepwave_marine.py", given, record)()
    traces = to_traces(np.load(record).astype(float), every_step(plan), 0.0)
    return figures | {"error": _error(traces * np.vdot(traces, wanted) / np.vdot(traces, traces), wanted)}
