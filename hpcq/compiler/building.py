"""From a Python function of integers to machine code that needs nothing of numba to run."""

import re
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba

from hpcq.compiler.cache import Code

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: Callable[..., None]) -> Code:
    llvmlite.binding.initialize_native_asmparser()  # without it, LLVM aborts on inline assembly
    count = function.__code__.co_argcount
    dispatcher: Any = numba.njit(numba.types.void(*[numba.types.int64] * count), **_OPTIONS)(function)
    (result,) = dispatcher.overloads.values()
    if needed := re.findall(r"^declare .*?@((?!llvm\.)[^(]+)", result.library.get_llvm_str(), re.MULTILINE):
        raise TypeError(f"{function.__name__} calls {', '.join(needed)}, which a run from the cache does not have")
    _, _, (machine_code, _) = result.library.serialize_using_object_code()
    return Code(result.fndesc.llvm_func_name, count, machine_code)
