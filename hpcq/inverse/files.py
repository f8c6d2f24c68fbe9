"""A gradient's result file: that of a run, with more datasets. An inversion's builds on it."""

from collections.abc import Mapping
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


def _gradient_variables(plan: Plan, parameters: tuple[str, ...], units: str) -> list[Variable]:
    axes = model_axes(plan, "gradient")
    variables = [
        Variable("misfit", (), float, (), units, "misfit, as the job's [data] defines it", [np.full((), np.nan)]),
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
    return units if others == "1" else "/".join(f"({each})" if "/" in each else each for each in (units, others))


def gradient_contents(plan: Plan, observed: Observed, parameters: tuple[str, ...]) -> Contents:
    notes = {} if set(parameters) == set(FIRST_PARAMETERS) else {"parameters": ", ".join(sorted(parameters))}
    variables = _gradient_variables(plan, parameters, misfit_units(plan, observed))
    return contents(plan, observed, "gradient", {}, variables + fit_variables(plan, observed, gathers=False), notes)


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
