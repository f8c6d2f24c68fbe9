"""An inversion's result file: that of a run of the final model, with that model, its history and its fit."""

import json
from dataclasses import replace

import numpy as np

from hpcq.disk.skeleton import Variable, scale
from hpcq.equations.shared.base import Ranges
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.stored import fit_variables, misfit_units
from hpcq.inverse.files import contents
from hpcq.inverse.optimiser.start import field_names
from hpcq.inverse.parameters.names import meaning_of, parameter_of, units_of
from hpcq.inverse.sums.share import Fields
from hpcq.job.model_table import Q_FIELDS
from hpcq.job.schema import FIRST_SCHEME
from hpcq.plan.plan import Plan
from hpcq.results.layout import model_axes
from hpcq.survey.opening import Contents

_STEPS = ("history/band", "history/iteration")


def inversion_contents(plan: Plan, observed: Observed, bounds: Ranges) -> Contents:
    table = plan.job.inversion.as_dict()
    table.pop("memory_gb", None)
    if isinstance(table.get("mask"), dict):
        table["mask"].pop("file", None)  # it counts by its contents
    # The order of a table's keys means nothing, but the first release stored its mask unsorted.
    notes = {f"inversion.{key}": json.dumps(value, sort_keys=key != "mask") for key, value in table.items()}
    variables = [*_variables(plan, bounds, misfit_units(plan, observed)), *fit_variables(plan, observed, True)]
    return contents(plan, observed, "invert", plan.job.input_files(), variables, notes)


def model_datasets(plan: Plan, fields: Fields) -> Fields:
    """By the dataset's name. A Q is stored as it is and as 1/Q."""
    datasets = {}
    for name in (name for name in fields if _is_stored(plan, name)):
        datasets[parameter_of(name)] = fields[name]
        if name in Q_FIELDS:
            with np.errstate(divide="ignore", over="ignore"):
                datasets[name] = 1 / fields[name]
    return datasets


def _is_stored(plan: Plan, field: str) -> bool:
    return plan.job.scheme != FIRST_SCHEME or field in ("vp", "q")


def _variables(plan: Plan, bounds: Ranges, units: str) -> list[Variable]:
    table, shape = plan.job.inversion, plan.model.shape
    axes = [replace(axis, name=axis.name[1:], dimensions=(axis.name[1:],)) for axis in model_axes(plan, "")]
    space, counts = tuple(axis.name for axis in axes), (len(table.corners), table.iterations + 1)
    fields = [name for name in field_names(plan.model, bounds) if _is_stored(plan, name)]
    lowest, highest = np.transpose(table.corners)

    def misfit(name: str, rank: int, meaning: str) -> Variable:
        return Variable(name, counts[:rank], float, _STEPS[:rank], units, meaning, [np.full(counts[:rank], np.nan)])

    return [
        misfit("misfit", 0, "misfit of the latest model"),
        *axes,
        *(Variable(name, shape, float, space, units_of(name), meaning_of(name)) for name in map(parameter_of, fields)),
        *(Variable(name, shape, float, space, "1", name.capitalize()) for name in fields if name in Q_FIELDS),
        scale(_STEPS[0], np.arange(counts[0]), "1", "band index"),
        scale(_STEPS[1], np.arange(counts[1]), "1", "iteration within the band; 0 is its start"),
        Variable("history/lowest_frequency", counts[:1], float, _STEPS[:1], "Hz", "lower corner", [lowest]),
        Variable("history/highest_frequency", counts[:1], float, _STEPS[:1], "Hz", "upper corner", [highest]),
        misfit("history/misfit", 2, "unfiltered misfit; NaN if the iteration was not reached"),
        misfit("history/band_misfit", 2, "misfit within the band"),
        *(
            Variable(
                f"history/{name}", (*counts, *shape), plan.dtype, (*_STEPS, *space), units_of(name), meaning_of(name)
            )
            for name in map(parameter_of, bounds)
        ),
    ]
