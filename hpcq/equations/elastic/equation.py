"""Isotropic viscoelasticity, for `hpcq.equations.elastic.kernel`."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import ClassVar

import numpy as np

from hpcq.attenuation.q_model import truncated_exponential
from hpcq.compiler.program import Program
from hpcq.equations.elastic.kernel import SURFACE_SOURCE, ElasticKernel, elastic_program, stress, velocity
from hpcq.equations.elastic.passivity import check_limits
from hpcq.equations.elastic.rock import CalibratedRock, fluid_near_solid
from hpcq.equations.elastic.solids import survey_solid
from hpcq.equations.shared.base import Component, Equation, Ranges, Source, Speeds, Term
from hpcq.equations.shared.stability import Bound, Springs, tiles
from hpcq.equations.shared.staggering import Real, buoyancies, cut, widened, within_grid
from hpcq.inputs.model import Model
from hpcq.job.schema import Job
from hpcq.parallel.team import Team
from hpcq.scheme.grid import Patch
from hpcq.scheme.relaxation import Relaxation
from hpcq.scheme.surface import Closure, closure_for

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
        return survey_solid(job, model, team, isotropic=cls.kernel_type is ElasticKernel)

    @property
    def closure(self) -> Closure | None:
        """Where any of a free surface is solid."""
        return closure_for(self.stencil.first) if self.extremes.surface else None

    def parts(self, patch: Patch) -> list[Patch]:
        return tiles(patch)

    def highest_frequency(self, patch: Patch, unrelaxed: float) -> float:
        def springs(patch: Patch) -> Springs:
            rock = CalibratedRock(widened(patch, 0, 1), self.q_model)
            normal = {pair: cut(values) for pair, values in rock.at(unrelaxed, rock.normal).items()}
            shear = {
                pair: modulus * truncated_exponential(unrelaxed * inverse_q0, self.q_model.order)
                for pair, (modulus, inverse_q0) in rock.staggered_shear.items()
            }
            return Springs(buoyancies(rock.density), normal, shear)

        rock = CalibratedRock(patch, self.q_model)
        check_limits(rock, Relaxation.of(self.q_model, 0.0).relaxed, unrelaxed)
        cells = Springs([1 / rock.density] * self.ndim, rock.at(unrelaxed, rock.normal), rock.at(unrelaxed, rock.shear))
        bound = Bound(self.spacing, self.stencil.first, self.closure)
        return max(bound.of_cells(cells), bound.of_patch(patch, springs))

    def program(self) -> Program:
        weights, order, mechanisms = self.kernel_weights("first"), self.q_model.order, self.q_model.mechanisms
        reach = max(self.closure.corrections[True]) if self.closure else 0
        kernel = self.kernel_type(self.ndim, weights, order, mechanisms, reach, self.shear, self.extremes.seabed)
        return elastic_program(kernel)

    def constants(self, time_step: float) -> dict[str, float]:
        scales = {f"1/spacing {axis}": self.spacing[0] / h for axis, h in enumerate(self.spacing)}
        return super().constants(time_step) | scales

    def profiles(self, cells: int) -> dict[str, Real]:
        return {
            f"closure {half} {offset}": np.append(weights, np.zeros(cells))
            for half, corrections in (self.closure.corrections if self.closure else {}).items()
            for offset, weights in corrections.items()
        }

    def medium(self, patch: Patch, time_step: float) -> dict[str, Real]:
        rock, scale = CalibratedRock(widened(patch, 0, 1), self.q_model), time_step / self.spacing[0]
        medium = {name: cut(values) for name, values in self.normal_medium(rock, scale).items()}
        for axis, buoyancy in enumerate(buoyancies(rock.density)):
            medium[f"buoyancy {axis}"] = scale * within_grid(patch, axis) * buoyancy
        for (a, b), (modulus, inverse_q0) in rock.staggered_shear.items():
            medium |= {f"shear {a}{b}": scale * within_grid(patch, a, b) * modulus, f"shear loss {a}{b}": inverse_q0}
        if self.extremes.seabed:
            medium["near solid"] = fluid_near_solid(patch, min(DRAGGED_CELLS, self.stencil.order // 2 - 1))
        return medium

    def normal_medium(self, rock: CalibratedRock, scale: float) -> dict[str, Real]:
        """What the kernel's `normal_stresses` reads, with stiffnesses times `scale`."""
        (modulus, p_loss), (rigidity, s_loss) = rock.reference(rock.normal[0, 0]), rock.reference(rock.shear[0, 1])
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
        terms = [self._term(stress(a, a), -(time_step**2)) for a in axes]
        return Source(self._injected(terms), lead=-1.0, integrals=1)

    def components(self) -> tuple[Component, ...]:
        pressure = Component("pressure", tuple(self._term(stress(a, a), -1 / self.ndim) for a in range(self.ndim)))
        names = enumerate(velocity_components(self.ndim))
        return pressure, *(Component(name, (self._term(velocity(a), 1.0, a),), lead=-0.5) for a, name in names)

    def _term(self, field: str, scale: float, *half: int) -> Term:
        return Term(field, scale, half, mirror=0 if self.closure else 1 if self.ndim - 1 in half else -1)

    def _injected(self, terms: list[Term]) -> tuple[Term, ...]:
        """Under a solid's surface a row holds only its share of a cell, so a source counts for more there."""
        z = self.ndim - 1
        if not self.closure:
            return tuple(terms)
        terms += [replace(term, field=SURFACE_SOURCE) for term in terms if term.field == stress(z, z)]
        return tuple(replace(term, rows=tuple(1 / self.closure.shares[z in term.half])) for term in terms)
