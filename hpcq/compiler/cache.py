"""Machine code on disk, safe for many ranks at once, and loaded without numba, whose import would delay every run.

Each function is one file, named by a hash of all that its code depends on, and renamed into place. A missing, damaged
or unwritable cache only costs the compilation.
"""

import ctypes
import hashlib
import os
import re
import sys
import uuid
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_cache_path

from hpcq.compiler.notice import announced

_IMPORT = re.compile(r"^ *from hpcq\.compiler([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_NOT_ABOUT_CODE = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")


class Code(NamedTuple):
    symbol: str
    arguments: int
    machine_code: bytes  # an object file


class Native:
    """A loaded function of integers, which runs without the GIL.

    As numba's functions do, the one at `address` first takes two more: where to put its result, and its error.
    """

    def __init__(self, code: Code) -> None:
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.machine_code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(code.symbol)
        self._function = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * (2 + code.arguments))(self.address)
        self._ignored = ctypes.c_int64()
        self._results = (ctypes.addressof(self._ignored),) * 2

    def __call__(self, *arguments: int) -> None:
        self._function(*self._results, *arguments)


def cache_folder() -> Path:
    chosen = os.environ.get("HPCQ_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) if chosen else user_cache_path("hpcq")


def native(maker: str, *arguments: Any, variant: object = None) -> Native:
    """The `Code` that a function of the compiler, such as "emit.kernel", makes from the arguments.

    Their repr tells one call from another, or else that of `variant`. The code lives as long as the result.
    """
    module, _, name = maker.rpartition(".")
    call = repr((_toolchain(), maker, variant or arguments)).encode()
    path = cache_folder() / f"{name}_{hashlib.sha256(_sources(module) + call).hexdigest()[:24]}.kernel"
    if (code := _read(path)) is None:
        with announced(path):
            code = getattr(import_module(f"hpcq.compiler.{module}"), name)(*arguments)
            _write(path, code)
    return Native(code)


@cache
def _toolchain() -> tuple[object, ...]:
    """The versions, the processor, and numba's settings, with which a user can ask for another processor."""
    import llvmlite.binding as llvm

    settings = sorted(item for item in os.environ.items() if item[0][:6] == "NUMBA_" and item[0] not in _NOT_ABOUT_CODE)
    with suppress(OSError):
        settings.append(("file", Path(".numba_config.yaml").read_text(errors="replace")))
    processor = [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with suppress(RuntimeError):  # not every system tells
        processor.append(llvm.get_host_cpu_features().flatten())
    return sys.version, version("numba"), version("llvmlite"), processor, settings


@cache
def _sources(module: str) -> bytes:
    """The text of a module of the compiler, and of all the others that it imports."""
    texts, wanted = dict[Path, str](), [module]
    while wanted:
        path = Path(__file__).parent / f"{wanted.pop().strip('.').replace('.', '/')}.py"
        if path not in texts and path.is_file():
            texts[path] = path.read_text(encoding="utf-8")
            for package, names in _IMPORT.findall(texts[path]):
                wanted += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return "".join(texts.values()).encode()


def _read(path: Path) -> Code | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    if hashlib.sha256(stored[32:]).digest() != stored[:32]:
        return None
    symbol, arguments, machine_code = stored[32:].split(b"\n", 2)
    return Code(symbol.decode(), int(arguments), machine_code)


def _write(path: Path, code: Code) -> None:
    data = f"{code.symbol}\n{code.arguments}\n".encode() + code.machine_code
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(hashlib.sha256(data).digest() + data)
        partial.replace(path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
