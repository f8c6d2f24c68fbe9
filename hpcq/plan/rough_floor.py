"""The warning for sources and receivers on a sea floor that is not flat, where no grid gives accurate motion."""

import logging

import numpy as np

from hpcq.acquisition.survey import Survey
from hpcq.plan.fluids import Fluids

log = logging.getLogger("hpcq")

NEAR = 1.0  # cells above and below a point
LOOKED_AT = 200  # of the first shot's sources, and of its receivers


def warn_of_rough_floor(fluids: Fluids, survey: Survey) -> None:
    if not fluids.speeds.seabed or not fluids.model.earth:
        return
    step = NEAR * fluids.model.spacing[-1] * (np.arange(len(fluids.model.shape)) == len(fluids.model.shape) - 1)
    faults = {
        "source": "the waves from a source there can be 20 to 40 % off",
        "receivers": "the pressure in the water is good there, but the motion can be 20 to 70 % off",
    }
    for (table, fault), points in zip(faults.items(), (survey.sources(0), survey.receivers(0)), strict=True):
        points = points[:: max(1, len(points) // LOOKED_AT)]
        near = np.flatnonzero(fluids.at(points - step) != fluids.at(points + step))
        if len(near):
            place = ", ".join(f"{x:g}" for x in points[near[0]])
            log.warning(
                f"{table}.positions: ({place}) m is within a cell of a sea floor that is not flat; {fault}, on any "
                "grid. Only a flat floor is accurate so close to it"
            )
