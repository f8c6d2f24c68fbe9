"""The expected error of a run, and the warning, with its cure, when that is well above the tolerance."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from threading import get_ident

import numpy as np

from hpcq.job.schema import Job
from hpcq.plan.accuracy.echoes import Layers
from hpcq.plan.accuracy.estimate import NEAR_CELLS, Expected
from hpcq.plan.accuracy.spacing import Grids
from hpcq.plan.accuracy.width import TROUBLING
from hpcq.scheme.clock import round_down
from hpcq.scheme.stencils import Stencil

log = logging.getLogger("hpcq")

LENIENCY = 2.0  # the estimate is rough, so on the user's own grid it must exceed the tolerance by this factor
LEAST_ERROR = 2e-4  # from sources and receivers between cells, and from rounding


def judge(grids: Grids, layers: Layers, width: int, stencil: Stencil, of_time_step: float) -> float:
    """The expected error, with a warning for each large part of it."""
    job, spacing = grids.stencils.job, layers.spacing
    tolerance, chosen = job.numerics.tolerance, job.model.resample == "auto"
    if chosen:
        _warn_if_near(grids.waves.nearest, max(spacing))
    of_grid = grids.waves.error(spacing, stencil)
    # Whoever asks for a finer grid than an array's asks for the interpolated earth.
    of_array = grids.waves.error_of_steps(spacing) if chosen or spacing == grids.model.spacing else 0.0
    of_sides = partial(grids.waves.error_of_sides, layers=layers)
    parts: list[tuple[float, str, Callable[[], str]]] = [
        (of_grid.error, _travellers(grids, of_grid), lambda: _grid_cure(grids, spacing, stencil, of_grid.speed)),
        (of_time_step, "waves", lambda: _time_cure(job)),
        (of_sides(width), "some traces", lambda: _sides_cure(job, width, of_sides)),
        (of_array, "waves that meet interfaces", lambda: _array_cure(grids)),
        (LEAST_ERROR, "traces", lambda: "Points between cells leave about that much on any grid; raise the tolerance"),
    ]
    errors, limit = [error for error, _, _ in parts], tolerance * (1 if chosen else LENIENCY)
    total = float(np.linalg.norm(errors))
    for error, victims, cure in parts:
        if error > limit or (total > limit and error == max(errors)):
            size = f"{percent(error if error > limit else total)} off" if error < 0.7 else "wholly wrong"
            log.warning(f"{victims} are expected to be {size} (numerics.tolerance is {percent(tolerance)}). {cure()}")
    return total


@contextmanager
def hushed() -> Iterator[None]:
    """Drop this thread's warnings, while a job is planned a second time."""
    thread = get_ident()

    def passes(record: logging.LogRecord) -> bool:
        return record.levelno != logging.WARNING or record.thread != thread

    log.addFilter(passes)
    try:
        yield
    finally:
        log.removeFilter(passes)


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"


def _warn_if_near(nearest: float, spacing: float) -> None:
    if NEAR_CELLS * spacing > 1.001 * nearest:
        log.warning(
            f'with model.resample = "auto", receivers within {NEAR_CELLS * spacing:.3g} m of a source may be several '
            f"per cent off, and the nearest is at {nearest:.3g} m; if those matter, use resample = "
            f"{round_down(nearest / NEAR_CELLS):g}"
        )


def _travellers(grids: Grids, found: Expected) -> str:
    wavelengths = round(found.seconds * grids.wavelet.peak_frequency)
    return found.waves + f" that travel {wavelengths} wavelengths" * (wavelengths > 1)


def _time_cure(job: Job) -> str:
    if job.time.step == "auto":
        return "The time step drops the wavelet's highest frequencies; give a shorter time.step, or filter the wavelet"
    correct = ", or numerics.dispersion_correction = true" * (not job.numerics.dispersion_correction)
    return f'The time step is too long; use time.step = "auto"{correct}'


def _sides_cure(job: Job, width: int, of_sides: Callable[[int], float]) -> str:
    width = next(n for n in count(width) if of_sides(n) < TROUBLING * job.numerics.tolerance)
    return (
        f"The absorbing layers return too much; use boundary.width = {width}, or extend the model "
        "away from the sources and receivers"
    )


def _array_cure(grids: Grids) -> str:
    return (
        f"The model's arrays have sharp steps, which cells of {grids.model.spacing[-1]:g} m describe too coarsely at "
        'this frequency; give the interfaces as layers, or give finer arrays with model.resample = "auto"'
    )


def _grid_cure(grids: Grids, spacing: tuple[float, ...], stencil: Stencil, speed: float) -> str:
    """Each cure is tried on the estimate before it is offered."""
    job, top = grids.stencils.job, grids.wavelet.band(0.1)[1]
    cause = (
        f"There are only {speed / (top * max(spacing)):.1f} points per wavelength ({speed:.4g} m/s at {top:.3g} Hz, in "
        f"cells of {max(spacing):.4g} m) at space order {stencil.order}"
    )
    table = job.numerics.model_copy(update={"space_order": "auto", "stencil_weights": None})
    freed = replace(grids, stencils=replace(grids.stencils, job=job.model_copy(update={"numerics": table})))
    leave = "leave out numerics.space_order" + " and stencil_weights" * bool(job.numerics.stencil_weights)
    named = job.numerics.space_order != "auto"
    cures = [leave] if named and freed.keeps(spacing) else []
    for options, first in [(grids, "")] + [(freed, f"{leave} and ")] * (named and not cures):
        if options.keeps(finer := options.coarsest()):
            how = ', as model.resample = "auto" would' * (job.model.resample != "auto")
            cures.append(f"{first}use a spacing of at most {round_down(max(finer)):g} m{how}")
            break
    if cures:
        return f"{cause}; " + ", or ".join(cures) + '. Also set time.step = "auto"' * (job.time.step != "auto")
    finest = freed.tried()[-1]
    return (
        f"{cause}, and even a spacing of {max(finest):.3g} m leaves {percent(freed.error(finest).error)}; raise the "
        "tolerance, or try a finer model.resample with `hpcq check --measure`"
    )
