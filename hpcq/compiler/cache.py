"""Compiled numba functions on disk, safe for many ranks at once.

numba's own cache keeps an index beside its data, and ranks that fill it together can pair one function's entry with
another's code. Here each function is one file, named by a hash of all that its code depends on, and renamed into
place. A missing, damaged or unwritable cache only costs the compilation.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite.binding
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from platformdirs import user_cache_path

from hpcq.compiler.machine import target
from hpcq.compiler.notice import announced


def cache_folder() -> Path:
    chosen = os.environ.get("HPCQ_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) if chosen else user_cache_path("hpcq")


@cache
def _compiler() -> bytes:
    modules = ("addressing", "cache", "emit", "intrinsics", "machine", "pointers", "program", "storage")
    sources = (Path(__file__).with_name(f"{name}.py") for name in modules)
    versions = (sys.version, numba.__version__, llvmlite.__version__, target(), vars(numba.config)["BOUNDSCHECK"])
    return repr(versions).encode() + b"".join(source.read_bytes() for source in sources)


class _OneFile(NullCache):
    def __init__(self, path: Path) -> None:
        self.path = path

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        try:
            stored = self.path.read_bytes()
        except OSError:
            return None
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        return CompileResult._rebuild(target_context, *pickle.loads(stored[32:]))

    def save_overload(self, sig: Any, cres: CompileResult) -> None:
        data = serialize.dumps(cres._reduce())
        partial = self.path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(data).digest() + data)
            partial.replace(self.path)
        except OSError:
            with suppress(OSError):
                partial.unlink()


def compiled(function: Callable[..., None], signature: Any, variant: object = None) -> Any:
    """`function` compiled for one signature, without the GIL. `variant`'s repr tells apart closures of one source."""
    source = _compiler() + Path(function.__code__.co_filename).read_bytes()
    key = hashlib.sha256(source + repr((function.__qualname__, str(signature), variant)).encode()).hexdigest()
    # The name becomes a symbol that must be unique among all that a process loads.
    named = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    named.__qualname__ = f"{function.__name__}_{key[:24]}"
    llvmlite.binding.initialize_native_asmparser()  # without it, LLVM aborts on inline assembly
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": False, "_nrt": False}
    dispatcher: Any = numba.njit(**options)(named)
    path = cache_folder() / f"{named.__qualname__}.kernel"
    dispatcher._cache = _OneFile(path)
    with announced(path):
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def address(dispatcher: Any) -> int:
    """Where a compiled function can be called from C."""
    (result,) = dispatcher.overloads.values()
    return result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)
