"""The kernels on other processors than this one's best, and their cache."""

import platform
from pathlib import Path

import launch
import llvmlite.binding as llvm
import pytest

from hpcq.compiler.cache import _sources

HERE = Path(__file__).parent
SHOT = """
import hashlib, reference
plan = reference.plan_of(reference.rough_job((30, 20)), attenuation={"order": 0}, numerics={"space_order": 2})
print(hashlib.sha256(reference.simulate(plan).tobytes()).hexdigest())
"""
JOB = {
    "model": {"shape": [30, 20], "spacing": 10.0, "vp": 2000.0},
    "source": {"positions": [[100.0, 100.0]], "frequency": 10.0, "delay": 0.1},
    "receivers": {"positions": [[200.0, 100.0]]},
    "time": {"duration": 0.3, "sample_interval": 0.002},
    "numerics": {"space_order": 2},
}
GENERIC = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}


@pytest.mark.parametrize("processor", [GENERIC, AVX2], ids=["generic", "AVX2"])
@pytest.mark.slow
def test_the_kernel_tests_pass_on(processor):
    if processor is AVX2 and not (platform.machine() == "x86_64" and llvm.get_host_cpu_features()["avx2"]):
        pytest.skip("this processor has no AVX2")
    launch.python(
        "import pytest, sys; sys.exit(pytest.main(sys.argv[1:]))", "-q", HERE / "test_kernel.py", env=processor
    )


def test_the_cache_is_reused_and_a_damaged_one_is_mended(tmp_path):
    def run():
        traces = launch.python(SHOT, env={"HPCQ_CACHE_DIR": tmp_path}).stdout
        return traces, {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}

    traces, files = run()
    assert files
    assert run() == (traces, files)
    damaged = min(files)
    damaged.write_bytes(damaged.read_bytes()[:1000])
    assert run()[0] == traces
    assert damaged.stat().st_size > 1000


def test_a_run_from_the_cache_imports_nothing_that_is_slow():
    script = f"import sys, hpcq\nhpcq.run({JOB})\nprint(*sys.modules)"
    launch.python(script)
    assert not {"numba", "scipy", "asyncio", "dask", "matplotlib"} & set(launch.python(script).stdout.split())


def test_the_cache_is_keyed_by_every_source_of_a_kernel():
    script = "import sys, hpcq.compiler.emit\nprint(*(m.__file__ for n, m in sys.modules.items() if '.compiler.' in n))"
    files = [Path(name) for name in launch.python(script).stdout.split("\n")[0].split() if "__init__" not in name]
    assert len(files) > 5
    assert all(file.read_bytes() in _sources("emit") for file in files)


def test_inline_assembly_compiles(tmp_path):
    """ARM's control register and AVX-512's shifts need it, and LLVM ends a process that is not set up for it."""
    script = """
from llvmlite import ir
from numba import types
from hpcq.compiler.building import compiled
from hpcq.compiler.cache import Native
from hpcq.compiler.intrinsics import intrinsic

@intrinsic
def idle(_):
    def emit(context, builder, signature, values):
        builder.asm(ir.FunctionType(ir.VoidType(), []), "nop", "", [], side_effect=True)
    return types.void(), emit

def function():
    idle()

Native(compiled(function))()
print("ran")
"""
    assert launch.python(script, env={"HPCQ_CACHE_DIR": tmp_path}).stdout == "ran\n"
