"""From a job's [attenuation] table to the Q model that is run."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from hpcq.attenuation.power_law import LARGEST_EXPONENT, checked_exponent, power_law_weights, renormalised
from hpcq.attenuation.q_model import QModel
from hpcq.attenuation.tables import paper_weights
from hpcq.attenuation.weights import MOST_MECHANISMS, Weights, checked_band, checked_mechanisms
from hpcq.errors import InputError
from hpcq.job.schema import FIRST_SCHEME, AttenuationTable, Job

if TYPE_CHECKING:
    from hpcq.acquisition.wavelet import Wavelet

log = logging.getLogger("hpcq")

GRID_SHARE = 0.004  # the error in Q that is left to the grid, so that the traces, too, are within the tolerance
FITTED_STEP = 0.0037  # `fitted_q` moves in these steps of 1/Q, so that a small change in the model leaves it alone
LOWEST_FITTED_Q = 9.9  # below it the higher orders are clearly closer to constant Q


def choose_q_model(job: Job, wavelet: "Wavelet", inverse_q_range: tuple[float, float]) -> tuple[QModel, float]:
    """The cheapest model that the table allows and whose Q is within the tolerance, and its largest error in Q."""
    table, highest = job.attenuation, inverse_q_range[1]
    try:
        lossless = QModel(
            order=0,
            weights=None,
            reference_frequency=table.reference_frequency or float(wavelet.peak_frequency),
            band=checked_band(table.band or wavelet.band(0.1)),
            calibrate=table.calibrate,
            exponent=checked_exponent(table.exponent),
        )
        counts, weights = _weights(table, lossless)
    except InputError as error:
        raise InputError(f"attenuation: {error}") from None
    if table.order == 0 or (table.order == "auto" and highest == 0):
        return lossless, 0.0

    orders = (1,) if table.fitted_q else (1, 2, 3) if table.order == "auto" else (table.order,)
    # A step costs order × mechanisms memory variables; of two equal costs, the lower order is the less work.
    sizes = sorted((order * count, order, count) for order in orders for count in counts)
    aim = max(table.tolerance - GRID_SHARE, 0.8 * table.tolerance)
    errors = {}
    for _, order, count in sizes:
        for fitted_q in _fitted_qs(job, inverse_q_range) if order == 1 else [None]:
            model = replace(lossless, order=order, weights=weights(count, fitted_q), fitted_q=fitted_q)
            errors[model] = model.largest_error(inverse_q_range) if highest * model.lowest_q() < 1 else math.inf
            if errors[model] <= aim:
                return model, errors[model]
    model = next((model for model in errors if errors[model] <= table.tolerance), None) or _nearest(
        table, errors, highest
    )
    return model, errors[model]


def _fitted_qs(job: Job, inverse_q_range: tuple[float, float]) -> list[float | None]:
    """The first order's error grows with the distance in 1/Q from the Q that its weights are for, which is usually
    infinite. With the middle of the model's range it often does the work of the second order, at half the cost."""
    table, (lowest, highest) = job.attenuation, inverse_q_range
    if table.order != "auto" or table.weights or table.fitted_q or not table.calibrate or job.scheme == FIRST_SCHEME:
        return [table.fitted_q]
    steps = round((lowest + highest) / (2 * FITTED_STEP))
    worth_trying = steps and highest <= 1 / LOWEST_FITTED_Q and highest - lowest < 3 * table.tolerance
    return [None, float(f"{1 / (steps * FITTED_STEP):.3g}")] if worth_trying else [None]


@lru_cache(maxsize=256)
def _fitted(model: QModel, count: int, fitted_q: float | None) -> Weights:
    """At constant Q the modulus is a power of the frequency (Kjartansson 1979), and so is its imaginary part."""
    exponent = model.exponent - (2 / math.pi * math.atan(1 / fitted_q) if fitted_q else 0)
    return power_law_weights(model.band, count, max(exponent, -LARGEST_EXPONENT), model.reference_frequency)


def _weights(table: AttenuationTable, model: QModel) -> tuple[range, Callable[[int, float | None], Weights]]:
    """The mechanism counts that the table allows, and the weights for each count and `fitted_q`."""
    if table.weights is None:
        fitted = partial(_fitted, model)
        if table.mechanisms == "auto":
            return range(1, MOST_MECHANISMS + 1), fitted
        return range(checked_mechanisms(table.mechanisms), table.mechanisms + 1), fitted

    if isinstance(table.weights, Path):
        from hpcq.fitting.store import load_fit

        problem, given = load_fit(table.weights)
        exponent = problem.exponent
        given = renormalised(given, exponent, problem.reference_frequency, model.reference_frequency)
    else:
        exponent, paper = 0.0, table.weights
        given = paper_weights(paper.paper, paper.mechanisms, scale=paper.scale, cost=paper.cost)
    if exponent != model.exponent:
        raise InputError(
            f"the weights are fitted for the exponent {exponent:g}, but exponent is {model.exponent:g}; "
            f"set exponent = {exponent:g}, or leave out weights"
        )
    if table.mechanisms not in ("auto", given.mechanisms):
        raise InputError(f"mechanisms is {table.mechanisms}, but the weights have {given.mechanisms}; leave it out")
    return range(given.mechanisms, given.mechanisms + 1), lambda *_: given


def _nearest(table: AttenuationTable, tried: dict[QModel, float], highest: float) -> QModel:
    """No model meets the tolerance: run a near one if the user has narrowed the choice, and refuse otherwise."""
    last = next(reversed(tried))
    band = f"between {last.band[0]:.3g} and {last.band[1]:.3g} Hz"
    fixed = [
        f"attenuation.{key}"
        for key in ("order", "mechanisms", "weights", "fitted_q")
        if getattr(table, key) not in ("auto", None)
    ]
    # Too few mechanisms would stay physical at a lower Q, but only by no longer modelling it.
    enough = [model for model in tried if model.largest_error((0, 1e-12)) <= table.tolerance] or [last]
    errors = {model: tried[model] for model in enough if tried[model] < math.inf}
    if not errors:
        limit = min(model.lowest_q() for model in enough)
        raise InputError(
            f"the model's lowest Q is {1 / highest:.3g}, too low for a physical model: with these weights Q must be "
            f"above {limit:.2f}, or low frequencies grow. Raise the lowest Q (if the values are 1/Q, add "
            "inverse = true), or take a narrower attenuation.band or a lower attenuation.reference_frequency"
        )
    least = min(errors.values())
    if not fixed:
        raise InputError(
            f"no Q model is within attenuation.tolerance = {table.tolerance:g} {band} at the model's lowest Q of "
            f"{1 / highest:.3g}: the best is {100 * least:.3g} % off, and the limit for a physical model is Q above "
            f"{min(model.lowest_q() for model in errors):.2f}. Raise the tolerance or the lowest Q, or narrow "
            "attenuation.band"
        )
    model = next(model for model, error in errors.items() if error <= least + table.tolerance / 2)
    log.warning(
        f"Q is up to {100 * errors[model]:.3g} % off {band} with order {model.order} and {model.mechanisms} "
        f"mechanisms, above the tolerance of {100 * table.tolerance:.3g} %; for a closer Q, leave out "
        + " and ".join(fixed)
    )
    return model
