"""One look at every cell of an elastic or anisotropic model: for refusals, speeds and the layers' sponge."""

from dataclasses import dataclass, field
from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.elastic.passivity import check_passive
from hpcq.equations.elastic.plane_waves import backwardness, oblique_backwardness, planes, speed_range
from hpcq.equations.elastic.rock import Rock, is_orthorhombic
from hpcq.equations.shared.base import Speeds
from hpcq.equations.shared.staggering import Real
from hpcq.inputs.model import Model
from hpcq.job.schema import Job
from hpcq.parallel.team import Team
from hpcq.scheme.boundary import Sponge
from hpcq.scheme.grid import Patch

MARGIN = 1.5  # on the backwardness of plane waves, for the directions between those that are tried
# Guided waves have no formula, so their sponge comes from long runs in random layered models. The deep one rises with
# the contrast in shear impedance along a layer. Waves far slower than the fastest are turned back before they reach
# it, so an even one rises with the ratio of the speeds.
DEEP_SPONGE = ((1.0, 3.0), (0.0, 0.25))
EVEN_SPONGE = ((3.0, 10.0), (0.0, 0.04))
FLUID_SPONGE = 0.02  # the least even one where fluid and solid meet


@dataclass
class Extremes:
    """The least and the greatest of named quantities."""

    limits: dict[str, tuple[float, float]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> tuple[float, float]:
        return self.limits.get(name, (inf, -inf))

    def add(self, name: str, values: Real, where: NDArray[np.bool_] | bool = True) -> None:
        (values, chosen), (low, high) = np.broadcast_arrays(values, where), self[name]
        low, high = values.min(initial=low, where=chosen), values.max(initial=high, where=chosen)
        self.limits[name] = (float(low), float(high))

    def ratio(self, name: str) -> float:
        low, high = self[name]
        return high / low if low else inf if high else 1.0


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
    surface, seabed = found["surface"][0], found["shear"][0] == 0 < found["shear"][1]
    sponge = tuple(_sponge(found, axis) for axis in range(len(model.shape)))
    return Speeds(*found["speed"], found["1/Q"], surface if surface < inf else None, sponge, seabed)


def _look(job: Job, rock: Rock, found: Extremes, isotropic: bool) -> None:
    for stiffness in (*rock.normal.values(), *rock.shear.values()):
        for name, part in stiffness.items():
            found.add("1/Q", rock.inverse_q(name), part != 0)  # the qs of a fluid does not count
    shape, free = rock.patch.model.shape, job.boundary.top == "free"
    cells = np.ix_(*(np.arange(part.start, part.stop) for part in rock.patch.window))
    # The cells that each axis's layers repeat; with an aperture, any cell may be on a side.
    edges = [(i == 0) | (i == n - 1) | (job.numerics.aperture is not None) for i, n in zip(cells, shape, strict=True)]
    edges[-1] = (cells[-1] == shape[-1] - 1) | ((cells[-1] == 0) & (not free))
    for number, (pair, plane) in enumerate(planes(rock)):
        (slowest, fastest), shear = speed_range(plane), plane[3]
        found.add("shear", shear)
        found.add("surface", slowest, (shear > 0) & (cells[-1] == 0) & free)
        for speed in slowest, fastest:
            found.add("speed", speed)
            for axis, edge in enumerate(edges):
                found.add(f"speed {axis}", speed, edge)
        impedance = rock.density * np.sqrt(shear)
        for axis, edge in enumerate(edges):
            found.add(f"impedance {axis} {number}", impedance, edge)
        if isotropic:
            break
        for side, axis in enumerate(pair):
            found.add(f"backward {axis}", np.array(backwardness(plane, edges[axis])[side]))
    if len(shape) == 3 and is_orthorhombic(rock.patch.model.names):
        for axis, edge in enumerate(edges):
            found.add(f"backward {axis}", np.array(oblique_backwardness(rock, edge, axis)))


def _sponge(found: Extremes, axis: int) -> Sponge:
    contrast = max(found.ratio(name) for name in found.limits if name.startswith(f"impedance {axis}"))
    even = MARGIN * max(0.0, found[f"backward {axis}"][1])
    if contrast > 1:
        even += max(float(np.interp(found.ratio(f"speed {axis}"), *EVEN_SPONGE)), FLUID_SPONGE * (contrast == inf))
    return Sponge(*(ceil(1000 * share - 1e-3) / 1000 for share in (even, np.interp(contrast, *DEEP_SPONGE))))
