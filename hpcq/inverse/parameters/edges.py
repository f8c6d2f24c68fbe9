"""Whether the absorbing layers of a bounded plan are stable for other values of an anisotropic solid.

Their sponge suits the job's own edge cells. One for the most anisotropic rock within the bounds would reflect strongly.
"""

import numpy as np

from hpcq.equations.elastic.passivity import ISOTROPIC
from hpcq.equations.elastic.plane_waves import backwardness, planes
from hpcq.equations.elastic.rock import Rock
from hpcq.equations.elastic.solids import edges_of
from hpcq.parallel.team import ALONE
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Patch

HARMLESS = 0.002  # of backwardness beyond the sponge; such waves grow 500 times more slowly than the layer absorbs


def unstable_edge(plan: Plan) -> str | None:
    """If waves would grow in an absorbing layer, a message that says where and what to do."""
    names = plan.model.names
    if names <= ISOTROPIC or not names & {"vs", "c33"}:
        return None
    for slab in Patch.share(plan.model, False, ALONE).slabs():
        for pair, plane in planes(Rock(slab)):
            first, second, coupling, shear = plane
            # Only then do any waves run backwards (Bécache et al. 2003), which spares most models the search.
            prone = np.square(coupling + shear) > np.minimum(first * (second - shear), second * (first - shear))
            if not (prone := prone & (shear > 0)).any():
                continue
            for (axis, side), edge in edges_of(plan.job, slab).items():
                allowed = plan.speeds.sponge[axis][side].even + HARMLESS
                if axis in pair and backwardness(plane, edge & prone)[pair.index(axis)] > allowed:
                    name = ("xz", "xyz")[slab.ndim - 2][axis]
                    return (
                        f"waves would grow in the absorbing layer at the {('lowest', 'highest')[side]} {name}, since "
                        "it was planned for the job's own anisotropy, and delta is now much further above epsilon "
                        "there. Keep the job's values in the model's outermost cells, or give the job this anisotropy"
                    )
    return None
