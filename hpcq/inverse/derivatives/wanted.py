"""Which derivatives of a shot are asked for, and the programs that give them."""

from collections.abc import Collection
from dataclasses import dataclass

from hpcq.compiler.derived.recording import recording_program
from hpcq.compiler.derived.transpose import Transpose, transpose_of
from hpcq.compiler.program import Program
from hpcq.equations.shared.base import Term
from hpcq.inverse.parameters.chain import coefficients_of
from hpcq.inverse.parameters.names import WAVELET
from hpcq.plan.plan import Plan


@dataclass(frozen=True)
class Wanted:
    """Each coefficient costs time and memory. Those that the kernel does not read are ignored."""

    coefficients: frozenset[str]  # as `Equation.medium` names them
    signals: bool = False  # the sources' values at each step

    @classmethod
    def of(cls, plan: Plan, parameters: Collection[str]) -> "Wanted":
        return cls(coefficients_of(plan, parameters), WAVELET in parameters)

    @classmethod
    def whole_medium(cls, plan: Plan) -> "Wanted":
        return cls(frozenset(array.name for array in plan.equation.program().members("medium")))

    def names(self, plan: Plan) -> frozenset[str]:
        return self.whole_medium(plan).coefficients.intersection(self.coefficients)

    def probed(self, plan: Plan) -> list[Term]:
        """The terms of the source at whose cells the adjoint must be read."""
        terms = plan.equation.source(plan.clock.time_step).terms
        return [term for term in terms if self.signals or term.medium in self.coefficients]

    def recording(self, plan: Plan) -> Program:
        return recording_program(plan.equation.program(), self.names(plan))

    def transpose(self, plan: Plan) -> Transpose:
        driven = frozenset(term.field for component in plan.equation.components() for term in component.terms)
        probed = frozenset(term.field for term in self.probed(plan))
        return transpose_of(plan.equation.program(), self.names(plan), driven, probed)
