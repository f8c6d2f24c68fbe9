"""Memory and functions that compiled code finds by their addresses, and words that threads share without a lock."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from hpcq.compiler.intrinsics import LONG, WORD, intrinsic


@intrinsic
def pointer(_: Any, address: Any, kind: Any) -> Any:
    """The values of a NumPy type that start at an address. Index it like an array of one axis; nothing is checked."""
    result = types.CPointer(kind.dtype)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(result))

    return result(types.int64, kind), emit


@intrinsic
def observe(_: Any, words: Any, index: Any) -> Any:
    """`words[index]`. This thread then sees all that the thread which published it had written before."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return builder.load_atomic(builder.gep(values[0], [values[1]]), "acquire", 8)

    return types.int64(words, types.int64), emit


@intrinsic
def publish(_: Any, words: Any, index: Any, value: Any) -> Any:
    """`words[index] = value`, after all that this thread has written."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        builder.store_atomic(values[2], builder.gep(values[0], [values[1]]), "release", 8)

    return types.void(words, types.int64, types.int64), emit


@intrinsic
def replace_if(_: Any, words: Any, index: Any, old: Any, new: Any) -> Any:
    """Make `words[index]` `new` if it is `old`, and tell whether it was. Of threads that try at once, one succeeds."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        outcome = builder.cmpxchg(builder.gep(values[0], [values[1]]), values[2], values[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(words, types.int64, types.int64, types.int64), emit


@intrinsic
def call_native(_: Any, address: Any, arguments: Any) -> Any:
    """Call the function at the address of a `Native` with a tuple of integers."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        ignored = builder.ptrtoint(cgutils.alloca_once(builder, LONG), LONG)
        integers = [ignored, ignored, *cgutils.unpack_tuple(builder, values[1])]
        kind = ir.FunctionType(WORD, [LONG] * len(integers))
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), integers)

    return types.void(address, arguments), emit
