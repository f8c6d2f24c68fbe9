"""Where an emitted kernel finds its cells, going by the table of `hpcq.compiler.storage`."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from hpcq.compiler import storage
from hpcq.compiler.cell import Array, Operation
from hpcq.compiler.program import RUN, Program

INDEX, LANE = ir.IntType(64), ir.IntType(32)
# Members of these kinds lie at fixed distances from the first, and share its pointer.
MEMBER_DISTANCE = {"memory": RUN, "medium": RUN, "constant": 1}


def splat(builder: ir.IRBuilder, number: Any, vector: ir.VectorType) -> Any:
    first = builder.insert_element(ir.Constant(vector, None), number, LANE(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(LANE, vector.count), None))


def prefetch(builder: ir.IRBuilder, pointer: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, LANE, LANE, LANE])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(pointer, cgutils.voidptr_t), LANE(0), LANE(2), LANE(1)])  # read, L2, data


class Table:
    def __init__(self, builder: ir.IRBuilder, program: Program, dtype: np.dtype, address: Any, step: Any) -> None:
        self.builder, self.program, self.step = builder, program, step
        self.itemsize, self.z_axis = dtype.itemsize, program.ndim - 1
        self.real = ir.FloatType() if dtype.itemsize == 4 else ir.DoubleType()
        self._start = builder.inttoptr(address, INDEX.as_pointer())

    def _entry(self, row: int, column: int) -> Any:
        entry = self.builder.load(self.builder.gep(self._start, [INDEX(row * storage.TABLE_SHAPE[1] + column)]))
        entry.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return entry

    def _element(self, address: Any, index: Any) -> Any:
        """Of an array of 32-bit integers."""
        b = self.builder
        return b.sext(b.load(b.gep(b.inttoptr(address, ir.IntType(32).as_pointer()), [index])), INDEX)

    def _of(self, array: Array, column: int) -> Any:
        return self._entry(storage.GROUPS.index((array.kind, array.axis)), column)

    def interior(self, axis: int) -> tuple[Any, Any]:
        return self._entry(storage.INTERIOR_START, axis), self._entry(storage.INTERIOR_STOP, axis)

    def has_surface(self) -> Any:
        return self.builder.icmp_signed("!=", self._entry(storage.SURFACE, 0), INDEX(0))

    def active_span(self, row: list[Any]) -> tuple[Any, Any]:
        """Where the cells that this step updates start and stop, in a row along z."""
        b = self.builder

        def read(table_row: int, offset: Any) -> Any:
            return self._element(self._entry(table_row, 0), offset)

        offset = reduce(b.add, (b.mul(index, self._entry(storage.CLASSES, 1 + axis)) for axis, index in enumerate(row)))
        epoch = b.mul(b.lshr(self.step, self._entry(storage.SPANS, 2)), self._entry(storage.SPANS, 1))
        span = b.add(epoch, b.shl(read(storage.CLASSES, offset), INDEX(1)))
        return read(storage.SPANS, span), read(storage.SPANS, b.add(span, INDEX(1)))

    def is_uniform(self, array: Array) -> bool:
        """Along a row."""
        return array.kind == "constant" or (array.kind == "profile" and array.axis != self.z_axis)

    def stride(self, array: Array, axis: int) -> Any:
        if array.kind == "profile" and array.axis != self.z_axis:
            return INDEX(len(self.program.members("profile", array.axis)))
        unit = axis == self.z_axis or array.kind == "profile"
        return INDEX(1) if unit else self._of(array, storage.AXIS_STRIDE + axis)

    def leader(self, array: Array) -> Array:
        return self.program.members(array.kind)[0] if array.kind in MEMBER_DISTANCE else array

    def origins(self, operations: Iterable[Operation], cell: list[Any]) -> dict[Array, Any]:
        leaders = dict.fromkeys(self.leader(operation.array) for operation in operations if operation.array)
        return {array: self.origin(array, cell) for array in leaders}

    def origin(self, array: Array, cell: list[Any]) -> Any:
        """A pointer to z = 0 of the cell's row; the cell's z only tells which of the two layers is meant."""
        return self.builder.gep(self.group_origin((array.kind, array.axis), cell), [self.member_offset(array)])

    def member_offset(self, array: Array) -> Any:
        b, members = self.builder, self.program.members(array.kind, array.axis)
        member = INDEX(members.index(array))
        if array.level >= 0:
            swapped = b.and_(b.add(self.step, INDEX(array.level)), INDEX(1))
            member = b.add(INDEX(members.index(array._replace(level=0))), swapped)
        return b.mul(member, self._of(array, storage.MEMBER_STRIDE))

    def group_origin(self, group: storage.Group, cell: list[Any]) -> Any:
        """The `origin` of the first of the arrays that are stored together."""
        b, array = self.builder, self.program.members(*group)[0]
        offset = b.mul(self.step, self._of(array, storage.STEP_STRIDE)) if array.kind == "history" else INDEX(0)
        for axis, index in enumerate(cell if array.kind != "constant" else ()):
            along = INDEX(0) if axis == self.z_axis else index
            if array.kind == "medium" and axis < self.z_axis == 2:
                along = self._element(self._entry(storage.TWINS, axis), index)
            if array.kind in ("layer", "history") and axis == array.axis:
                start, stop = self.interior(axis)
                along = b.sub(along, b.select(b.icmp_signed(">=", index, stop), b.sub(stop, start), INDEX(0)))
            if array.kind != "profile" or axis == array.axis:
                offset = b.add(offset, b.mul(along, self.stride(array, axis)))
        return b.gep(b.inttoptr(self._of(array, storage.ADDRESS), self.real.as_pointer()), [offset])

    def hidden(self, value: Any, *varies_with: Any) -> Any:
        """The same value, through an empty instruction that the optimiser cannot see into."""
        kind = ir.FunctionType(value.type, [value.type, *(other.type for other in varies_with)])
        constraints = "=r,0" + ",r" * len(varies_with)
        return self.builder.asm(kind, "", constraints, [value, *varies_with], side_effect=False)


class Cursor:
    """Pointers for one turn of the loop along z.

    Left to itself, LLVM keeps a pointer for every row of the stencil and a register for every constant, spills them,
    and spends a third of its loads on getting them back. Hidden from it, neighbours are reached by strides from one
    pointer.
    """

    def __init__(self, table: Table, origins: dict[Array, Any], z: Any) -> None:
        self.table, self.builder, self.origins = table, table.builder, origins
        self.z = table.hidden(z)
        self._anchors: dict[tuple[Array, int, int], Any] = {}
        self._strides: dict[tuple[str, int, int, int], Any] = {}

    def pointer(self, array: Array, axis: int, offset: int) -> Any:
        if array.kind in MEMBER_DISTANCE:
            axis, offset = self.table.z_axis, self.table.program.members(array.kind).index(array)
            offset *= MEMBER_DISTANCE[array.kind]
        if axis == self.table.z_axis or not offset:
            return self.builder.gep(self._anchor(self.table.leader(array), 0, 0), [INDEX(offset)])
        # An address can add one stride or two, so every second row needs a pointer of its own.
        sign, rows = (1 if offset > 0 else -1), 2 - abs(offset) % 2
        anchor = self.builder.bitcast(self._anchor(array, axis, offset - sign * rows), cgutils.voidptr_t)
        moved = self.builder.gep(anchor, [self.builder.mul(self._stride(array, axis, sign), INDEX(rows))])
        return self.builder.bitcast(moved, self.table.real.as_pointer())

    def _anchor(self, array: Array, axis: int, offset: int) -> Any:
        key = (array, axis if offset else 0, offset)
        if key not in self._anchors:
            self._anchors[key] = self.table.hidden(self.pointer(array, axis, offset)) if offset else self._here(array)
        return self._anchors[key]

    def _here(self, array: Array) -> Any:
        b, z = self.builder, self.z
        if self.table.is_uniform(array):
            return self.table.hidden(self.origins[array], z)
        if array.kind in MEMBER_DISTANCE:
            z = b.add(z, b.mul(b.and_(z, INDEX(-RUN)), INDEX(len(self.table.program.members(array.kind)) - 1)))
        return self.table.hidden(b.gep(self.origins[array], [z]))

    def _stride(self, array: Array, axis: int, sign: int) -> Any:
        """In bytes."""
        key = (array.kind, array.axis, axis, sign)
        if key not in self._strides:
            stride = self.builder.mul(self.table.stride(array, axis), INDEX(sign * self.table.itemsize))
            self._strides[key] = self.table.hidden(stride, self.z)
        return self._strides[key]
