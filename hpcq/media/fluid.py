"""The equivalent medium of the isotropic acoustic equations.

Pressure is continuous across an interface, so the compliance 1/(ρv²) is averaged, and so is its lossy part, the
compliance over Q. The flow across an interface is continuous too, so it feels the mean of ρ; the flow along it feels
the mean of 1/ρ.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcq.formats.stored import Window
from hpcq.inputs.earth import Earth, Points
from hpcq.inputs.model import SLAB_CELLS, Field, Model
from hpcq.media.filters import COMPLIANCE, DENSITY, Real
from hpcq.media.means import means, normals
from hpcq.media.places import Boxes, Places, Quantities, Reader
from hpcq.media.together import Together

FIELDS = frozenset({"vp", "rho", "q"})
SAFE_LOSS = 0.2  # ringing may raise 1/Q to this, at which every Q model is still physical
_RHO = frozenset({"rho"})
_DENSITY = Quantities(_RHO, lambda medium: [medium.read("rho")], (DENSITY,))
_BUOYANCY = Quantities(_RHO, lambda medium: [1 / medium.read("rho")], (COMPLIANCE,), spare_air=True)


def compliance(medium: Reader) -> Real:
    return 1 / (medium.read_or("rho", 1.0) * np.square(medium.read("vp")))


def equivalent(model: Model, free_surface: bool) -> Model:
    """The model whose cells give the equivalent modulus and Q. A gradient or an inversion is of these cells."""
    if model.averaged or not model.earth or not model.earth.between_cells(FIELDS):
        return model
    cells = Together(_Cells(model.earth, free_surface))
    names = [name for name in FIELDS & model.names if name == "vp" or model.constant(name) is None]
    fields = {name: Field(cells.field(name), name == "q", endless=True) for name in names}
    return replace(model, fields={**model.fields, **fields}, given=model)


@dataclass(frozen=True)
class _Cells:
    earth: Earth
    free_surface: bool

    def __call__(self, window: Window) -> dict[str, Real]:
        earth, grid = self.earth, self.earth.grid
        axes = (Boxes.around(x.ravel(), h) for x, h in zip(grid.coordinates(window), grid.spacing, strict=True))
        places = Places(tuple(axes), grid.origin[-1] if self.free_surface else None)

        def parts(medium: Reader) -> list[Real]:
            own = compliance(medium)
            return [own, own * medium.read("q")] * 2 if "q" in earth.names else [own]

        filters = (COMPLIANCE,) * (1 + ("q" in earth.names))
        mean, *lossy = means(earth, Quantities(FIELDS, parts, filters, spare_air=True), places)
        rho = means(earth, replace(_DENSITY, spare_air=True), places)[0] if "rho" in earth.names else np.array(1.0)
        values = {"vp": 1 / np.sqrt(mean * rho), "rho": rho}
        if lossy:
            values["q"] = np.minimum(lossy[0] / mean, np.maximum(lossy[2] / lossy[1], SAFE_LOSS))
        return values


def buoyancy(earth: Earth, places: Places, axis: int) -> Real:
    """The equivalent 1/ρ for the flow along an axis."""
    across = 1 / means(earth, _DENSITY, places)[0]
    along = means(earth, _BUOYANCY, places)[0]
    share = _share_along(normals(earth, _DENSITY, places), axis)
    return np.maximum(across + share * (along - across), np.minimum(across, along) / 2)


def _share_along(squares: list[Real], axis: int) -> Real:
    """How much of the buoyancy along the interface belongs to an axis, given the squares of its normal.

    The true tensor gives 1 − n², and has cross terms that the grid lacks. These shares make up for them in reflections.
    That cannot be done at 45°, so it fades from 30° on.
    """
    tilt = 1 - np.max(np.broadcast_arrays(*squares), axis=0)
    gain = tilt / np.maximum(tilt * (1 - tilt) + np.square(1 - tilt) - sum(map(np.square, squares)), tilt / 2 + 1e-30)
    exact = np.where(squares[axis] > 0.5, -tilt * gain, 1 + squares[axis] * gain)
    return 1 - squares[axis] + np.clip(2 - 4 * tilt, 0, 1) * (exact - 1 + squares[axis])


def apparent_positions(earth: Earth, free_surface: bool, positions: Real) -> Real:
    """Where the pressure in the smoothed medium is that at these points in the true one.

    Pressure has a kink at a step in density, and smoothing rounds it off.
    """
    moved, surface = positions.copy(), earth.grid.origin[-1]
    for plane in earth.interfaces(_RHO):
        axis = int(np.argmax(np.abs(plane.normal) * earth.grid.spacing))
        cell, distance = earth.grid.spacing[axis] * plane.normal[axis], plane.below(positions.T) * plane.normal[-1]
        foot = positions - distance[:, None] * plane.normal
        above, below = (Points(earth, foot.T, side * 1e-6 * abs(cell)).read("rho") for side in (-1, 1))
        x, jump = distance / abs(cell), DENSITY.usable(above, below)
        smoothed = above + (below - above) * np.clip(x + 0.5, 0, 1)
        lead = DENSITY.lead(x, jump > 0)
        if (
            free_surface and axis == positions.shape[1] - 1
        ):  # the step's image, which keeps a point on the surface there
            lead = lead - DENSITY.lead(x - 2 * (positions[:, -1] - surface) / earth.grid.spacing[-1], jump > 0)
        moved[:, axis] -= cell * jump * lead / smoothed
    if free_surface:
        moved[:, -1] = np.maximum(moved[:, -1], surface)
    return moved


def source_gains(earth: Earth, free_surface: bool, cells: NDArray[np.int64], positions: Real) -> Real:
    """For each of the model's cells, its equivalent modulus over the true one at its source.

    A source is added after the modulus has acted, so the volume that it injects goes with the compliance where it lies.
    """
    return compliance(Points(earth, positions.T)) * _moduli(_Cells(earth, free_surface), cells)


def _moduli(medium: _Cells, cells: NDArray[np.int64]) -> Real:
    first, sizes = cells.min(axis=0), np.ptp(cells, axis=0) + 1
    if sizes.prod() <= max(4096, min(64 * len(cells), SLAB_CELLS)):
        values = medium(tuple(slice(int(start), int(start + n)) for start, n in zip(first, sizes, strict=True)))
        return np.broadcast_to(values["rho"] * np.square(values["vp"]), sizes)[tuple((cells - first).T)]
    axis, moduli = np.argmax(sizes), np.empty(len(cells))
    lower = cells[:, axis] < first[axis] + sizes[axis] // 2
    moduli[lower], moduli[~lower] = _moduli(medium, cells[lower]), _moduli(medium, cells[~lower])
    return moduli
