"""`boundary.width = "auto"`: absorbing layers as thin as their share of the tolerance allows."""

import numpy as np

from hpcq.acquisition.survey import Survey
from hpcq.equations.acoustic.equation import Acoustic
from hpcq.equations.elastic.equation import Elastic
from hpcq.equations.shared.base import Equation
from hpcq.job.schema import USUAL_WIDTH
from hpcq.plan.accuracy.echoes import Echo, Layers
from hpcq.plan.accuracy.spacing import Grids
from hpcq.plan.budget import allowance

THINNEST, THICKEST = 10, {2: 60, 3: 30}  # cells; the latter by the number of axes
THINNEST_SOLID = 12  # long runs in layered solids decay at this width, if their sponge lies in the outer part
TROUBLING = 0.5  # of the tolerance: an echo that is worth layers thicker than usual
WEAK_REFLECTORS = 0.05
LONG_WAVES = 0.005  # of the energy, two octaves under the middle: a step in moment has more, and a sponge echoes it


def choose_width(grids: Grids, survey: Survey, equation: Equation, layers: Layers) -> int:
    """Thinner than usual if no shot can hear the difference, and thicker if a sampled shot would be badly off."""
    job, waves, allowed = grids.stencils.job, grids.waves, allowance(grids.stencils.job, "absorbing layers")
    thin = range(_thinnest(grids, equation), USUAL_WIDTH)
    paths = _worst_echoes(grids, survey, equation) if thin else []
    for width in thin:
        echo = np.hypot(layers.echo(width, paths), _sponge_echo(grids, equation, width))
        if echo <= allowed and waves.error_of_sides(width, layers) <= 2 * allowed:
            return width
    widths = range(USUAL_WIDTH, THICKEST[equation.ndim])
    fine = (n for n in widths if waves.error_of_sides(n, layers) <= TROUBLING * job.numerics.tolerance)
    return next(fine, widths.stop)


def _thinnest(grids: Grids, equation: Equation) -> int:
    """Slow tails need the usual width. So does a fluid with nothing under its free surface: the ghost all but cancels
    its traces, and not the echo from its bottom."""
    reflects = any(found.total > WEAK_REFLECTORS for found in grids.waves.interfaces)
    # In 2D thin layers save a tenth, and their echo shows in a measured Q or in the difference of two simple models.
    if grids.stencils.tail or (equation.ndim == 2 and not (reflects and grids.waves.cells)):
        return USUAL_WIDTH
    if isinstance(equation, Acoustic):
        return THINNEST if reflects or not equation.free_surface else USUAL_WIDTH
    speeds = equation.extremes
    mild = all(not side.even and (not side.deep or side.power >= 10) for sides in speeds.sponge for side in sides)
    isotropic = equation.name == Elastic.name and not equation.sampled
    band = grids.stencils.band
    short = np.square(band.amplitude[band.omega < band.middle / 4]).sum() < LONG_WAVES
    return THINNEST_SOLID if equation.ndim == 3 and isotropic and mild and short and not speeds.fluids else USUAL_WIDTH


def _sponge_echo(grids: Grids, equation: Equation, width: int) -> float:
    """At the worst receiver, which stands on the model's edge. It bounds runs in 38 random layered solids."""
    strength = max(side.deep for sides in equation.extremes.sponge for side in sides)
    points = equation.extremes.slowest / (grids.stencils.band.middle / np.pi * max(equation.spacing))
    return float(strength * (0.003 + 6e-5 * points**2) * (THINNEST_SOLID / width) ** 2.7)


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
