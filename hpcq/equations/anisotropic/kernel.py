"""The step of `hpcq.equations.elastic.kernel`, with a stiffness of its own between each two normal components."""

from collections.abc import Sequence
from dataclasses import dataclass

from hpcq.compiler.cell import Cell, Value
from hpcq.equations.elastic.kernel import ElasticKernel, Powers
from hpcq.equations.shared.operators import total


@dataclass(frozen=True)
class AnisotropicKernel(ElasticKernel):
    """Up to orthorhombic. The medium holds each power's coefficient in each stiffness between normal components."""

    def normal_stresses(self, cell: Cell, strains: Sequence[Powers]) -> list[Value]:
        return [
            total(
                cell.medium(f"stiffness {min(a, b)}{max(a, b)} {k}") * power
                for b in cell.axes
                for k, power in enumerate(strains[b])
            )
            for a in cell.axes
        ]
