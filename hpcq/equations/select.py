"""The fields present in [model] select the equation."""

from hpcq.equations.acoustic import Acoustic
from hpcq.equations.base import Equation
from hpcq.errors import InputError
from hpcq.job.model import Model


def equation_of(model: Model) -> type[Equation]:
    if others := model.names - {"vp", "q"}:
        raise InputError(f"no wave equation takes model.{min(others)}; leave it out")
    return Acoustic
