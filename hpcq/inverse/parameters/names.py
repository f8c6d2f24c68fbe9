"""Parameters are the model's fields, with each Q as its reciprocal: `inverse_qs` is 1 over the field `qs`."""

from collections.abc import Collection, Iterable

from hpcq.equations.elastic.rock import THOMSEN
from hpcq.equations.select import OUT_OF_PLANE
from hpcq.equations.shared.staggering import WATER_DENSITY
from hpcq.errors import InputError
from hpcq.inputs.model import Model
from hpcq.inverse.parameters.wavelet import WAVELET
from hpcq.job.model_table import Q_FIELDS, STIFFNESSES, ModelTable
from hpcq.plan.plan import Plan

FIRST_PARAMETERS = ("vp", "inverse_q")  # all that the first release had
ISOTROPIC_FLUID = frozenset({"vp", "q", "rho"})
_ORDER = list(dict.fromkeys(("vp", "q", "vs", "qs", "rho", *ModelTable.model_fields)))
_MEANINGS = {"vp": ("m/s", "P velocity"), "vs": ("m/s", "S velocity"), "rho": ("kg/m3", "density")}


def field_of(parameter: str) -> str:
    return parameter.removeprefix("inverse_")


def parameter_of(field: str) -> str:
    return f"inverse_{field}" if field in Q_FIELDS else field


def units_of(parameter: str) -> str:
    return "Pa" if parameter in STIFFNESSES else _MEANINGS.get(parameter, ("1",))[0]


def meaning_of(parameter: str) -> str:
    return _MEANINGS[parameter][1] if parameter in _MEANINGS else parameter.replace("inverse_q", "1/Q")


def implied_fields(names: Collection[str]) -> dict[str, float]:
    """The fields that a model leaves out although its equation has them, with the value that they then take."""
    names, solid = set(names), not {"vs", "c33"}.isdisjoint(names)
    implied: dict[str, float] = {}
    # Beside a Q for a single stiffness, a `q` of inf changes how the off-diagonal stiffnesses lose energy.
    if names & {"q", "qs"} or names.isdisjoint(Q_FIELDS):
        implied |= dict.fromkeys(("q", "qs")[: 1 + solid], 0.0)
    if not names <= ISOTROPIC_FLUID:
        implied["rho"] = WATER_DENSITY
    if names & THOMSEN:
        implied |= dict.fromkeys(("epsilon", "delta", "gamma")[: 2 + solid], 0.0)
    return {name: value for name, value in implied.items() if name not in names}


def parameters_of(owner: Plan | Model) -> tuple[str, ...]:
    """All the fields of the model's equation, as parameters."""
    model = owner.model if isinstance(owner, Plan) else owner
    names = (model.names | implied_fields(model.names).keys()) - (OUT_OF_PLANE if len(model.shape) == 2 else set())
    return tuple(parameter_of(name) for name in _ORDER if name in names)


def chosen_parameters(model: Model, parameters: Iterable[str] | str, key: str = "parameters") -> tuple[str, ...]:
    """Refuses any that the equation lacks. A Q may be named as in a job file."""
    names = [parameters] if isinstance(parameters, str) else parameters
    if not isinstance(names, Iterable) or not (names := list(names)) or not all(isinstance(n, str) for n in names):
        raise InputError(f'{key} is {parameters!r}; give a list of one or more names, such as ["vp"]')
    chosen, known = tuple(dict.fromkeys(map(parameter_of, names))), (*parameters_of(model), WAVELET)
    for name in chosen:
        if name not in known:
            in_job = key.startswith("inversion.")
            listed = ", ".join(map(field_of, known[:-1]) if in_job else known)
            raise InputError(
                f'{key} has "{field_of(name) if in_job else name}", but this job\'s wave equation has only {listed}; '
                f"leave it out{_cure(model, field_of(name))}"
            )
    return chosen


def _cure(model: Model, field: str) -> str:
    if field in OUT_OF_PLANE and len(model.shape) == 2:
        return ", since it has no effect in 2D"
    if field in ("qs", "gamma") and not model.names & {"vs", "c33"}:
        return ", or make the model elastic with model.vs"
    return f", or give model.{field}" if field in _ORDER and "c33" not in model.names else ""
