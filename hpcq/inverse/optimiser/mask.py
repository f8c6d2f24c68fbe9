"""The cells that an inversion may change, and the limit on their number."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import prod

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.stored import Window, extent, whole
from hpcq.inputs.model import Model, open_model
from hpcq.inverse.sums.share import Real
from hpcq.job.model_table import ModelTable
from hpcq.job.schema import Job

# SciPy's L-BFGS-B keeps 25 numbers for each unknown in one array, which it indexes with 32-bit integers.
MOST_UNKNOWNS = 85_000_000
FEWER_UNKNOWNS = "use a coarser model.resample, fewer inversion.parameters, or an inversion.mask that frees fewer cells"


def count_unknowns(job: Job, model: Model) -> int:
    """Without holding a whole model. Refuses none, and more than the optimiser can take."""
    read, parameters = open_mask(job, model), len(set(job.inversion.parameters))
    unknowns = parameters * prod(model.shape) if job.inversion.mask is None else 0
    for slab in () if unknowns else model.slabs(whole(model.shape)):
        unknowns += parameters * int(np.count_nonzero(read(slab)))
    if not unknowns:
        raise InputError("inversion.mask is 0 everywhere, so nothing may change; give 1 where cells are free")
    if unknowns > MOST_UNKNOWNS:
        raise InputError(
            f"the inversion has {unknowns:,} unknowns (free cells × parameters), and its optimiser, which works in one "
            f"process, takes {MOST_UNKNOWNS:,} at most; {FEWER_UNKNOWNS}. `hpcq gradient` has no such limit"
        )
    return unknowns


def open_mask(job: Job, model: Model) -> Callable[[Window], Real]:
    """It is opened as a plain field on the grid of the job's files, and resampled as they are."""
    grid = model.original or model
    if job.inversion.mask is None:
        return lambda window: np.ones(extent(window))
    table = ModelTable.model_construct(
        spacing=grid.spacing,
        shape=grid.shape,
        origin=grid.origin,
        resample=job.model.resample and model.spacing,
        delta=job.inversion.mask,
    )
    with _about_the_mask():
        opened = open_model(job.model_copy(update={"model": table}))

    def read(window: Window) -> Real:
        with _about_the_mask():
            mask = opened.read("delta", window)
        if len(bad := np.argwhere(~((mask >= 0) & (mask <= 1 + 1e-9)))):
            cell = tuple((bad[0] + [cells.start for cells in window]).tolist())
            raise InputError(
                f"inversion.mask is {mask[*bad[0]]:g} in cell {cell}; give values from 0 (fixed) to 1 (free)"
            )
        return mask

    return read


@contextmanager
def _about_the_mask() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace("model.delta", "inversion.mask").replace("suit delta", "suit it")) from None
