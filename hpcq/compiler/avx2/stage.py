"""A stage's loops in assembly, and the code around them that fills their frame and hands them their pointers."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from hpcq.compiler.addressing import INDEX, Table, splat
from hpcq.compiler.avx2.addresses import END, POINTERS, Addresses, Frame, advance
from hpcq.compiler.avx2.loop import best_lines, cycles, with_prefetches
from hpcq.compiler.avx2.registers import REGISTERS
from hpcq.compiler.avx2.vectors import LANES
from hpcq.compiler.cell import Array
from hpcq.compiler.fusing import fused
from hpcq.compiler.program import RUN, Stage

Layers = tuple[int, ...]
WORTH_PAIRING = 0.95  # of the time that two single rows take


class AssemblyLoops:
    def __init__(self, table: Table, stage: Stage) -> None:
        self.table, self.builder, self._frame = table, table.builder, Frame()
        program = table.program
        steps = {layers: fused(operations) for layers, operations in stage.versions.items() if operations}
        lines = {(layers, 1): best_lines(steps[layers], program.ndim, 1) for layers in steps}
        self.pairs = False
        if () in steps and program.ndim == 2:  # in 3D, all that two rows read does not fit the first cache
            lines[(), 2] = best_lines(steps[()], program.ndim, 2)
            self.pairs = cycles(lines[(), 2]) < 2 * WORTH_PAIRING * cycles(lines[(), 1])
        for layers in steps if self.pairs else ():
            if layers and 0 not in layers:
                lines[layers, 2] = best_lines(steps[layers], program.ndim, 2)
        self._loops = {
            key: Addresses(program, with_prefetches(program, body, key[1]), self._frame) for key, body in lines.items()
        }
        self._address = self._filled_frame()

    def _filled_frame(self) -> Any:
        b, table, frame = self.builder, self.table, self._frame
        below, size = 8 * (1 + len(frame.distances)), 4 * LANES
        room = cgutils.alloca_once(b, ir.ArrayType(ir.IntType(8), below + size * (len(frame.vectors) + 1)))
        address = b.and_(b.add(b.ptrtoint(room, INDEX), INDEX(below + size - 1)), INDEX(-size))
        vector = ir.VectorType(table.real, LANES)
        for content, offset in frame.vectors.items():
            if isinstance(content, str):
                self._put(ir.Constant(vector, [float.fromhex(content)] * LANES), address, offset)
            elif isinstance(content, Array):
                self._put(splat(b, b.load(table.origin(content, [])), vector), address, offset)
        for (array, x, y, is_stride), offset in frame.distances.items():
            distance = INDEX(0) if is_stride else table.member_offset(array)
            for axis, cells in enumerate((x, y)[: table.z_axis]):
                distance = b.add(distance, b.mul(table.stride(array, axis), INDEX(cells)))
            self._put(b.mul(distance, INDEX(4)), address, offset)
        return address

    def _put(self, value: Any, address: Any, offset: int) -> None:
        b = self.builder
        b.store(value, b.inttoptr(b.add(address, INDEX(offset)), value.type.as_pointer()), align=8)

    def run(self, layers: Layers, row: list[Any], start: Any, stop: Any, rows: int) -> None:
        b, table, loop = self.builder, self.table, self._loops[layers, rows]
        origins = [b.ptrtoint(table.group_origin(group, [*row, start]), INDEX) for group in loop.groups]
        strides = [INDEX(advance(table.program, group) // RUN) for group in loop.groups]
        self._put(b.add(origins[0], b.mul(stop, strides[0])), self._address, END)
        pointers = [b.add(origin, b.mul(start, stride)) for origin, stride in zip(origins, strides, strict=True)]
        kind = ir.FunctionType(ir.LiteralStructType([INDEX] * (len(pointers) + 1)), [INDEX] * (len(pointers) + 1))
        b.asm(kind, "\n".join(loop.text), _constraints(loop), [*pointers, self._address], side_effect=True)


def _constraints(loop: Addresses) -> str:
    given = POINTERS[: len(loop.groups) + 1]
    changed = [*loop.scratch, *(f"ymm{n}" for n in range(REGISTERS)), "memory", "flags"]
    return ",".join(
        [*(f"={{{name}}}" for name in given), *map(str, range(len(given))), *(f"~{{{c}}}" for c in changed)]
    )
