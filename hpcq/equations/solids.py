"""One look at every cell of an elastic or anisotropic model: for refusals, speeds and the layers' sponge."""

from dataclasses import dataclass, field
from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.base import Speeds
from hpcq.equations.passivity import check_passive
from hpcq.equations.plane_waves import backwardness, planes, speed_range
from hpcq.equations.rock import Rock
from hpcq.equations.staggering import Real
from hpcq.job.model import Model
from hpcq.job.schema import Job
from hpcq.parallel.team import Team
from hpcq.solver.grid import Patch

MARGIN = 1.5  # on β, for the directions between the symmetry planes and the shift α of the layers
GUIDED = 0.05


@dataclass
class Extremes:
    """The least and the greatest of named quantities."""

    limits: dict[str, tuple[float, float]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> tuple[float, float]:
        return self.limits.get(name, (inf, -inf))

    def add(self, name: str, values: Real, where: NDArray[np.bool_] | bool = True) -> None:
        values, chosen = np.broadcast_arrays(values, where)
        low, high = self[name]
        self.limits[name] = (
            float(values.min(initial=low, where=chosen)),
            float(values.max(initial=high, where=chosen)),
        )


def survey_solid(job: Job, model: Model, team: Team, *, isotropic: bool) -> Speeds:
    """Collective."""
    slabs = Patch.share(model, job.boundary.top == "free", team).slabs()
    found = Extremes()
    with team.together():
        for slab in slabs[: 1 if model.is_uniform else None]:
            rock = Rock(slab)
            check_passive(rock)
            _look(job, rock, found, isotropic)
    for other in team.allgather(found.limits):
        for name, limits in other.items():
            found.add(name, np.array(limits), limits[0] <= limits[1])
    surface = found["surface"][0]
    sponge = tuple(_sponge(found, axis, len(model.shape)) for axis in range(len(model.shape)))
    return Speeds(*found["speed"], found["1/Q"], surface if surface < inf else None, sponge)


def _look(job: Job, rock: Rock, found: Extremes, isotropic: bool) -> None:
    for stiffness in (*rock.normal.values(), *rock.shear.values()):
        for name, part in stiffness.items():
            found.add("1/Q", rock.inverse_q(name), part != 0)  # the qs of a fluid does not count
    shape, free = rock.patch.model.shape, job.boundary.top == "free"
    cells = np.ix_(*(np.arange(part.start, part.stop) for part in rock.patch.window))
    # The cells that each axis's layers repeat; with an aperture, any cell may be on a side.
    edges = [(i == 0) | (i == n - 1) | (job.numerics.aperture is not None) for i, n in zip(cells, shape, strict=True)]
    edges[-1] = (cells[-1] == shape[-1] - 1) | ((cells[-1] == 0) & (not free))
    for pair, plane in planes(rock):
        slowest, fastest = speed_range(plane)
        found.add("speed", slowest)
        found.add("speed", fastest)
        found.add("surface", slowest, (plane[3] > 0) & (cells[-1] == 0) & free)
        for axis, edge in enumerate(edges):
            found.add(f"solid {axis}", plane[3], edge)
            found.add(f"impedance {axis} {pair}", rock.density * slowest, edge)
            found.add(f"speed {axis} {pair}", fastest, edge)
        if isotropic:
            break
        for side, axis in enumerate(pair):
            found.add(f"backward {axis}", np.array(backwardness(plane, edges[axis])[side]))


def _sponge(found: Extremes, axis: int, ndim: int) -> float:
    varied = any(
        high > low
        for name, (low, high) in found.limits.items()
        if name.startswith((f"speed {axis}", f"impedance {axis}"))
    )
    share = MARGIN * max(0.0, found[f"backward {axis}"][1]) + GUIDED * (varied and found[f"solid {axis}"][1] > 0)
    return ceil(200 * share - 1e-6) / 200
