"""The job's layers select the solution: a formula where there is one, and otherwise a sum of plane waves."""

import logging
import math
from functools import cache

import numpy as np

from hpcq.attenuation.rheology import Complex
from hpcq.exact.acoustic import AcousticSpace
from hpcq.exact.elastic import ElasticSpace
from hpcq.exact.layered.space import LayeredSpace
from hpcq.exact.layers import Layers, is_fluid
from hpcq.exact.medium import ISOTROPIC, Medium
from hpcq.exact.refusals import check_clearance
from hpcq.exact.rheology import modulus
from hpcq.plan.plan import Plan

Space = AcousticSpace | ElasticSpace | LayeredSpace


def has_closed_form(layers: Layers) -> bool:
    """A uniform isotropic space has, and so has a fluid under a free surface."""
    values, *others = layers.values
    return not others and values.keys() <= ISOTROPIC and (is_fluid(values) or math.isinf(layers.edges[0]))


def space_of(plan: Plan, layers: Layers, rheology: str | None, omega: Complex) -> Space:
    table, motion = plan.job.attenuation, "velocity_z" in plan.components
    if rheology and table.exponent:
        logging.getLogger("hpcq").warning(f"the rheology {rheology} has constant Q, so attenuation.exponent is ignored")
    relative = cache(lambda inverse_q: modulus(table, plan.q_model, rheology, omega, inverse_q))
    media = [Medium.of(values, relative) for values in layers.values]
    check_clearance(plan, layers, media)
    if not has_closed_form(layers):
        return LayeredSpace(omega, layers, media, plan.job.time.duration, motion)
    (medium,), surface = media, None if math.isinf(layers.edges[0]) else layers.edges[0]
    vp, vs = np.sqrt(medium.c33 / medium.density), np.sqrt(medium.c55 / medium.density)
    return ElasticSpace(omega, vp, vs, medium.density, surface) if motion else AcousticSpace(omega, vp, surface)
