"""One look at every cell of an elastic or anisotropic model: for refusals, speeds and the layers' sponge."""

import logging
from dataclasses import dataclass, field
from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.elastic.passivity import check_passive, stores_energy
from hpcq.equations.elastic.plane_waves import backwardness, oblique_backwardness, planes, speed_range
from hpcq.equations.elastic.rock import Rock, is_fluid, is_orthorhombic
from hpcq.equations.elastic.seams import Layering, find_seams
from hpcq.equations.shared.base import Speeds
from hpcq.equations.shared.staggering import Real
from hpcq.errors import InputError
from hpcq.inputs.earth import Points
from hpcq.inputs.model import Model
from hpcq.inputs.scan import widest
from hpcq.job.schema import Job
from hpcq.parallel.team import Team
from hpcq.scheme.boundary import Sponge
from hpcq.scheme.grid import Patch

log = logging.getLogger("hpcq")

MARGIN = 1.5  # on the backwardness of plane waves, for the directions between those that are tried
# Guided waves have no formula, so their sponge comes from long runs in random layered models. The deep one rises with
# the contrast in shear impedance along a layer. Waves far slower than the fastest are turned back before they reach
# it, so with the ratio of the speeds it moves forward, and an even one is added.
DEEP_SPONGE = ((1.0, 2.0), (0.0, 0.25))
SPONGE_POWER = ((5.0, 11.0), (10.0, 4.0))
EVEN_SPONGE = ((10.0, 20.0), (0.0, 0.02))
# The first release's, and its least even one where fluid and solid meet.
FIRST_DEEP, FIRST_EVEN, FIRST_FLUID = ((1.0, 3.0), (0.0, 0.25)), ((3.0, 10.0), (0.0, 0.04)), 0.02
SLIGHT_CONTRAST = 1.002  # counts as none, so that finite differences about a uniform model see no jump
AIR_DENSITY = 50.0  # kg/m³; a lighter fluid is air, or stands for a vacuum
AIR_REFUSAL = (
    f"model: air or vacuum (a fluid lighter than {AIR_DENSITY:g} kg/m³) meets a solid other than along a flat "
    "interface, and wide stencils give wrong waves there. For flat ground, leave out the air and set boundary.top = "
    '"free". For hills and cavities, set numerics.space_order = 2, with 30 or more points per S wavelength'
)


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
    free = job.boundary.top == "free"
    slabs = Patch.share(model, free, team).slabs()
    found, rows = Extremes(), np.zeros((4, model.shape[-1]), bool)
    with team.together():
        for slab in [*slabs[:1], *slabs[1:][-1:]] if model.is_flat else slabs:  # the last holds the far side
            rock = Rock(slab)
            check_passive(rock)
            _look(job, rock, found, isotropic)
            rows[:, slab.window[-1]] |= _kinds_by_row(rock)
    found, rows = Extremes(team.reduce(found.limits, widest)), team.reduce(rows, np.logical_or)
    if model.earth and (thin := model.earth.thin_layers()):
        _add_losses(Rock(thin), found)
        _warn_of_thin_layers(thin)
    layering = find_seams(model.earth, free, team) if model.earth else Layering()
    slabs_hold = [
        np.any(part, axis=1).tolist()
        for part in np.split(rows, [seam.last_cell + 1 for seam in layering.seams], axis=1)
    ]
    if model.earth and job.numerics.space_order != 2 and any(solid and air for solid, _, air, _ in slabs_hold):
        raise InputError(AIR_REFUSAL)
    surface, seabed = found["surface"][0], any(solid and fluid for solid, fluid, *_ in slabs_hold)
    sponge = tuple(_sponges(found, axis, not model.earth) for axis in range(len(model.shape)))
    return Speeds(
        *found["speed"],
        found["1/Q"],
        surface if surface < inf else None,
        sponge,
        seabed,
        rough_air=any(air and dense for *_, air, dense in slabs_hold),
        fluids=bool(rows[1].any()),
        seams=layering.seams,
        layered=layering.averaged,
    )


def _kinds_by_row(rock: Rock) -> NDArray[np.bool_]:
    """Whether each row has any solid, any fluid, any air, and anything else than air."""
    fluid = is_fluid(rock.patch)
    air = fluid & (rock.density < AIR_DENSITY)
    kinds = np.broadcast_arrays(~fluid, fluid, air, ~air)
    return np.array([kind.reshape(-1, kind.shape[-1]).any(axis=0) for kind in kinds])


def _add_losses(rock: Rock, found: Extremes) -> None:
    for stiffness in (*rock.normal.values(), *rock.shear.values()):
        for name, part in stiffness.items():
            found.add("1/Q", rock.inverse_q(name), part != 0)  # the qs of a fluid does not count


def _warn_of_thin_layers(thin: Points) -> None:
    """Of those that averaging cannot stand for."""
    *corner, depths = thin.coordinates
    first, spacing = thin.earth.grid.origin[-1], thin.earth.grid.spacing[-1]
    row = first + spacing * np.floor((depths - first) / spacing)
    above, below = (is_fluid(Points(thin.earth, [*corner, z])) for z in (row, row + spacing))
    faults = {
        "is no possible rock, since its stiffness is not positive definite; check its values, and give all fields the "
        "same tops": ~stores_energy(Rock(thin)),
        "is a fluid within a solid or a solid within a fluid, so waves that cross it may be tens of per cent off; use "
        "a vertical spacing of half its thickness or less": (above == below) & (above != is_fluid(thin)),
    }
    for fault, faulty in faults.items():
        if faulty.any():
            log.warning(f"model: the layer between two rows at a depth of {depths.flat[faulty.argmax()]:g} m {fault}")


def edges_of(job: Job, patch: Patch) -> dict[tuple[int, int], NDArray[np.bool_]]:
    """The cells that each absorbing layer repeats, by axis and side. With an aperture, any cell may be on a side."""
    shape, free = patch.model.shape, job.boundary.top == "free"
    cells = np.ix_(*(np.arange(part.start, part.stop) for part in patch.window))
    return {
        (axis, side): (i == side * (n - 1)) | (job.numerics.aperture is not None and axis < len(shape) - 1)
        for axis, (i, n) in enumerate(zip(cells, shape, strict=True))
        for side in range(2)
        if not (free and axis == len(shape) - 1 and side == 0)
    }


def _look(job: Job, rock: Rock, found: Extremes, isotropic: bool) -> None:
    _add_losses(rock, found)
    edges, free = edges_of(job, rock.patch), job.boundary.top == "free"
    for number, (pair, plane) in enumerate(planes(rock)):
        (slowest, fastest), shear = speed_range(plane), plane[3]
        found.add("surface", slowest, (shear > 0) & (rock.patch.rows() == 0) & free)
        found.add("speed", slowest)
        found.add("speed", fastest)
        impedance = rock.density * np.sqrt(shear)
        for (axis, side), edge in edges.items():
            found.add(f"speed {axis} {side}", slowest, edge)
            found.add(f"speed {axis} {side}", fastest, edge)
            found.add(f"impedance {number} {axis} {side}", impedance, edge)
            if not isotropic and axis in pair:
                found.add(f"backward {axis} {side}", np.array(backwardness(plane, edge)[pair.index(axis)]))
        if isotropic:
            break
    if rock.patch.ndim == 3 and is_orthorhombic(rock.patch.model.names):
        for (axis, side), edge in edges.items():
            found.add(f"backward {axis} {side}", np.array(oblique_backwardness(rock, edge, axis)))


def _sponges(found: Extremes, axis: int, released: bool) -> tuple[Sponge, Sponge]:
    """The first release judged the two sides of an axis together."""
    sponges = []
    for side in range(2):
        own, endings = Extremes(), tuple(f" {axis} {other}" for other in range(2) if released or other == side)
        for name, limits in found.limits.items():
            if name.endswith(endings) and limits[0] <= limits[1]:
                own.add(name[:-4], np.array(limits))
        sponges.append(_sponge(own, released))
    return sponges[0], sponges[1]


def _sponge(found: Extremes, released: bool) -> Sponge:
    contrast = max((found.ratio(name) for name in found.limits if name.startswith("impedance")), default=1.0)
    if contrast < SLIGHT_CONTRAST and not released:
        contrast = 1.0
    even, speeds = MARGIN * max(0.0, found["backward"][1]), found.ratio("speed")
    if contrast > 1 and released:
        even += max(float(np.interp(speeds, *FIRST_EVEN)), FIRST_FLUID * (contrast == inf))
    elif contrast > 1:
        even += float(np.interp(speeds, *EVEN_SPONGE))
    deep = float(np.interp(contrast, *(FIRST_DEEP if released else DEEP_SPONGE)))
    even, deep = (ceil(1000 * share - 1e-3) / 1000 for share in (even, deep))
    return Sponge(even, deep, 4 if released or not deep else round(np.interp(speeds, *SPONGE_POWER)))


def sponge_within(own: Sponge, contrast: float, speeds: float) -> Sponge:
    """For a side along which the shear impedance and the speeds of waves may come to vary by these ratios."""
    wide = _sponge(Extremes({"impedance": (1.0, contrast), "speed": (1.0, speeds)}), released=False)
    return Sponge(max(own.even, wide.even), max(own.deep, wide.deep), min(wide.power, own.power if own.deep else inf))
