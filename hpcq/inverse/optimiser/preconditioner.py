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

from hpcq.inverse.optimiser.settings import Cells
from hpcq.inverse.optimiser.unknowns import Varied
from hpcq.inverse.sums.share import Fields, Real
from hpcq.job.schema import FIRST_SCHEME
from hpcq.plan.plan import Plan

FAINTEST = 0.03  # of the mean illumination; added to every cell's, so that what the data do not see is not blown up
PENALISED = 0.3  # the same under a penalty, which the optimiser feels as strongly in the dark as in the light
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
                scale /= np.sqrt(light / light.mean() + (PENALISED if each.setting.penalty else FAINTEST))
        parts.append(scale)
    return np.concatenate(parts)


def _measured(plan: Plan, each: Varied, probed: Real) -> Real:
    """A cell on an absorbing edge stands for its whole layer, so each edge is averaged apart from the inner cells."""
    model, (*sides, depth) = plan.model, range(probed.ndim)
    metres = each.setting.wavelength * np.array([*[ACROSS] * len(sides), DOWN])
    widths = np.clip(metres / model.spacing, 1, model.shape)
    squares = np.square(probed * each.free / (np.abs(probed[each.free]).max() or 1))
    ends = [(axis, end) for axis in (*sides, depth) for end in (0, -1)]
    edges = [(axis, end) for axis, end in ends if (axis, end) != (depth, 0) or not plan.equation.free_surface]
    inner = each.free.copy()
    for axis, end in edges:
        np.moveaxis(inner, axis, 0)[end] = False
    light = _averaged(squares, inner, widths)
    for axis, end in edges:
        edge = tuple(end if other == axis else slice(None) for other in range(probed.ndim))
        light[edge] = np.maximum(light[edge], _averaged(squares[edge], each.free[edge], np.delete(widths, axis)))
    return light


def _averaged(values: Real, counted: Cells, widths: Real) -> Real:
    total, weight = (gaussian_filter(part, widths, mode="reflect") for part in (values * counted, 1.0 * counted))
    return np.divide(total, weight, out=np.zeros(values.shape), where=weight > 0)


def _by_depth(plan: Plan, each: Varied) -> Real:
    """Geometric spreading below a line or a patch of sources, which starts about half a wavelength from them."""
    model = plan.model
    depths = model.origin[-1] + model.spacing[-1] * np.arange(model.shape[-1])
    below = np.abs(depths - np.median(plan.survey.source_positions[:, -1]))
    return np.broadcast_to((below + each.setting.wavelength / 2) ** (1.0 - len(model.shape)), model.shape)
