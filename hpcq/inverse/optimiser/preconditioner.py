"""The scale of each unknown in a band: 0 until its parameter joins, and larger where the data see a cell only faintly.

The ideal scale is one over the root of the diagonal of the Gauss-Newton Hessian JᵀJ, which is the illumination of a
cell from the sources times that from the receivers. If r is white noise, (Jᵀr)² has that diagonal as its mean. So one
gradient with noise in place of the residuals, squared and averaged over neighbouring cells, measures it for any
equation and every parameter at once.

A scale only shares a parameter's step out among its cells. It does not make a parameter that the data hardly sense move
as much as the others, since that would fill it with their errors.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from hpcq.inverse.optimiser.unknowns import Varied
from hpcq.inverse.sums.share import Fields, Real
from hpcq.job.schema import FIRST_SCHEME
from hpcq.plan.plan import Plan

FAINTEST = 0.03  # of the mean illumination; added to every cell's, so that what the data do not see is not blown up
ACROSS, DOWN = 1.0, 0.25  # wavelengths over which the squares are averaged. Surface waves fade quickly with depth


def preconditioner_of(plan: Plan) -> str:
    return plan.job.inversion.preconditioner or ("none" if plan.job.scheme == FIRST_SCHEME else "illumination")


def scales(plan: Plan, varied: list[Varied], band: int, probed: Fields | None) -> Real:
    """`probed` is the gradient of noise, by parameter, if the preconditioner is the illumination."""
    parts = []
    for each in varied:
        scale = np.full(each.size, float(band >= each.setting.first_band)) / np.sqrt(each.counts)
        if preconditioner_of(plan) != "none":
            light = each.at_unknowns(_measured(plan, each, probed[each.name]) if probed else _by_depth(plan, each))
            if light.any():
                scale /= np.sqrt(light / light.mean() + FAINTEST)
        parts.append(scale)
    return np.concatenate(parts)


def _measured(plan: Plan, each: Varied, probed: Real) -> Real:
    model, inner = plan.model, each.free.copy()
    # An edge cell has the sum over its absorbing layer, which says nothing of its neighbours.
    for axis in range(inner.ndim):
        np.moveaxis(inner, axis, 0)[[-1] if axis == inner.ndim - 1 and plan.equation.free_surface else [0, -1]] = False
    inner = inner if inner.any() else each.free
    metres = each.setting.wavelength * np.array([*[ACROSS] * (inner.ndim - 1), DOWN])
    widths = np.clip(metres / model.spacing, 1, model.shape)
    squares = np.square(probed * inner / (np.abs(probed[inner]).max() or 1))
    total, weight = (gaussian_filter(part, widths, mode="reflect") for part in (squares, inner.astype(float)))
    return np.divide(total, weight, out=np.ones(model.shape), where=weight > 0)


def _by_depth(plan: Plan, each: Varied) -> Real:
    """Geometric spreading below a line or a patch of sources, which starts about half a wavelength from them."""
    model = plan.model
    depths = model.origin[-1] + model.spacing[-1] * np.arange(model.shape[-1])
    below = np.abs(depths - np.median(plan.survey.source_positions[:, -1]))
    return np.broadcast_to((below + each.setting.wavelength / 2) ** (1.0 - len(model.shape)), model.shape)
