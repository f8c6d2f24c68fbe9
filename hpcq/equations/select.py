"""The fields present in [model] select the equation."""

import logging

import numpy as np

from hpcq.equations.acoustic.equation import Acoustic
from hpcq.equations.anisotropic.equation import AnisotropicAcoustic, AnisotropicElastic, FluidUnderAir, LayeredElastic
from hpcq.equations.density.equation import VariableDensity
from hpcq.equations.elastic.equation import Elastic
from hpcq.equations.elastic.rock import THOMSEN, TSVANKIN, is_orthorhombic
from hpcq.equations.elastic.solids import AIR_DENSITY
from hpcq.equations.shared.base import Equation, Ranges, Speeds
from hpcq.equations.shared.staggering import WATER_DENSITY
from hpcq.errors import InputError
from hpcq.inputs.model import Model
from hpcq.job.model_table import STIFFNESSES
from hpcq.job.schema import Job
from hpcq.parallel.team import Team

log = logging.getLogger("hpcq")

OF_SHEAR = frozenset({"qs", "gamma", "q44", "q55", "q66"})
OUT_OF_PLANE = frozenset(
    {"gamma", "epsilon1", "delta1", "delta3", "c12", "c22", "c23", "c66", "q12", "q22", "q23", "q66"}
)


def equation_of(job: Job, model: Model) -> type[Equation]:
    """Refuses fields and sources that do not go together."""
    names = model.names
    if names & THOMSEN and names & TSVANKIN:
        raise InputError(
            f"model.{min(names & THOMSEN)} describes a VTI medium and model.{min(names & TSVANKIN)} an orthorhombic "
            "one; keep one set. VTI is epsilon1 = epsilon2 = epsilon and delta1 = delta2 = delta"
        )
    if len(model.shape) == 2 and (unused := names & OUT_OF_PLANE):
        log.warning(f"a 2D model is the x-z plane, where model.{', model.'.join(sorted(unused))} has no effect")
    if names.intersection(STIFFNESSES):
        _check_stiffnesses(names, len(model.shape))
        return AnisotropicElastic
    anisotropic = names - {"vp", "q", "rho", "vs", "qs"}
    if "vs" in names:
        _check_velocities(names)
        return AnisotropicElastic if anisotropic else Elastic
    if names & OF_SHEAR:
        raise InputError(f"model.{min(names & OF_SHEAR)} concerns S waves; add model.vs, or leave it out")
    if job.source.type != "pressure":
        raise InputError(f'source.type = "{job.source.type}" needs an elastic model; add model.vs, or use "pressure"')
    return AnisotropicAcoustic if anisotropic else VariableDensity if "rho" in names else Acoustic


def with_interfaces(
    kind: type[Equation], job: Job, model: Model, ranges: Ranges, team: Team
) -> tuple[type[Equation], Speeds]:
    """The form of an equation that holds the model's interfaces. Collective."""
    speeds, (lightest, densest) = kind.speeds(job, model, ranges, team), ranges.get("rho", (np.inf, np.inf))
    if model.earth and lightest < AIR_DENSITY and densest > 100 * lightest:
        if kind is VariableDensity:
            under = FluidUnderAir.speeds(job, model, ranges, team)
            kind, speeds = (FluidUnderAir, under) if under.seams and not under.rough_air else (kind, speeds)
        if job.numerics.space_order != 2 and (speeds.rough_air or not speeds.seams):
            log.warning(
                "model: waves that reflect from its air may be 20 % off, since a wide stencil is accurate there only "
                "along a flat interface. For a flat surface, leave out the air and set "
                'boundary.top = "free"; otherwise set numerics.space_order = 2, with 30 or more points per wavelength'
            )
    return LayeredElastic if kind is Elastic and speeds.layered else kind, speeds


def _check_velocities(names: frozenset[str]) -> None:
    if names & TSVANKIN:
        raise InputError(
            f"model.{min(names & TSVANKIN)} is for acoustic models; describe an elastic orthorhombic one by its "
            "stiffnesses c11 ... c66, or leave out model.vs"
        )
    if "rho" not in names:
        log.warning(f"model.rho is not given, so the density is {WATER_DENSITY:g} kg/m³ everywhere")
    if "q" in names and not names & {"qs", "q44", "q55"}:
        log.warning("model.qs is not given, so S waves lose nothing; give qs, or set qs = inf to silence this warning")


def _check_stiffnesses(names: frozenset[str], ndim: int) -> None:
    if both := names & {"vp", "vs", *THOMSEN, *TSVANKIN}:
        raise InputError(
            f"the stiffnesses describe the medium in full; leave out model.{min(both)}, or the stiffnesses"
        )
    if ndim == 3 and is_orthorhombic(names):
        needed, medium = list(STIFFNESSES), "an orthorhombic medium"
    else:
        needed = [
            "c11",
            "c13",
            "c33",
            "c44" if "c44" in names and "c22" not in names else "c55",
            *["c66"] * (ndim == 3),
        ]
        medium = "a VTI medium" if ndim == 3 else "a 2D model"
    if missing := [name for name in (*needed, "rho") if name not in names]:
        raise InputError(
            f"model.{missing[0]} is missing: {medium} needs {', '.join(needed)} in Pa, and rho in kg/m³. "
            "A shear stiffness may be 0"
        )
