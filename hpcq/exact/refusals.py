"""Layers that have no exact solution. The plan has checked the model's cells, but a thin layer may lie between them."""

import math

import numpy as np

from hpcq.errors import InputError
from hpcq.exact.layers import Layers
from hpcq.exact.medium import ORTHORHOMBIC, VTI, Medium
from hpcq.job.model_table import Q_FIELDS
from hpcq.plan.plan import Plan

POSITIVE = ("vp", "rho", "c11", "c33")
NOT_NEGATIVE = ("vs", "c44", "c55", "c66", *Q_FIELDS)
ROUNDING = 1e-6


def check_layers(layers: Layers, ndim: int) -> None:
    _check_symmetry(set(layers.values[0]), ndim)
    for top, values in zip(layers.edges, layers.values, strict=False):
        if fault := _fault(values, ndim):
            where = f"the layer whose top is at {top:g} m" if math.isfinite(top) else "the first layer"
            raise InputError(f"model: in {where}, {fault}")


def _check_symmetry(names: set[str], ndim: int) -> None:
    """Waves must travel alike in every horizontal direction, which in 2D they do in orthorhombic media too."""
    others = names - (VTI if ndim == 3 else VTI | ORTHORHOMBIC | {"c12", "q12", "q22", "q23"})
    if ndim == 3:
        others |= {f"{x}44" for x in "cq" if {f"{x}44", f"{x}55"} <= names}
    if others:
        raise InputError(
            f"there is no exact solution for a {ndim}D model with model.{min(others & ORTHORHOMBIC or others)}: the "
            "medium must be isotropic, or VTI as given by epsilon, delta and gamma or by c11, c13, c33, c55 and c66; "
            "describe it in that way, or use `hpcq run`"
        )


def _fault(values: dict[str, float], ndim: int) -> str | None:
    for name, value in values.items():
        if not math.isfinite(value) or (name in POSITIVE and value <= 0) or (name in NOT_NEGATIVE and value < 0):
            given = 1 / value if name in Q_FIELDS else value
            return f"{name} is {given:g}, which no medium has; correct it"
    if values.get("vs", 0) >= values.get("vp", math.inf):
        return f"vs is {values['vs']:g} and vp only {values['vp']:g}; lower vs"
    try:  # the real parts store energy and the imaginary parts lose it, so neither may be negative in any strain
        medium = Medium.of(values, lambda inverse_q: np.array([1 + 1j * inverse_q]))
    except ValueError:
        return "delta is too low for its vp and vs; raise delta"
    stiffness = np.array([medium.c11, medium.c13, medium.c33, medium.c66 * (ndim == 3)])[:, 0]
    for part, fault in (
        (stiffness.real, "the stiffness is negative for some strains; lower vs or delta, or correct the stiffnesses"),
        (stiffness.imag, "the Qs would create energy; lower q or raise qs"),
    ):
        c11, c13, c33, c66 = part
        if min(np.linalg.eigvalsh([[c11, c13], [c13, c33]])[0], c66) < -ROUNDING * np.abs(part).max():
            return fault
    return None


def check_clearance(plan: Plan, layers: Layers, media: list[Medium]) -> None:
    """The acoustic approximation has a false, slow wave where δ < ε. A source there makes it infinite."""
    spans = [layers.edges[index : index + 2] for index, medium in enumerate(media) if medium.anelliptic_fluid]
    gap = plan.model.spacing[-1] / 2
    for top, bottom in spans:
        for shot in range(plan.survey.shots):
            for depth in plan.survey.sources(shot)[:, -1]:
                if top - gap < depth < bottom + gap:
                    raise InputError(
                        f"the source at z = {depth:g} m is in or next to a layer that has no S velocity and whose δ "
                        f"differs from its ε, where its field has no exact solution; put it at least {gap:g} m inside "
                        "a layer with delta = epsilon, such as water, or give model.vs"
                    )
