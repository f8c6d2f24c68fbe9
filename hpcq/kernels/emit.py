"""Turn a program into one numba function of explicit vector instructions, which updates a box of cells by one stage.

Nothing is left to the auto-vectoriser or to fast-math: a cell gets the same operations in the same order whichever
lane, tile, thread or rank it falls in, which is what makes results identical bit for bit.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hpcq.kernels import storage
from hpcq.kernels.cache import address, compiled
from hpcq.kernels.cell import Array, Mirror, Operation
from hpcq.kernels.machine import vector_bytes
from hpcq.kernels.program import RUN, Program, Stage

INDEX, LANE = ir.IntType(64), ir.IntType(32)
INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}


def lanes_of(dtype: np.dtype) -> int:
    return vector_bytes() // dtype.itemsize


@cache
def kernel_address(program: Program, dtype: np.dtype) -> int:
    """The C function (table, stage, step, x0, x1, y0, y1, z0, z1), compiled or read from the cache."""
    signature = types.void(*[types.int64] * 9)

    @intrinsic
    def instructions(_: Any, table: Any, stage: Any, step: Any, box: Any) -> Any:
        def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
            _Emitter(builder, program, dtype, *arguments).stages()

        return types.void(table, stage, step, box), emit

    def update(table: int, stage: int, step: int, x0: int, x1: int, y0: int, y1: int, z0: int, z1: int) -> None:
        instructions(table, stage, step, (x0, x1, y0, y1, z0, z1))

    _loaded.append(compiled(update, signature, (program.stages, dtype.name, lanes_of(dtype))))
    return address(_loaded[-1])


_loaded: list[Any] = []  # keeps the code behind each address alive


class _Emitter:
    def __init__(
        self, builder: ir.IRBuilder, program: Program, dtype: np.dtype, table: Any, stage: Any, step: Any, box: Any
    ) -> None:
        self.builder, self.program, self.stage, self.step = builder, program, stage, step
        self.z_axis, self.lanes, self.itemsize = program.ndim - 1, lanes_of(dtype), dtype.itemsize
        self.real = ir.FloatType() if dtype.itemsize == 4 else ir.DoubleType()
        self.vector = ir.VectorType(self.real, self.lanes)
        limits = cgutils.unpack_tuple(builder, box)
        self.box = [limits[2 * axis : 2 * axis + 2] for axis in ((0, 2) if program.ndim == 2 else (0, 1, 2))]
        entries = builder.inttoptr(table, INDEX.as_pointer())
        rows, columns = storage.TABLE_SHAPE
        self.table = [
            [builder.load(builder.gep(entries, [INDEX(row * columns + column)])) for column in range(columns)]
            for row in range(rows)
        ]

    def stages(self) -> None:
        for number, stage in enumerate(self.program.stages):
            with self.builder.if_then(self.builder.icmp_signed("==", self.stage, INDEX(number))):
                self.constants = {a: self._splat(self._pointer(a, [])) for a in stage.reads if a.kind == "constant"}
                with self._rows() as row:
                    for mirror in stage.mirrors:
                        self._mirror(mirror, stage.reads[mirror.array][self.z_axis], row)
                    self._row(stage, row)

    @contextmanager
    def _loop(self, start: Any, stop: Any, stride: int = 1) -> Iterator[Any]:
        with cgutils.for_range_slice(self.builder, start, stop, INDEX(stride)) as (index, _):
            yield index

    @contextmanager
    def _rows(self) -> Iterator[list[Any]]:
        with self._loop(*self.box[0]) as x:
            if self.z_axis == 1:
                yield [x]
            else:
                with self._loop(*self.box[1]) as y:
                    yield [x, y]

    def _interior(self, axis: int) -> tuple[Any, Any]:
        return self.table[storage.INTERIOR_START][axis], self.table[storage.INTERIOR_STOP][axis]

    def _row(self, stage: Stage, row: list[Any]) -> None:
        """Pick the row's version of the arithmetic, and run along z through layer, interior and layer."""
        b = self.builder
        code = INDEX(0)
        for axis, index in enumerate(row):
            start, stop = self._interior(axis)
            outside = b.or_(b.icmp_signed("<", index, start), b.icmp_signed(">=", index, stop))
            code = b.add(b.shl(code, INDEX(1)), b.zext(outside, INDEX))
        (z0, z1), (top, bottom) = self.box[-1], self._interior(self.z_axis)
        for number, flags in enumerate(product((False, True), repeat=len(row))):
            layers = tuple(axis for axis, flag in enumerate(flags) if flag)
            with b.if_then(b.icmp_signed("==", code, INDEX(number))), self._loop(INDEX(0), INDEX(2)) as side:
                upper = b.icmp_signed("==", side, INDEX(0))
                start = b.select(upper, z0, self._limit(">", z0, bottom))
                stop = b.select(upper, self._limit("<", z1, top), z1)
                self._segment(stage.versions[(*layers, self.z_axis)], row, start, stop)
                with b.if_then(upper):
                    self._segment(stage.versions[layers], row, self._limit(">", z0, top), self._limit("<", z1, bottom))

    def _limit(self, comparison: str, first: Any, second: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed(comparison, first, second), first, second)

    def _segment(self, operations: tuple[Operation, ...], row: list[Any], start: Any, stop: Any) -> None:
        b = self.builder
        arrays = dict.fromkeys(operation.array for operation in operations if operation.array)
        origins = {array: self._pointer(array, [*row, start]) for array in arrays if array.kind != "constant"}
        uniform = {a: self._splat(origins[a]) for a in origins if a.kind == "profile" and a.axis != self.z_axis}
        uniform |= self.constants
        with self._loop(start, stop, self.lanes) as z:
            values: list[Any] = []
            for operation in operations:
                inputs = [values[position] for position in operation.inputs]
                if operation.name == "number":
                    values.append(ir.Constant(self.vector, [operation.number] * self.lanes))
                elif operation.array is None:
                    values.append(self._arithmetic(operation.name, *inputs))
                elif operation.array in uniform:
                    values.append(uniform[operation.array])
                else:
                    pointer = self._vector_at(origins[operation.array], self._offset(operation, z))
                    values.append(b.store(*inputs, pointer, align=4) if inputs else b.load(pointer, align=4))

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
        name = f"llvm.fmuladd.v{self.lanes}f{8 * self.itemsize}"
        kind = ir.FunctionType(self.vector, [self.vector] * 3)
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), operands)

    def _mirror(self, mirror: Mirror, reach: int, row: list[Any]) -> None:
        b = self.builder
        has_surface = b.icmp_signed("!=", self.table[storage.SURFACE][0], INDEX(0))
        with b.if_then(b.and_(has_surface, b.icmp_signed("==", self.box[-1][0], INDEX(0)))):
            origin = self._pointer(mirror.array, [*row, INDEX(0)])
            backwards = ir.Constant(ir.VectorType(LANE, self.lanes), list(reversed(range(self.lanes))))
            for depth in range(0, reach, self.lanes):
                below = b.load(self._vector_at(origin, INDEX(depth + (not mirror.staggered))), align=4)
                above = b.shuffle_vector(below, below, backwards)
                target = self._vector_at(origin, INDEX(-depth - self.lanes))
                b.store(above if mirror.sign > 0 else b.fneg(above), target, align=4)

    def _entries(self, array: Array) -> list[Any]:
        return self.table[storage.GROUPS.index((array.kind, array.axis))]

    def _pointer(self, array: Array, cell: list[Any]) -> Any:
        """To z = 0 of the cell's row; the cell's z only tells which of the two layers is meant."""
        b, entries = self.builder, self._entries(array)
        members = self.program.members(array.kind, array.axis)
        member = INDEX(members.index(array))
        if array.level >= 0:
            swapped = b.and_(b.add(self.step, INDEX(array.level)), INDEX(1))
            member = b.add(INDEX(members.index(array._replace(level=0))), swapped)
        offset = b.mul(member, INDEX(RUN) if array.kind in ("memory", "medium") else entries[storage.MEMBER_STRIDE])
        if array.kind == "history":
            offset = b.add(offset, b.mul(self.step, entries[storage.STEP_STRIDE]))
        for axis, index in enumerate(cell):
            along = INDEX(0) if axis == self.z_axis else index
            if array.kind == "layer" and axis == array.axis:
                start, stop = self._interior(axis)
                along = b.sub(along, b.select(b.icmp_signed(">=", index, stop), b.sub(stop, start), INDEX(0)))
            if array.kind != "profile" or axis == array.axis:
                offset = b.add(offset, b.mul(along, self._stride(array, axis)))
        return b.gep(b.inttoptr(entries[storage.ADDRESS], self.real.as_pointer()), [offset])

    def _stride(self, array: Array, axis: int) -> Any:
        return (
            INDEX(1)
            if axis == self.z_axis or array.kind == "profile"
            else self._entries(array)[storage.AXIS_STRIDE + axis]
        )

    def _offset(self, access: Operation, z: Any) -> Any:
        b, array = self.builder, access.array
        assert array
        if array.kind in ("memory", "medium"):
            skipped = len(self.program.members(array.kind)) - 1
            return b.add(z, b.mul(z if self.lanes == RUN else b.and_(z, INDEX(-RUN)), INDEX(skipped)))
        return b.add(z, b.mul(INDEX(access.offset), self._stride(array, access.axis)))

    def _vector_at(self, origin: Any, offset: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(origin, [offset]), self.vector.as_pointer())

    def _splat(self, pointer: Any) -> Any:
        first = self.builder.insert_element(ir.Constant(self.vector, None), self.builder.load(pointer), LANE(0))
        return self.builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(LANE, self.lanes), None))
