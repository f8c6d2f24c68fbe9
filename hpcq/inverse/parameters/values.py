"""Plans with other values of their parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcq.equations.elastic.passivity import check_passive
from hpcq.equations.elastic.rock import Rock
from hpcq.errors import InputError
from hpcq.formats.stored import InMemory, by, whole
from hpcq.inputs.fields import Constant
from hpcq.inputs.model import Field, Model
from hpcq.inverse.parameters.edges import unstable_edge
from hpcq.inverse.parameters.graph import Real
from hpcq.inverse.parameters.names import ISOTROPIC_FLUID, field_of, implied_fields
from hpcq.inverse.parameters.wavelet import WaveletParameter
from hpcq.job.inversion import PARAMETERS
from hpcq.job.model_table import Q_FIELDS
from hpcq.parallel.team import ALONE
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Patch

SHEAR = ("vs", "c44", "c55", "c66")
_POSITIVE = ("vp", "rho", "c11", "c22", "c33", *SHEAR)
# Finite differences step a little past a bound, as from a 1/Q of 0, and that must not be refused.
SLACK = 1e-3  # of the range; also by how much a cell may fall short of being physical
STILL_FLUID = 0.05  # of the least shear in a solid: less than that in a fluid cell counts as 0


def model_with(model: Model, fields: Mapping[str, Field]) -> Model:
    """Of a model that is given in cells (`Equation.cells`)."""
    earth = model.earth
    if earth and not earth.between_cells(earth.names):
        formulas = {name: formula for name, formula in earth.formulas.items() if name not in fields}
        arrays = {**earth.arrays, **{name: field.values for name, field in fields.items()}}
        earth = replace(earth, formulas=formulas, arrays=arrays)
    return replace(model, fields={**model.fields, **fields}, earth=earth)


def completed(model: Model, names: Iterable[str]) -> Model:
    """With those of the fields that the job leaves out, at the value which that means."""
    implied = implied_fields(model.names)
    return model_with(model, {name: Field(Constant(implied[name])) for name in names if name in implied})


def with_fields(plan: Plan, fields: Mapping[str, Field]) -> Plan:
    """Of a bounded plan, with the fields named as in a job file. Nothing is checked."""
    return replace(plan, model=model_with(plan.model, fields))


def with_values(plan: Plan, values: Mapping[str, NDArray]) -> Plan:
    """Of a bounded plan, with arrays of the model's shape by parameter. Nothing is checked."""
    fields = {field_of(name): array for name, array in values.items()}
    return with_fields(plan, {name: Field(InMemory(array), name in Q_FIELDS) for name, array in fields.items()})


def with_wavelet(plan: Plan, samples: ArrayLike | None = None) -> Plan:
    """With its sources firing these samples, which are checked, or else those of the job's own wavelet."""
    parameter = WaveletParameter.of(plan)
    values = parameter.own if samples is None else np.asarray(samples)
    if values.dtype.kind not in "fiu":
        raise InputError(f"wavelet is {values.dtype}; give its samples as numbers")
    parameter.check(values)
    return replace(plan, sources=parameter.sources(plan.sources, values.astype(float)))


def values_of(plan: Plan, parameter: str) -> Real:
    """Of a bounded plan: a new array of the values in its cells."""
    name = field_of(parameter)
    return np.array(completed(plan.model, [name]).read(name, whole(plan.model.shape)), order="C")


def checked(plan: Plan, given: Mapping[str, ArrayLike], *, any_slower: bool = False) -> dict[str, Real]:
    """A user's values as arrays, unless a bounded plan does not hold for them. `any_slower` frees vp and 1/Q below."""
    arrays = {name: within_bounds(plan, name, values, any_slower) for name, values in given.items()}
    if arrays:
        check_physical((changed := with_values(plan, arrays)).model)
        check_edges(changed)
    return arrays


def check_edges(plan: Plan) -> None:
    if fault := unstable_edge(plan):
        raise InputError(fault)


def check_physical(model: Model) -> None:
    if not model.names <= ISOTROPIC_FLUID:
        for slab in Patch.share(model, False, ALONE).slabs():
            check_passive(Rock(slab), SLACK)


def within_bounds(plan: Plan, parameter: str, given: ArrayLike, any_slower: bool = False) -> Real:
    name, shape = field_of(parameter), plan.model.shape
    try:
        values = np.asarray(given)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{parameter} is no array ({error}); give a number or {by(shape)} of them") from None
    if values.dtype.kind not in "fiu" or values.shape not in ((), shape):
        raise InputError(f"{parameter} is {values.dtype} of shape {values.shape}; give a number or {by(shape)} of them")
    (lowest, highest), counted = plan.ranges[name], values
    if name in SHEAR and (plan.speeds.fluids or not lowest):
        solid = plan.model.read(name, whole(shape)) > 0
        _check_fluids(parameter, values, solid, STILL_FLUID * lowest)
        values = np.where(solid, values, 0.0)
        counted = values[solid]
    least, most = (counted.min(), counted.max()) if counted.size else (lowest, highest)
    slack = SLACK * (highest - lowest) + 1e-6 * abs(highest)  # rounding must not put a value on a bound outside it
    if any_slower and name in ("vp", "q"):  # only the upper ends decide stability
        lowest = 0.0
    if not lowest - slack <= least <= most <= highest + slack or (name in _POSITIVE and least <= 0):
        listed = f', with "{name}" in its parameters' * any_slower
        cure = f", or widen inversion.{name}_bounds{listed}" * (name in PARAMETERS)
        raise InputError(
            f"{parameter} runs from {least:g} to {most:g}, but the time step and Q model hold from {lowest:.5g} to "
            f"{highest:.5g}; keep it within those bounds{cure}"
        )
    return np.broadcast_to(values, shape)


def _check_fluids(name: str, values: NDArray, solid: NDArray[np.bool_], negligible: float) -> None:
    turned = np.where(solid, values == 0, ~(np.abs(values) <= negligible))
    if turned.any():
        cell = tuple(np.argwhere(turned)[0].tolist())
        raise InputError(
            f"{name} is {np.broadcast_to(values, solid.shape)[cell]:g} in cell {cell}, which is "
            f"{'solid' if solid[cell] else 'fluid'} in the job's model. Fluids must stay where they are, since the "
            f"grid is planned for their edges; keep {name} at 0 in exactly those cells, or change the job's model"
        )
