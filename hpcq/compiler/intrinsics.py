"""The machine instructions that the sweep needs and numba does not offer."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from hpcq.compiler.machine import target

WORD, LONG = ir.IntType(32), ir.IntType(64)

intrinsic: Any = extending.intrinsic  # its annotations count the typing context as an argument of the call


@intrinsic
def call_kernel(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address` with a tuple of integers."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        integers = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(ir.VoidType(), [LONG] * len(integers))
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), integers)

    return types.void(address, arguments), emit


def _read_control(builder: ir.IRBuilder) -> tuple[Any, int]:
    """This thread's floating-point control register, and its bits that flush subnormals."""
    if target()[0].startswith("x86_64"):
        word = cgutils.alloca_once(builder, WORD)
        _call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), builder.bitcast(word, cgutils.voidptr_t))
        return builder.zext(builder.load(word), LONG), 0x8040
    if target()[0].startswith(("aarch64", "arm64")):
        return builder.asm(ir.FunctionType(LONG, []), "mrs $0, fpcr", "=r", [], side_effect=True), 1 << 24
    return LONG(0), 0


def _write_control(builder: ir.IRBuilder, value: Any) -> None:
    if target()[0].startswith("x86_64"):
        word = cgutils.alloca_once_value(builder, builder.trunc(value, WORD))
        _call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), builder.bitcast(word, cgutils.voidptr_t))
    elif target()[0].startswith(("aarch64", "arm64")):
        builder.asm(ir.FunctionType(ir.VoidType(), [LONG]), "msr fpcr, $0", "r,~{memory}", [value], side_effect=True)


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, argument: Any) -> Any:
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [argument.type]), name)
    return builder.call(function, [argument])


@intrinsic
def flush_subnormals(_: Any) -> Any:
    """Treat subnormals as zero in this thread, and return the setting to restore.

    A wavefront is preceded by ever smaller numbers, and arithmetic on subnormal ones can be 100 times slower.
    """

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        before, bits = _read_control(builder)
        _write_control(builder, builder.or_(before, LONG(bits)))
        return before

    return types.int64(), emit


@intrinsic
def restore_subnormals(_: Any, setting: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        _write_control(builder, values[0])

    return types.void(types.int64), emit
