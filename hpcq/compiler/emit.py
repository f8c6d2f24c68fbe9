"""Turn a program into one numba function of explicit vector instructions, which updates a box of cells by one stage.

Nothing is left to the auto-vectoriser or to fast-math: a cell gets the same operations in the same order whichever
lane, tile, thread or rank it falls in, which is what makes results identical bit for bit.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from hpcq.compiler.addressing import INDEX, LANE, Table, prefetch
from hpcq.compiler.avx2.stage import AssemblyLoops
from hpcq.compiler.building import compiled
from hpcq.compiler.cache import Code
from hpcq.compiler.cell import Mirror
from hpcq.compiler.intrinsics import intrinsic
from hpcq.compiler.machine import has_avx2_alone
from hpcq.compiler.portable import PortableLoops
from hpcq.compiler.program import Program, Stage
from hpcq.compiler.storage import padding_along_z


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


class _StageEmitter:
    """The loops over the rows of a box. Those along z come from one of two back ends."""

    def __init__(self, table: Table, stage: Stage, box: list[list[Any]]) -> None:
        self.table, self.builder, self.stage, self.box = table, table.builder, stage, box
        self.loops = (AssemblyLoops if table.itemsize == 4 and has_avx2_alone() else PortableLoops)(table, stage)

    def emit(self) -> None:
        if self.loops.pairs:
            self._in_pairs()
            return
        with ExitStack() as loops:
            self._single([loops.enter_context(self._loop(*span)) for span in self.box[:-1]])

    def _in_pairs(self) -> None:
        """Two neighbouring rows along x share most of what they read. They go together if the same cells are due."""
        b = self.builder
        with ExitStack() as loops:
            x = loops.enter_context(self._loop(self.box[0][0], self.box[0][1], 2))
            last = self._limit("<", b.add(x, INDEX(1)), b.sub(self.box[0][1], INDEX(1)))
            alike = b.and_(b.icmp_signed("!=", x, last), b.not_(b.or_(self._outside(0, x), self._outside(0, last))))
            others = [loops.enter_context(self._loop(*span)) for span in self.box[1:-1]]
            span = self._span([x, *others])
            for own, next_rows in zip(span, self._span([last, *others]), strict=True):
                alike = b.and_(alike, b.icmp_signed("==", own, next_rows))
            with b.if_else(alike) as (together, apart):
                with together:
                    self._rows([[x, *others], [last, *others]], *span)
                with apart, self._loop(x, self.table.hidden(b.add(last, INDEX(1)))) as each:
                    self._single([each, *others])

    def _single(self, row: list[Any]) -> None:
        self._rows([row], *self._span(row))

    def _span(self, row: list[Any]) -> tuple[Any, Any]:
        first, last = self.table.active_span(row)
        return self._limit(">", self.box[-1][0], first), self._limit("<", self.box[-1][1], last)

    @contextmanager
    def _loop(self, start: Any, stop: Any, stride: int = 1) -> Iterator[Any]:
        with cgutils.for_range_slice(self.builder, start, stop, INDEX(stride)) as (index, _):
            yield index

    def _outside(self, axis: int, index: Any) -> Any:
        b, (start, stop) = self.builder, self.table.interior(axis)
        return b.or_(b.icmp_signed("<", index, start), b.icmp_signed(">=", index, stop))

    def _rows(self, rows: list[list[Any]], z0: Any, z1: Any) -> None:
        """Pick the rows' version of the arithmetic."""
        b, row = self.builder, rows[0]
        with b.if_then(b.icmp_signed("<", z0, z1)):
            self._prefetch_padding(row)
            for mirror, each in product(self.stage.mirrors, rows):
                self._mirror(mirror, each)
            code = INDEX(0)
            for axis, index in enumerate(row):
                code = b.add(b.shl(code, INDEX(1)), b.zext(self._outside(axis, index), INDEX))
            for number, flags in enumerate(product((False, True), repeat=len(row))):
                if len(rows) == 1 or not flags[0]:
                    with b.if_then(b.icmp_signed("==", code, INDEX(number))):
                        self._along_z(tuple(axis for axis, flag in enumerate(flags) if flag), rows, z0, z1)

    def _along_z(self, layers: tuple[int, ...], rows: list[list[Any]], z0: Any, z1: Any) -> None:
        """Through layer, interior and layer."""
        b, z_axis = self.builder, self.table.z_axis
        top, bottom = self.table.interior(z_axis)
        # Both layers go through one copy of the code; hiding the count keeps LLVM from making two.
        with self._loop(INDEX(0), self.table.hidden(INDEX(2))) as side:
            upper = b.icmp_signed("==", self.table.hidden(side), INDEX(0))
            start = b.select(upper, z0, self._limit(">", z0, bottom))
            stop = b.select(upper, self._limit("<", z1, top), z1)
            self._segment((*layers, z_axis), rows, start, stop)
            with b.if_then(upper):
                self._segment(layers, rows, self._limit(">", z0, top), self._limit("<", z1, bottom))

    def _limit(self, comparison: str, first: Any, second: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed(comparison, first, second), first, second)

    def _segment(self, layers: tuple[int, ...], rows: list[list[Any]], start: Any, stop: Any) -> None:
        if any(operation.name == "store" for operation in self.stage.versions[layers]):
            with self.builder.if_then(self.builder.icmp_signed("<", start, stop)):
                self.loops.run(layers, rows[0], start, stop, len(rows))

    def _prefetch_padding(self, row: list[Any]) -> None:
        """Of a row that comes soon. Only the row itself reads its padding, so no earlier one has fetched it."""
        b, table = self.builder, self.table
        for array, reach in self.stage.reads.items():
            if array.kind == "field" and reach[table.z_axis] and len(row) == 2:
                prefetch(b, b.gep(table.origin(array, [row[0], b.add(row[1], INDEX(2)), INDEX(0)]), [INDEX(-1)]))

    def _mirror(self, mirror: Mirror, row: list[Any]) -> None:
        b, count = self.builder, padding_along_z(self.table.program, (mirror.array.kind, mirror.array.axis))
        vector, backwards = ir.VectorType(self.table.real, count), list(reversed(range(count)))
        with b.if_then(b.and_(self.table.has_surface(), b.icmp_signed("==", self.box[-1][0], INDEX(0)))):
            origin = self.table.origin(mirror.array, [*row, INDEX(0)])
            below, above = (b.gep(origin, [INDEX(z)]) for z in (int(not mirror.staggered), -count))
            cells = b.load(b.bitcast(below, vector.as_pointer()), align=4)
            image = b.shuffle_vector(cells, cells, ir.Constant(ir.VectorType(LANE, count), backwards))
            b.store(image if mirror.sign > 0 else b.fneg(image), b.bitcast(above, vector.as_pointer()), align=4)
