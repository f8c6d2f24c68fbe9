"""Turn a program into one numba function of explicit vector instructions, which updates a box of cells by one stage.

Nothing is left to the auto-vectoriser or to fast-math: a cell gets the same operations in the same order whichever
lane, tile, thread or rank it falls in, which is what makes results identical bit for bit.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from hpcq.compiler.addressing import INDEX, MEMBER_DISTANCE, Cursor, Table
from hpcq.compiler.building import compiled
from hpcq.compiler.cache import Code
from hpcq.compiler.cell import Array, Mirror, Operation
from hpcq.compiler.intrinsics import intrinsic
from hpcq.compiler.machine import vector_bytes
from hpcq.compiler.program import RUN, Program, Stage

LANE = ir.IntType(32)
INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
AHEAD = 256  # cells that are prefetched in 2D; in 3D it is one row


def kernel(program: Program, dtype: np.dtype) -> Code:
    """The function (table, stage, step, x0, x1, y0, y1, z0, z1)."""

    @intrinsic
    def instructions(_: Any, table: Any, stage: Any, step: Any, box: Any) -> Any:
        def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
            table, stage, step, box = arguments
            limits = cgutils.unpack_tuple(builder, box)
            spans = [limits[2 * axis : 2 * axis + 2] for axis in ((0, 2) if program.ndim == 2 else (0, 1, 2))]
            for number, one in enumerate(program.stages):
                with builder.if_then(builder.icmp_signed("==", stage, INDEX(number))):
                    _StageEmitter(Table(builder, program, dtype, table, step), one, spans).emit()

        return types.void(table, stage, step, box), emit

    def update(table: int, stage: int, step: int, x0: int, x1: int, y0: int, y1: int, z0: int, z1: int) -> None:
        instructions(table, stage, step, (x0, x1, y0, y1, z0, z1))

    return compiled(update)


def _wide() -> bool:
    """Whether this is AVX-512, whose registers are whole cache lines."""
    return vector_bytes() == 64


class _StageEmitter:
    def __init__(self, table: Table, stage: Stage, box: list[list[Any]]) -> None:
        self.table, self.builder, self.stage, self.box = table, table.builder, stage, box

    def emit(self) -> None:
        with ExitStack() as loops:
            row = [loops.enter_context(self._loop(*span)) for span in self.box[:-1]]
            first, last = self.table.active_span(row)
            z0, z1 = self._limit(">", self.box[-1][0], first), self._limit("<", self.box[-1][1], last)
            with self.builder.if_then(self.builder.icmp_signed("<", z0, z1)):
                for mirror in self.stage.mirrors:
                    self._mirror(mirror, row)
                self._row(row, z0, z1)

    @contextmanager
    def _loop(self, start: Any, stop: Any, stride: int = 1) -> Iterator[Any]:
        with cgutils.for_range_slice(self.builder, start, stop, INDEX(stride)) as (index, _):
            yield index

    def _row(self, row: list[Any], z0: Any, z1: Any) -> None:
        """Pick the row's version of the arithmetic, and run along z through layer, interior and layer."""
        b, z_axis = self.builder, len(row)
        code = INDEX(0)
        for axis, index in enumerate(row):
            start, stop = self.table.interior(axis)
            outside = b.or_(b.icmp_signed("<", index, start), b.icmp_signed(">=", index, stop))
            code = b.add(b.shl(code, INDEX(1)), b.zext(outside, INDEX))
        top, bottom = self.table.interior(z_axis)
        for number, flags in enumerate(product((False, True), repeat=len(row))):
            layers = tuple(axis for axis, flag in enumerate(flags) if flag)
            # Both layers go through one copy of the code; hiding the count keeps LLVM from making two.
            with (
                b.if_then(b.icmp_signed("==", code, INDEX(number))),
                self._loop(INDEX(0), self.table.hidden(INDEX(2))) as side,
            ):
                upper = b.icmp_signed("==", self.table.hidden(side), INDEX(0))
                start = b.select(upper, z0, self._limit(">", z0, bottom))
                stop = b.select(upper, self._limit("<", z1, top), z1)
                self._segment((*layers, z_axis), row, start, stop)
                with b.if_then(upper):
                    self._segment(layers, row, self._limit(">", z0, top), self._limit("<", z1, bottom))

    def _limit(self, comparison: str, first: Any, second: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed(comparison, first, second), first, second)

    def _segment(self, layers: tuple[int, ...], row: list[Any], start: Any, stop: Any) -> None:
        b, operations = self.builder, self.stage.versions[layers]
        if not operations:
            return
        lanes = min(RUN, 2 * vector_bytes() // self.table.itemsize)  # two registers share constants and addresses
        vector = ir.VectorType(self.table.real, lanes)
        with b.if_then(b.icmp_signed("<", start, stop)):
            origins = self.table.origins(operations, [*row, start])
            with self._loop(start, stop, lanes) as z:
                cursor = Cursor(self.table, origins, z)
                if len(row) == 2 or _wide():  # on AVX2 in 2D, the extra instructions cost more than they save
                    self._prefetch(operations, cursor)
                values: list[Any] = []
                for operation in operations:
                    inputs = [values[position] for position in operation.inputs]
                    values.append(self._instruction(operation, inputs, cursor, vector))

    def _prefetch(self, operations: Iterable[Operation], cursor: Cursor) -> None:
        """Ask early for the cells that come from farthest away: each array's leading row along x.

        A stencil reads more streams than the processor's own prefetchers follow.
        """
        b, leading = self.builder, dict[Array, int]()
        for name, _, array, axis, offset, _ in operations:
            if array and name == "load" and array.kind not in ("constant", "profile"):
                leading[array] = max(leading.get(array, 0), offset if axis == 0 else 0)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, LANE, LANE, LANE])
        prefetch = cgutils.get_or_insert_function(b.module, kind, "llvm.prefetch.p0")
        for array, offset in leading.items():
            interleaved = len(self.table.program.members(array.kind)) if array.kind in MEMBER_DISTANCE else 1
            ahead = self.table.stride(array, 1) if self.table.z_axis == 2 else INDEX(AHEAD * interleaved)
            pointer = b.gep(cursor.pointer(array, 0, offset), [ahead])
            b.call(prefetch, [b.bitcast(pointer, cgutils.voidptr_t), LANE(0), LANE(2), LANE(1)])  # read, L2, data

    def _shifted(self, array: Array, offset: int, cursor: Cursor, vector: ir.VectorType) -> Any:
        """Neighbours along z, cut from two aligned runs, since an unaligned load would span two cache lines.

        For a shuffle, LLVM picks a slower instruction, which also needs a register for each offset.
        """
        b, (run, lane) = self.builder, divmod(offset, RUN)
        pointers = (cursor.pointer(array, self.table.z_axis, k * RUN) for k in (run, run + 1))
        runs = [b.load(b.bitcast(pointer, vector.as_pointer()), align=4) for pointer in pointers]
        kind = ir.FunctionType(vector, [vector] * 2)
        return b.asm(kind, f"valignd $${lane}, $1, $2, $0", "=v,v,v", runs, side_effect=False)

    def _instruction(self, operation: Operation, inputs: list[Any], cursor: Cursor, vector: ir.VectorType) -> Any:
        b, array = self.builder, operation.array
        if operation.name == "number":
            return ir.Constant(vector, [operation.number] * vector.count)
        if array is None:
            return self._arithmetic(operation.name, *inputs)
        if operation.offset and operation.axis == self.table.z_axis and _wide() and self.table.itemsize == 4:
            return self._shifted(array, operation.offset, cursor, vector)
        pointer = cursor.pointer(array, operation.axis, operation.offset)
        if self.table.is_uniform(array):
            first = b.insert_element(ir.Constant(vector, None), b.load(pointer), LANE(0))
            return b.shuffle_vector(first, first, ir.Constant(ir.VectorType(LANE, vector.count), None))
        pointer = b.bitcast(pointer, vector.as_pointer())
        return b.store(*inputs, pointer, align=4) if inputs else b.load(pointer, align=4)

    def _arithmetic(self, name: str, left: Any, right: Any) -> Any:
        """One operation; a product that is added or subtracted is fused with it, where the processor can."""
        b = self.builder
        if name in ("add", "subtract"):
            if getattr(right, "opname", "") == "fmul":
                first, second = right.operands
                return self._multiply_add(first if name == "add" else b.fneg(first), second, left)
            if getattr(left, "opname", "") == "fmul":
                return self._multiply_add(*left.operands, right if name == "add" else b.fneg(right))
        return getattr(b, INSTRUCTIONS[name])(left, right)

    def _multiply_add(self, *operands: Any) -> Any:
        vector = operands[0].type
        name = f"llvm.fmuladd.v{vector.count}f{8 * self.table.itemsize}"
        function = cgutils.get_or_insert_function(self.builder.module, ir.FunctionType(vector, [vector] * 3), name)
        return self.builder.call(function, operands)

    def _mirror(self, mirror: Mirror, row: list[Any]) -> None:
        b, vector = self.builder, ir.VectorType(self.table.real, RUN)
        with b.if_then(b.and_(self.table.has_surface(), b.icmp_signed("==", self.box[-1][0], INDEX(0)))):
            origin = self.table.origin(mirror.array, [*row, INDEX(0)])
            below, above = (b.gep(origin, [INDEX(z)]) for z in (int(not mirror.staggered), -RUN))
            cells = b.load(b.bitcast(below, vector.as_pointer()), align=4)
            image = b.shuffle_vector(cells, cells, ir.Constant(ir.VectorType(LANE, RUN), list(reversed(range(RUN)))))
            b.store(image if mirror.sign > 0 else b.fneg(image), b.bitcast(above, vector.as_pointer()), align=4)
