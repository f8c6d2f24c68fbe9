"""An elastic earth as arrays on the run's grid, which is what a derivative or an inversion varies.

A cell that an interface crosses gets the mean density, and the harmonic means of the P modulus and the rigidity. A seam
stays at its true depth: the face between the two rows of cells around it is moved there.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpcq.equations.elastic.floors import DAMP
from hpcq.equations.elastic.passivity import is_possible
from hpcq.equations.elastic.rock import Rock, is_fluid
from hpcq.equations.elastic.solids import AIR_DENSITY
from hpcq.equations.shared.staggering import Real, density
from hpcq.formats.stored import Window
from hpcq.inputs.earth import Earth
from hpcq.inputs.fields import Constant
from hpcq.inputs.model import Field, Model
from hpcq.job.model_table import SHEAR_Q_FIELDS
from hpcq.media.means import means
from hpcq.media.places import AtHand, Boxes, Places, Quantities, Reader
from hpcq.media.together import Together
from hpcq.scheme.column import Seam


def as_cells(model: Model, seams: tuple[Seam, ...]) -> Model:
    if model.averaged or not (earth := model.earth):
        return model
    depths = {seam.last_cell: model.origin[-1] + seam.depth * model.spacing[-1] for seam in seams}
    constants = {name: formula for name, formula in earth.formulas.items() if isinstance(formula, Constant)}
    fields = dict(model.fields)
    if earth.between_cells(earth.names):
        constants = {
            name: formula for name, formula in constants.items() if "c33" in fields or name not in ("vp", "vs")
        }
        cells = Together(_Cells(model, Earth(earth.grid, {}, {}, earth.grid, depths)))
        if "c33" not in fields:  # means of single stiffnesses are no equivalent medium, so those keep their own values
            fields |= {name: Field(cells.field(name), fields[name].inverse) for name in fields.keys() - constants}
    arrays = {name: fields[name].values for name in fields if name not in constants}
    return replace(model, fields=fields, earth=Earth(earth.grid, constants, arrays, earth.grid, depths), given=model)


@dataclass(frozen=True)
class _Cells:
    model: Model
    boxes: Earth  # for its faces

    def __call__(self, window: Window) -> dict[str, Real]:
        earth, grid = self.model.earth, self.boxes.grid
        assert earth
        *across, z = (Boxes.around(x.ravel(), h) for x, h in zip(grid.coordinates(window), grid.spacing, strict=True))
        faces = self.boxes.faces(len(across), window[-1].start - 1, window[-1].stop)
        places = Places((*across, Boxes(z.centres, faces[:-1], faces[1:])), closures=(*self.boxes.seams.values(),))
        others = sorted(earth.names - {"vp", "vs", "rho"})

        def parts(medium: Reader) -> list[Real]:
            rho, wet = density(medium), is_fluid(medium)
            p, s = (1 / (rho * np.square(medium.read_or(name, 0.0) + (name == "vs") * wet)) for name in ("vp", "vs"))
            weights = (s * ~wet if name in (*SHEAR_Q_FIELDS, "gamma") else p for name in others)
            weighted = (weight * medium.read(name) for weight, name in zip(weights, others, strict=True))
            return [rho, p, s * ~wet, wet.astype(float), (rho < AIR_DENSITY).astype(float), *weighted]

        rho, p, s, wet, air, *weighted = means(earth, Quantities(earth.names, parts), places)
        solid = (wet < DAMP) & (s > 0)
        s = np.where(solid, s, np.inf)
        mixed = {"rho": rho, "vp": 1 / np.sqrt(rho * p), "vs": np.sqrt(np.abs(1 - wet) / (rho * s))}
        for name, total in zip(others, weighted, strict=True):
            mixed[name] = total / (s if name in (*SHEAR_Q_FIELDS, "gamma") else p)
        mixed = {name: mixed[name] for name in earth.names}
        # A mixture with air, or one that is no possible rock, leaves the cell its own values.
        with np.errstate(invalid="ignore"):
            usable = (air == 0) & is_possible(Rock(AtHand(mixed, len(window))))
        own = {name: self.model.read(name, window) for name in mixed}
        moved = {name: usable & (np.abs(mixed[name] - own[name]) > 1e-12 * np.abs(own[name])) for name in mixed}
        return {name: np.where(moved[name], mixed[name], own[name]) for name in mixed}
