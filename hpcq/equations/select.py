"""The fields present in [model] select the equation."""

from hpcq.equations.acoustic import Acoustic
from hpcq.equations.base import Equation
from hpcq.equations.density import VariableDensity
from hpcq.errors import InputError
from hpcq.job.model import Model


def equation_of(model: Model) -> type[Equation]:
    if others := model.names - {"vp", "q", "rho"}:
        raise InputError(f"no wave equation takes model.{min(others)}; leave it out")
    return VariableDensity if "rho" in model.names else Acoustic
