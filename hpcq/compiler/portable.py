"""The loop along z as LLVM's vector instructions, for any processor and precision."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from hpcq.compiler.addressing import INDEX, MEMBER_DISTANCE, Cursor, Table, prefetch, splat
from hpcq.compiler.cell import Array, Operation
from hpcq.compiler.fusing import FUSED, Step, fused
from hpcq.compiler.machine import vector_bytes
from hpcq.compiler.program import RUN, Stage

INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
AHEAD = 256  # cells that are prefetched in 2D; in 3D it is one row


def _wide() -> bool:
    """Whether this is AVX-512, whose registers are whole cache lines."""
    return vector_bytes() == 64


class PortableLoops:
    pairs = False

    def __init__(self, table: Table, stage: Stage) -> None:
        self.table, self.builder, self.stage = table, table.builder, stage

    def run(self, layers: tuple[int, ...], row: list[Any], start: Any, stop: Any, rows: int) -> None:
        steps = fused(self.stage.versions[layers])
        operations = [step.operation for step in steps.values()]
        lanes = min(RUN, 2 * vector_bytes() // self.table.itemsize)  # two registers share constants and addresses
        vector = ir.VectorType(self.table.real, lanes)
        origins = self.table.origins(operations, [*row, start])
        with cgutils.for_range_slice(self.builder, start, stop, INDEX(lanes)) as (z, _):
            cursor = Cursor(self.table, origins, z)
            if len(row) == 2 or _wide():  # on narrower vectors in 2D, the extra instructions cost more than they save
                self._prefetch(operations, cursor)
            values: dict[int, Any] = {}
            for position, step in steps.items():
                values[position] = self._instruction(step, [values[n] for n in step.inputs], cursor, vector)

    def _prefetch(self, operations: Iterable[Operation], cursor: Cursor) -> None:
        """Ask early for the cells that come from farthest away: each array's leading row along x.

        A stencil reads more streams than the processor's own prefetchers follow.
        """
        b, leading = self.builder, dict[Array, int]()
        for name, _, array, axis, offset, _ in operations:
            if array and name == "load" and array.kind not in ("constant", "profile"):
                leading[array] = max(leading.get(array, 0), offset if axis == 0 else 0)
        for array, offset in leading.items():
            interleaved = len(self.table.program.members(array.kind)) if array.kind in MEMBER_DISTANCE else 1
            ahead = self.table.stride(array, 1) if self.table.z_axis == 2 else INDEX(AHEAD * interleaved)
            prefetch(b, b.gep(cursor.pointer(array, 0, offset), [ahead]))

    def _shifted(self, array: Array, offset: int, cursor: Cursor, vector: ir.VectorType) -> Any:
        """Neighbours along z, cut from two aligned runs, since an unaligned load would span two cache lines.

        For a shuffle, LLVM picks a slower instruction, which also needs a register for each offset.
        """
        b, (run, lane) = self.builder, divmod(offset, RUN)
        pointers = (cursor.pointer(array, self.table.z_axis, k * RUN) for k in (run, run + 1))
        runs = [b.load(b.bitcast(pointer, vector.as_pointer()), align=4) for pointer in pointers]
        kind = ir.FunctionType(vector, [vector] * 2)
        return b.asm(kind, f"valignd $${lane}, $1, $2, $0", "=v,v,v", runs, side_effect=False)

    def _instruction(self, step: Step, inputs: list[Any], cursor: Cursor, vector: ir.VectorType) -> Any:
        b, operation, array = self.builder, step.operation, step.operation.array
        if operation.name == "number":
            return ir.Constant(vector, [operation.number] * vector.count)
        if array is None:
            return (
                self._fused(step.name, *inputs) if step.name in FUSED else getattr(b, INSTRUCTIONS[step.name])(*inputs)
            )
        if operation.offset and operation.axis == self.table.z_axis and _wide() and self.table.itemsize == 4:
            return self._shifted(array, operation.offset, cursor, vector)
        pointer = cursor.pointer(array, operation.axis, operation.offset)
        if self.table.is_uniform(array):
            return splat(b, b.load(pointer), vector)
        pointer = b.bitcast(pointer, vector.as_pointer())
        return b.store(*inputs, pointer, align=4) if inputs else b.load(pointer, align=4)

    def _fused(self, name: str, first: Any, second: Any, third: Any) -> Any:
        """In one instruction, where the processor can."""
        b, vector = self.builder, first.type
        operands = [b.fneg(first) if name == "c - ab" else first, second, b.fneg(third) if name == "ab - c" else third]
        symbol = f"llvm.fmuladd.v{vector.count}f{8 * self.table.itemsize}"
        return b.call(cgutils.get_or_insert_function(b.module, ir.FunctionType(vector, [vector] * 3), symbol), operands)
