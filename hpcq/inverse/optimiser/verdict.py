"""Warnings at the end of an inversion that ran as it should, but may not have worked."""

import logging

import numpy as np

from hpcq.inverse.optimiser.unknowns import Unknowns, Varied
from hpcq.inverse.parameters.bounds import describe_bounds
from hpcq.inverse.sums.share import Real
from hpcq.job.inversion import LOSSES

log = logging.getLogger("hpcq")

HARDLY = 0.9  # of the misfit left
MANY = 0.01  # of the free cells
WORSE = 0.005  # in correlation


def warn_of_little_fall(band_misfits: Real) -> None:
    """By band and iteration. What lies outside every band, such as noise, was not meant to fall."""
    reached = [band[~np.isnan(band)] for band in band_misfits]
    left = [band[-1] / band[0] for band in reached if len(band) and band[0]]
    if left and np.prod(left) > HARDLY:
        log.warning(
            "the misfit hardly fell, by %.2g %%%s, so the model has learnt little from the data. Unless the start "
            'fitted them already, try data.source = "estimate", lower inversion.bands, more iterations, or wider '
            "bounds and less smoothing and penalty",
            *(100 * (1 - np.prod(left)), " over all bands together" * (len(reached) > 1)),
        )


def warn_of_stuck_cells(unknowns: Unknowns, u: Real) -> None:
    clipped, final = unknowns.clipped(u), unknowns.fields(u)
    for each in unknowns.varied:
        for side in range(2):
            _warn_at_bound(each, final[each.name], side)
        if (share := np.mean((final[each.name] != clipped[each.name])[each.free])) > MANY:
            log.warning(
                "%s ended at a physical limit in %.3g %% of its free cells: vp at least 1.2 vs, Qp not too far above "
                "Qs, or delta not too far above epsilon. Let what limits it vary too, or change the start",
                *(each.name, 100 * share),
            )


def _warn_at_bound(each: Varied, values: Real, side: int) -> None:
    bound, near = each.bounds[side], 1e-4 * (each.bounds[1] - each.bounds[0])
    stuck = (np.abs(values - bound) <= near) & (np.abs(each.start - bound) > near)
    if (share := np.mean(stuck[each.free])) > MANY:
        cure = (
            "The data are stronger there than any Q explains; check the source's amplitude, or estimate it"
            if each.name in LOSSES and not bound
            else "Widen the bounds if the ground may lie beyond them; otherwise suspect the wavelet or skipped cycles"
        )
        end = ("lower", "upper")[side != (each.name in LOSSES)]
        log.warning(
            "%.3g %% of the free cells are stuck at the %s end of %s. %s",
            *(100 * share, end, describe_bounds({each.name: each.bounds}), cure),
        )


def report_fit(first: Real, last: Real, traces: Real, held_out: Real) -> None:
    """From each shot's mean correlation at the start and at the end, and its number of live traces."""
    for name, shots in ("fitted", (traces > 0) & (held_out == 0)), ("held-out", (traces > 0) & (held_out != 0)):
        if shots.any():
            before, after = (np.average(each[shots], weights=traces[shots]) for each in (first, last))
            log.info("the mean trace correlation of the %s shots went from %.3f to %.3f", name, before, after)
            if name == "held-out" and after < before - WORSE:
                log.warning(
                    "the held-out shots fit worse than at the start, so the model has learnt the other shots' noise "
                    "or errors; use more inversion.smoothing, a penalty, or fewer parameters"
                )
