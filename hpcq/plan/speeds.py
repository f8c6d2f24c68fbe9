"""The fastest wave at each depth, from which `hpcq.solver.cone` knows which cells a shot can leave out."""

from itertools import product
from math import prod

import numpy as np
from numpy.typing import NDArray

from hpcq.attenuation.q_model import truncated_exponential
from hpcq.equations.shared.base import Equation
from hpcq.inputs.earth import THINNEST, Earth, Points
from hpcq.inputs.model import Model
from hpcq.job.schema import FIRST_SCHEME
from hpcq.parallel.team import Team
from hpcq.scheme.clock import Clock
from hpcq.scheme.grid import Patch
from hpcq.scheme.relaxation import Relaxation

Real = NDArray[np.float64]

FEWEST_UPDATES = 1e8  # a shot with fewer takes about as long as finding what to leave out


def fastest_by_row(equation: Equation, model: Model, relaxation: Relaxation, clock: Clock, team: Team) -> Real | None:
    """In m/s, at the highest frequency; or None if every cell is to be stepped. Collective.

    What is left out changes the traces by about as much as rounding does in float32, so float64 leaves out nothing.
    """
    small = prod(model.shape) * clock.steps < FEWEST_UPDATES
    if small or equation.dtype != np.float32 or equation.job.scheme == FIRST_SCHEME:
        return None
    return speeds_by_row(equation, model, relaxation, team)


def speeds_by_row(equation: Equation, model: Model, relaxation: Relaxation, team: Team) -> Real:
    """Collective. The same for any job."""
    speeds = np.zeros(model.shape[-1])
    for cells in [model, model.original] if model.original and not model.is_flat else [model]:
        slabs = Patch.share(cells, False, team).slabs()
        with team.together():
            for slab in slabs[: 1 if cells.is_flat else None]:
                fastest, rows = equation.fastest(slab), slab.rows() * cells.spacing[-1] / model.spacing[-1]
                nearest = np.minimum(np.rint(rows).astype(int), len(speeds) - 1)
                np.maximum.at(speeds, nearest, fastest.reshape(-1, fastest.shape[-1]).max(axis=0))
    if model.earth:
        _add_thin_layers(speeds, equation, model.earth)
    scale, inverse_q0 = equation.q_model.reference(np.linspace(*equation.extremes.inverse_q, 5))
    stiffest = (scale * truncated_exponential(relaxation.unrelaxed * inverse_q0, equation.q_model.order)).max()
    return team.reduce(speeds, np.maximum) * np.sqrt(stiffest)


def _add_thin_layers(speeds: Real, equation: Equation, earth: Earth) -> None:
    """A layer may lie between two rows, so each is also read at its top, in the model's corners."""
    grid, spacing = earth.grid, earth.grid.spacing[-1]
    ends = (
        (first, first + (n - 1) * h) for first, n, h in zip(grid.origin[:-1], grid.shape, grid.spacing, strict=False)
    )
    corners = np.transpose(list(product(*ends)))
    for plane in earth.interfaces(earth.names):
        depths = np.broadcast_to(-plane.below([*corners, np.zeros(1)]), corners[0].shape)
        fastest = equation.fastest(Points(earth, [*corners, depths], THINNEST * spacing)).max()
        first, last = np.clip(np.rint((np.sort(depths)[[0, -1]] - grid.origin[-1]) / spacing), 0, len(speeds) - 1)
        speeds[int(first) : int(last) + 1] = np.maximum(speeds[int(first) : int(last) + 1], fastest)
