"""What the kernels need to know about the processor."""

import os
from functools import cache
from pathlib import Path


@cache
def target() -> tuple[str, str, str]:
    """The triple, processor and features that numba compiles for, which NUMBA_CPU_NAME and the like can restrict."""
    from numba.core.registry import cpu_target

    return cpu_target.target_context.codegen().magic_tuple()


def vector_bytes() -> int:
    """The width of a vector register."""
    _, name, features = target()
    enabled = features.split(",")
    if "+avx512f" in enabled and "+avx" in enabled:
        return 64
    # With no list of features, the processor's name implies them.
    return 32 if "+avx" in enabled or (not features and name.startswith(_AVX_PROCESSORS)) else 16


def has_avx2_alone() -> bool:
    """Whether the target has AVX2 and fused multiply-adds, but not AVX-512."""
    features = target()[2]
    return vector_bytes() == 32 and (not features or {"+avx2", "+fma"} <= set(features.split(",")))


_AVX_PROCESSORS = ("haswell", "broadwell", "skylake", "cascadelake", "icelake", "znver", "x86-64-v3", "x86-64-v4")


@cache
def cache_bytes() -> tuple[int, int, int]:
    """One core's share of the three levels of data cache; typical sizes where the system does not tell."""
    sizes = {1: 32 << 10, 2: 512 << 10, 3: 4 << 20}
    core = min(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 0
    for folder in Path(f"/sys/devices/system/cpu/cpu{core}/cache").glob("index*"):
        try:
            level, kind, size, sharers = (
                (folder / name).read_text().strip() for name in ("level", "type", "size", "shared_cpu_map")
            )
            if kind != "Instruction":
                sizes[int(level)] = int(size.removesuffix("K")) * 1024 // int(sharers.replace(",", ""), 16).bit_count()
        except (OSError, ValueError, ZeroDivisionError):
            continue
    return sizes[1], sizes[2], max(sizes[2], sizes[3])
