"""Isotropic viscoelasticity, for `hpcq.equations.elastic.kernel`."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, combinations_with_replacement
from typing import ClassVar

import numpy as np

from hpcq.attenuation.q_model import truncated_exponential
from hpcq.compiler.program import Program
from hpcq.equations.elastic.cells import as_cells
from hpcq.equations.elastic.equivalent import EquivalentMedium
from hpcq.equations.elastic.gridded import GriddedMedium
from hpcq.equations.elastic.kernel import SURFACE_SOURCE, ElasticKernel, elastic_program, stress, velocity
from hpcq.equations.elastic.medium import CellMedium, Medium, Modulus
from hpcq.equations.elastic.passivity import ISOTROPIC, check_limits
from hpcq.equations.elastic.plane_waves import planes, speed_range
from hpcq.equations.elastic.rock import CalibratedRock, Rock, fluid_near_solid
from hpcq.equations.elastic.solids import survey_solid
from hpcq.equations.shared.base import Component, Equation, Ranges, Source, Speeds, Term
from hpcq.equations.shared.stability import Bound, Springs, beyond_the_model, tiles
from hpcq.equations.shared.staggering import Pair, Real, within_grid
from hpcq.inputs.model import Model
from hpcq.job.schema import Job
from hpcq.media.places import Reader
from hpcq.parallel.team import Team
from hpcq.scheme.column import Column, column_of, first_column
from hpcq.scheme.grid import Grid, Patch
from hpcq.scheme.relaxation import Relaxation

DRAGGED_CELLS = 3  # a stencil's farther weights are too small to matter


def moment_pairs(ndim: int) -> list[tuple[int, int]]:
    """The axes of each entry of `source.moment`."""
    return [*((a, a) for a in range(ndim)), *reversed(list(combinations(range(ndim), 2)))]


def velocity_components(ndim: int) -> list[str]:
    return [f"velocity_{name}" for name in ("xz", "xyz")[ndim - 2]]


@dataclass(frozen=True)
class Elastic(Equation):
    name = "isotropic viscoelastic"
    kernel_type: ClassVar[type[ElasticKernel]] = ElasticKernel
    shear: ClassVar[bool] = True

    @classmethod
    def speeds(cls, job: Job, model: Model, ranges: Ranges, team: Team) -> Speeds:
        return survey_solid(job, model, team, isotropic=model.names <= ISOTROPIC)

    @property
    def column(self) -> Column | None:
        seams, solid_surface = self.extremes.seams, self.extremes.surface is not None
        if not seams and not solid_surface:
            return None
        if self.sampled:
            return first_column(self.stencil.first)
        return column_of(self.stencil.first, seams, self.free_surface, solid_surface)

    def fastest(self, medium: Reader) -> Real:
        return reduce(np.maximum, (speed_range(plane)[1] for _, plane in planes(Rock(medium))))

    @classmethod
    def cells(cls, job: Job, model: Model, speeds: Speeds) -> tuple[Model, Speeds]:
        return as_cells(model, speeds.seams), replace(speeds, layered=False)

    def medium_of(self, patch: Patch) -> Medium:
        if not (earth := patch.model.earth):
            return CellMedium(patch, self.q_model)
        kind = EquivalentMedium if earth.between_cells(earth.names) else GriddedMedium
        return kind(patch, self.q_model, earth, self.column, self.extremes)

    def parts(self, patch: Patch) -> list[Patch]:
        return tiles(patch)

    def highest_frequency(self, patch: Patch, unrelaxed: float) -> float:
        def springs(patch: Patch) -> Springs:
            medium = self.medium_of(patch)
            shear = {pair: self._stiffened(modulus, unrelaxed) for pair, modulus in medium.shear().items()}
            return Springs(medium.buoyancies(), self.normal_springs(medium, unrelaxed), shear)

        rock = CalibratedRock(patch, self.q_model)
        check_limits(rock, Relaxation.of(self.q_model, 0.0).relaxed, unrelaxed)
        cells = Springs([1 / rock.density] * self.ndim, rock.at(unrelaxed, rock.normal), rock.at(unrelaxed, rock.shear))
        bound = Bound(self.spacing, self.stencil.first, self.column)
        reached = patch if self.sampled else beyond_the_model(patch)
        return max(bound.of_cells(cells), bound.of_patch(reached, springs))

    def _stiffened(self, modulus: Modulus, z: float) -> Real:
        return modulus[0] * truncated_exponential(z * modulus[1], self.q_model.order)

    def normal_springs(self, medium: Medium, z: float) -> dict[Pair, Real]:
        """The stiffnesses between normal components, where Z has this value."""
        modulus, rigidity = (self._stiffened(part, z) for part in medium.isotropic())
        pairs, coupling = combinations_with_replacement(range(self.ndim), 2), modulus - 2 * rigidity
        return {(a, b): modulus if a == b else coupling for a, b in pairs}

    def program(self) -> Program:
        column, q_model = self.column, self.q_model
        rows = (column.reach, column.closed, bool(column.seams)) if column else (0, False, False)
        common = self.ndim, self.kernel_weights("first"), q_model.order, q_model.mechanisms
        return elastic_program(self.kernel_type(*common, *rows, self.shear, self.extremes.seabed))

    def constants(self, time_step: float) -> dict[str, float]:
        scales = {f"1/spacing {axis}": self.spacing[0] / h for axis, h in enumerate(self.spacing)}
        return super().constants(time_step) | scales

    def profiles(self, grid: Grid) -> dict[str, Real]:
        if not (column := self.column):
            return {}
        rows = np.arange(grid.shape[-1]) - grid.shift[-1]
        tables = {half: column.at(column.weights, 2 * rows + half) for half in (False, True)}
        return {f"weight {half} {n}": weights for half, table in tables.items() for n, weights in enumerate(table.T)}

    def medium(self, patch: Patch, time_step: float) -> dict[str, Real]:
        rock, scale = self.medium_of(patch), time_step / self.spacing[0]
        medium = self.normal_medium(rock, scale)
        for axis, buoyancy in enumerate(rock.buoyancies()):
            medium[f"buoyancy {axis}"] = scale * within_grid(patch, axis) * buoyancy
        for (a, b), (modulus, inverse_q0) in rock.shear().items():
            medium |= {f"shear {a}{b}": scale * within_grid(patch, a, b) * modulus, f"shear loss {a}{b}": inverse_q0}
        if self.extremes.seabed:
            medium["near solid"] = fluid_near_solid(patch, min(DRAGGED_CELLS, self.stencil.order // 2 - 1))
        return medium

    def normal_medium(self, medium: Medium, scale: float) -> dict[str, Real]:
        """What the kernel's `normal_stresses` reads, with stiffnesses times `scale`."""
        (modulus, p_loss), (rigidity, s_loss) = medium.isotropic()
        moduli = {"modulus": scale * modulus, "twice rigidity": 2 * scale * rigidity}
        return moduli | {"modulus loss": p_loss, "rigidity loss": s_loss}

    def source(self, time_step: float) -> Source:
        kind, axes = self.job.source.type, range(self.ndim)
        if kind == "force":
            terms = [
                replace(self._term(velocity(a), self.spacing[0], a), medium=f"buoyancy {a}", entry=a) for a in axes
            ]
            return Source(self._injected(terms), lead=-1.0)
        if kind == "moment":  # σ = Cε − moment · F δ
            entries = enumerate(moment_pairs(self.ndim))
            terms = [replace(self._term(stress(a, b), -1.0, *[a, b] * (a != b)), entry=n) for n, (a, b) in entries]
            return Source(self._injected(terms), lead=0.0, integrals=-1)
        terms = [replace(self._term(stress(a, a), -(time_step**2)), wet=True) for a in axes]
        return Source(self._injected(terms), lead=-1.0, integrals=1)

    def components(self) -> tuple[Component, ...]:
        terms = (replace(self._term(stress(a, a), -1 / self.ndim), wet=True) for a in range(self.ndim))
        pressure = Component("pressure", tuple(terms))
        names = enumerate(velocity_components(self.ndim))
        return pressure, *(Component(name, (self._term(velocity(a), 1.0, a),), lead=-0.5) for a, name in names)

    @property
    def _closed(self) -> bool:
        return bool(self.column and self.column.closed)

    def _term(self, field: str, scale: float, *half: int) -> Term:
        return Term(field, scale, half, mirror=0 if self._closed else 1 if self.ndim - 1 in half else -1)

    def _injected(self, terms: list[Term]) -> tuple[Term, ...]:
        vertical = stress(self.ndim - 1, self.ndim - 1)
        terms += [replace(term, field=SURFACE_SOURCE) for term in terms if term.field == vertical and self._closed]
        return tuple(replace(term, injected=True) for term in terms)
