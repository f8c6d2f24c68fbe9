"""The expected error of a run, and the warning, with its cure, when that is well above the tolerance."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from threading import get_ident

import numpy as np

from hpcq.job.schema import Job
from hpcq.plan.accuracy import NEAR_CELLS
from hpcq.plan.spacing import Grids
from hpcq.scheme.clock import round_down
from hpcq.scheme.stencils import Stencil

log = logging.getLogger("hpcq")

LENIENCY = 2.0  # the estimate is rough, so on the user's own grid it must exceed the tolerance by this factor


def judge(grids: Grids, spacing: tuple[float, ...], stencil: Stencil, of_time_step: float) -> float:
    """The expected error. The warning is about its largest part."""
    job = grids.stencils.job
    chosen = job.model.resample == "auto"
    of_grid = grids.waves.error(spacing, stencil)
    # Whoever asks for a finer grid than an array's asks for the interpolated earth.
    of_array = grids.waves.error_of_steps(spacing) if chosen or spacing == grids.model.spacing else 0.0
    total = float(np.linalg.norm([of_grid.error, of_array, of_time_step]))
    if chosen and (near := NEAR_CELLS * max(spacing)) > 1.001 * grids.waves.nearest:
        log.warning(
            f'with model.resample = "auto", receivers within {near:.3g} m of a source may be several per cent off, and '
            f"the nearest is at {grids.waves.nearest:.3g} m; if those matter, use resample = "
            f"{round_down(grids.waves.nearest / NEAR_CELLS):g}"
        )
    if total <= job.numerics.tolerance * (1 if chosen else LENIENCY):
        return total
    size = f"{percent(total)} off" if total < 0.7 else "wholly wrong"
    against = f"and numerics.tolerance is {percent(job.numerics.tolerance)}"
    if of_time_step > max(of_grid.error, of_array):
        log.warning(f"the time step is expected to leave waves {size}, {against}; {_time_cure(job)}")
    elif of_array > of_grid.error:
        log.warning(
            f"waves that meet the sharp steps in the model's arrays are expected to be {size}, {against}: cells of "
            f"{grids.model.spacing[-1]:g} m are too coarse to describe them at this frequency. Give the interfaces as "
            'layers, or give finer arrays with model.resample = "auto"'
        )
    else:
        wavelengths, top = of_grid.seconds * grids.wavelet.peak_frequency, grids.wavelet.band(0.1)[1]
        log.warning(
            f"{of_grid.waves} are expected to be {size}"
            + f" after {wavelengths:.0f} wavelengths" * bool(wavelengths >= 1.5)
            + f", {against}: there are only {of_grid.speed / (top * max(spacing)):.1f} points per wavelength "
            f"({of_grid.speed:.4g} m/s at {top:.3g} Hz, in cells of {max(spacing):.4g} m) at space order "
            f"{stencil.order}. {_grid_cure(grids, spacing)}"
        )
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


def _time_cure(job: Job) -> str:
    if job.time.step == "auto":
        return "give a shorter time.step, or a wavelet with less energy above its band"
    return 'use time.step = "auto"' + ", or numerics.dispersion_correction = true" * (
        not job.numerics.dispersion_correction
    )


def _grid_cure(grids: Grids, spacing: tuple[float, ...]) -> str:
    """Each cure is tried on the estimate before it is offered."""
    job = grids.stencils.job
    table = job.numerics.model_copy(update={"space_order": "auto", "stencil_weights": None})
    freed = replace(grids, stencils=replace(grids.stencils, job=job.model_copy(update={"numerics": table})))
    leave = "leave out numerics.space_order" + " and stencil_weights" * bool(job.numerics.stencil_weights)
    named, cures = job.numerics.space_order != "auto", []
    if named and freed.keeps(spacing):
        cures.append(leave)
    for options, first in [(grids, "")] + [(freed, f"{leave} and ")] * (named and not cures):
        if options.keeps(finer := options.coarsest()):
            how = ', as model.resample = "auto" would' * (job.model.resample != "auto")
            cures.append(f"{first}use a spacing of at most {round_down(max(finer)):g} m{how}")
            break
    if not cures:
        finest = freed.coarsest()
        return (
            f"No spacing down to {max(finest):.3g} m keeps the tolerance, and that one leaves "
            f"{percent(freed.error(finest).error)}; raise numerics.tolerance, or try a finer model.resample with "
            "`hpcq check --measure`"
        )
    cure = ", or ".join(cures) + '. Also set time.step = "auto"' * (job.time.step != "auto")
    return cure[0].upper() + cure[1:]
