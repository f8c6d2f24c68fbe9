"""The result files of a gradient and of an inversion: those of a run, with more datasets."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hpcq.disk.blocks import Block
from hpcq.disk.skeleton import Variable, scale
from hpcq.formats.stored import whole
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.stored import fit_variables, misfit_units
from hpcq.inverse.misfit import ready_for
from hpcq.inverse.parameters.names import FIRST_PARAMETERS, meaning_of, units_of
from hpcq.inverse.parameters.wavelet import WAVELET, WaveletParameter
from hpcq.parallel.team import ALONE
from hpcq.plan.plan import Plan
from hpcq.results.layout import model_axes
from hpcq.results.ledger import Ledger
from hpcq.survey.opening import Contents

DATASETS = {"vp": "vp", "q": "inverse_q"}  # of each parameter
_MEANINGS = {"vp": ("m/s", "P velocity"), "q": ("1", "Q"), "inverse_q": ("1", "1/Q")}
_MISFIT_UNITS = "Pa2 s"


def _gradient_variables(plan: Plan, parameters: tuple[str, ...], units: str) -> list[Variable]:
    axes = model_axes(plan, "gradient")
    variables = [
        replace(misfit_variable("misfit", (), (), "misfit, as the job's [data] defines it"), units=units),
        *axes,
    ]
    for name in parameters:
        shape, dimensions = plan.model.shape, tuple(axis.name for axis in axes)
        if name == WAVELET:
            wavelet = WaveletParameter.of(ready_for(plan, parameters))
            shape, form = wavelet.own.shape, wavelet.form
            dimensions = ("gradient/position", "gradient/wavelet_time")[-len(shape) :]
            times = form.start + form.interval * np.arange(shape[-1])
            variables.append(scale(dimensions[-1], times, "s", "time of the wavelet's sample"))
            variables += [scale(dimensions[0], np.arange(rows), "1", "source position") for rows in shape[:-1]]
        meaning = f"derivative of the misfit with respect to {meaning_of(name)}"
        variables.append(Variable(f"gradient/{name}", shape, float, dimensions, _per(units, units_of(name)), meaning))
    return variables


def _per(units: str, others: str) -> str:
    if (units, others) == ("Pa2 s", "m/s"):
        return "Pa2 s2/m"
    return units if others == "1" else f"{units}/({others})" if "/" in others else f"{units}/{others}"


def _inversion_variables(plan: Plan) -> list[Variable]:
    table, shape = plan.job.inversion, plan.model.shape
    axes = [replace(axis, name=axis.name[1:], dimensions=(axis.name[1:],)) for axis in model_axes(plan, "")]
    space, counts = tuple(axis.name for axis in axes), (len(table.corners), table.iterations + 1)
    steps = ("history/band", "history/iteration")
    lowest, highest = np.transpose(table.corners)
    return [
        misfit_variable("misfit", (), (), "misfit of the latest model"),
        *axes,
        *(Variable(name, shape, float, space, *meaning) for name, meaning in _MEANINGS.items()),
        scale(steps[0], np.arange(counts[0]), "1", "band index"),
        scale(steps[1], np.arange(counts[1]), "1", "iteration within the band; 0 is its start"),
        Variable("history/lowest_frequency", counts[:1], float, steps[:1], "Hz", "lower corner", [lowest]),
        Variable("history/highest_frequency", counts[:1], float, steps[:1], "Hz", "upper corner", [highest]),
        misfit_variable("history/misfit", counts, steps, "unfiltered misfit; NaN if the iteration was not reached"),
        misfit_variable("history/band_misfit", counts, steps, "misfit within the band"),
        *(
            Variable(f"history/{name}", (*counts, *shape), plan.dtype, (*steps, *space), *_MEANINGS[name])
            for parameter, name in DATASETS.items()
            if parameter in table.parameters
        ),
    ]


def misfit_variable(name: str, shape: tuple[int, ...], dimensions: tuple[str, ...], description: str) -> Variable:
    return Variable(name, shape, float, dimensions, _MISFIT_UNITS, description, [np.full(shape, np.nan)])


def gradient_contents(plan: Plan, observed: Observed, parameters: tuple[str, ...]) -> Contents:
    notes = {} if set(parameters) == set(FIRST_PARAMETERS) else {"parameters": ", ".join(sorted(parameters))}
    variables = _gradient_variables(plan, parameters, misfit_units(plan, observed))
    return contents(plan, observed, "gradient", {}, variables + fit_variables(plan, observed, gathers=False), notes)


def inversion_contents(plan: Plan, observed: Observed) -> Contents:
    table = plan.job.inversion.as_dict()
    table.pop("memory_gb", None)
    if isinstance(table.get("mask"), dict):
        table["mask"].pop("file", None)  # it counts by its contents
    attributes = {f"inversion.{key}": json.dumps(value) for key, value in table.items()}
    return contents(plan, observed, "invert", plan.job.input_files(), _inversion_variables(plan), attributes)


def contents(
    plan: Plan, observed: Observed, command: str, files: dict[str, Path], more: list[Variable], notes: dict[str, str]
) -> Contents:
    data_files, data_notes = observed.identity()
    return Contents(plan, command, files | data_files, more, notes | data_notes)


def write_arrays(ledger: Ledger, arrays: Mapping[str, ArrayLike], at: tuple[int, ...] = ()) -> None:
    """Whole datasets, or their parts at these first indices. On return they are on the disk."""
    blocks = []
    for name, array in arrays.items():
        values = np.asarray(array)
        where = (*(slice(index, index + 1) for index in at), *whole(values.shape))
        blocks.append(Block(name, where, values.reshape((1,) * len(at) + values.shape)))
    ledger.write(0, blocks, ALONE)
