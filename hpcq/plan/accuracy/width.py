"""`boundary.width = "auto"`: absorbing layers as thin as their share of the tolerance allows."""

import numpy as np

from hpcq.acquisition.survey import Survey
from hpcq.equations.acoustic.equation import Acoustic
from hpcq.equations.shared.base import Equation
from hpcq.job.schema import USUAL_WIDTH
from hpcq.plan.accuracy.echoes import Echo, Layers
from hpcq.plan.accuracy.spacing import Grids
from hpcq.plan.budget import allowance

THINNEST, THICKEST = 10, {2: 60, 3: 30}  # cells; the latter by the number of axes
TROUBLING = 0.5  # of the tolerance: an echo that is worth layers thicker than usual
WEAK_REFLECTORS = 0.05


def choose_width(grids: Grids, survey: Survey, equation: Equation, layers: Layers) -> int:
    """Thinner than usual if no shot can hear the difference, and thicker if a sampled shot would be badly off."""
    job, waves = grids.stencils.job, grids.waves
    for width in range(THINNEST, USUAL_WIDTH) if _may_thin(grids, equation) else ():
        if layers.echo(width, _worst_echoes(grids, survey, equation)) <= allowance(job, "absorbing layers"):
            return width
    widths = range(USUAL_WIDTH, THICKEST[equation.ndim])
    fine = (n for n in widths if waves.error_of_sides(n, layers) <= TROUBLING * job.numerics.tolerance)
    return next(fine, widths.stop)


def _may_thin(grids: Grids, equation: Equation) -> bool:
    """Solids are stable only with the sponge of the usual width, and slow tails need that width too. So does a fluid
    with nothing under its free surface: the ghost all but cancels its traces, and not the echo from its bottom."""
    if equation.ndim == 2:  # thin layers save little there, and their echo shows in a measured Q
        return False
    reflects = any(found.total > WEAK_REFLECTORS for found in grids.waves.interfaces)
    return isinstance(equation, Acoustic) and not grids.stencils.tail and (reflects or not equation.free_surface)


def _worst_echoes(grids: Grids, survey: Survey, equation: Equation) -> list[Echo]:
    """For each side, of the longest offset between the source and the receiver that are nearest to it."""
    job, fastest, extents = grids.stencils.job, equation.extremes.fastest, survey.receiver_extents
    sources = np.clip(survey.points, *survey.bounds)
    offsets = np.abs(extents - sources[:, None]).max(axis=(0, 1))
    gaps = [
        np.abs(points - side).min(axis=0)
        for side in survey.bounds
        for points in (sources, np.vstack([*extents.swapaxes(0, 1)]))
    ]
    if job.numerics.aperture is not None:
        gaps = [np.append(np.minimum(gap[:-1], job.numerics.aperture), gap[-1]) for gap in gaps]
    found = []
    for end, across in enumerate((gaps[0] + gaps[1], gaps[2] + gaps[3])):
        for axis in range(equation.ndim):
            top = end == 0 and axis == equation.ndim - 1
            along = min(float(np.linalg.norm(np.delete(offsets, axis))), fastest * job.time.duration)
            if not (top and equation.free_surface):
                found.append(Echo(axis, float(across[axis]), along, grids.waves.fastest if top else fastest))
    return found
