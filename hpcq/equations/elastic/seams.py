"""Which flat interfaces of an elastic model become seams (`hpcq.scheme.column`). The others are averaged."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from hpcq.equations.elastic.rock import Rock, weighted
from hpcq.equations.shared.staggering import Real
from hpcq.inputs.earth import THINNEST, Earth, Points
from hpcq.inputs.model import SLAB_CELLS
from hpcq.job.model_table import Q_FIELDS
from hpcq.media.means import in_cells
from hpcq.parallel.team import Team
from hpcq.scheme.column import Seam

# Contrasts are the largest |ln ratio| of density or a stiffness. A closure reflects a little by itself, so a weak
# interface is better averaged. A sea floor or the bottom of the air cannot be, and comes first.
WEAKEST, AIR, FLOOR = 0.05, 5.0, 100.0
THINNEST_SLAB = 1.5  # cells; a thinner one would shorten the time step by much
# The least depth under a free surface, by contrast. The stronger it is, the worse averaging does, and a soft or fluid
# top layer hardly shortens the time step.
SHALLOWEST = ((0.5, 1.0, AIR, FLOOR), (THINNEST_SLAB, 0.75, 0.5, 0.1))
RIVAL = 0.25  # of its contrast: an interface with a stronger neighbour within a slab's thickness is part of a stack


@dataclass(frozen=True)
class Layering:
    seams: tuple[Seam, ...] = ()
    averaged: bool = False  # there are other interfaces between the cells


def find_seams(earth: Earth, free_surface: bool, team: Team) -> Layering:
    """Collective."""
    names, spacing = earth.names - set(Q_FIELDS), earth.grid.spacing[-1]
    planes, of_arrays = earth.interfaces(names), in_cells(earth, names)
    with team.together():
        depths, gap = _faces(earth) if of_arrays else (np.array([p.top for p in planes if p.flat]), THINNEST * spacing)
        mine = [_extremes(earth, lateral, depths, gap) for lateral in _share(earth, len(depths), team)]
    seams: list[Seam] = []
    if len(depths):
        found = team.reduce(np.max([np.full((4, len(depths)), -np.inf), *mine], axis=0), np.maximum)
        # In an array, a jump at one depth is a flat interface only if every column has it.
        contrasts, sides = -found[0] if of_arrays else found[1], np.sign(found[3] - found[2]).astype(int)
        if of_arrays and not any(earth.regridded):
            contrasts = contrasts * (contrasts > AIR)
        cells = (depths - earth.grid.origin[-1]) / spacing
        seams = _chosen(
            [Seam(*pair) for pair in zip(cells.tolist(), sides.tolist(), strict=True)], contrasts, free_surface
        )
    near = earth.cells.spacing[-1] / 2 / spacing if of_arrays else 0.0
    others = (
        not plane.flat or all(abs((plane.top - earth.grid.origin[-1]) / spacing - s.depth) > near + 1e-9 for s in seams)
        for plane in planes
    )
    return Layering(tuple(sorted(seams)), any(others) or (of_arrays and any(earth.regridded)))


def _faces(earth: Earth) -> tuple[Real, float]:
    """The depths between two of the arrays' rows at which their first column jumps, and the distance to those rows."""
    cells, gap = earth.cells, earth.cells.spacing[-1] / 2
    faces = cells.origin[-1] + gap * np.arange(1, 2 * cells.shape[-1] - 2, 2)
    faces = faces[faces < earth.depths[1]]
    if not len(faces):
        return faces, gap
    corner = [np.full((1,) * len(cells.shape), first) for first in cells.origin[:-1]]
    return faces[_extremes(earth, corner, faces, gap)[1] > (WEAKEST if any(earth.regridded) else AIR)], gap


def _share(earth: Earth, depths: int, team: Team) -> Iterator[list[Real]]:
    """This rank's columns of the arrays' grid, a few planes at a time."""
    planes, *others, rows = earth.cells.shape
    start, stop = (planes * rank // team.size for rank in (team.rank, team.rank + 1))
    step = max(1, SLAB_CELLS // (prod(others) * rows))
    for first in range(start, stop if depths else start, step):
        window = (slice(first, min(first + step, stop)), *(slice(0, n) for n in others), slice(0, 1))
        yield list(earth.cells.coordinates(window)[:-1])


def _extremes(earth: Earth, lateral: list[Real], depths: Real, gap: float) -> Real:
    """At each depth: minus the least contrast, the greatest, and whether fluid lies on solid, or solid on fluid."""
    z = depths.reshape(*(1,) * len(lateral), -1)
    above, below = (Rock(Points(earth, [*lateral, z + side * gap])) for side in (-1, 1))
    contrast = 0 * z
    with np.errstate(divide="ignore", invalid="ignore"):
        for upper, lower in zip(_properties(above), _properties(below), strict=True):
            contrast = np.maximum(contrast, np.nan_to_num(np.abs(np.log(lower / upper)), posinf=FLOOR))
    solid_above, solid_below = (weighted(rock.shear[0, len(lateral)]) > 0 for rock in (above, below))
    parts = np.broadcast_arrays(-contrast, contrast, solid_below & ~solid_above, solid_above & ~solid_below)
    return np.array([part.reshape(-1, len(depths)).max(axis=0) for part in parts])


def _properties(rock: Rock) -> list[Real]:
    diagonal = (stiffness for (a, b), stiffness in rock.normal.items() if a == b)
    return [rock.density, *map(weighted, (*diagonal, *rock.shear.values()))]


def _chosen(candidates: list[Seam], contrasts: Real, free_surface: bool) -> list[Seam]:
    seams: list[Seam] = []
    depths = np.array([seam.depth for seam in candidates])
    for index in np.argsort(-contrasts, kind="stable"):
        seam, contrast = candidates[index], contrasts[index]
        rivals = (np.abs(depths - seam.depth) < THINNEST_SLAB) & (contrasts > RIVAL * contrast)
        if free_surface:  # surface waves need three rows of a solid; two will do for water
            seam = replace(seam, least_row=1 if seam.fluid < 0 else 2)
        room = all(abs(seam.row - other.row) > 1 and abs(seam.depth - other.depth) >= THINNEST_SLAB for other in seams)
        room &= not free_surface or seam.depth >= np.interp(contrast, *SHALLOWEST)
        if room and (contrast > AIR or (contrast > WEAKEST and rivals.sum() == 1)):
            seams.append(seam)
    return seams
