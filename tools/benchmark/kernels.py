"""The time loop: against Devito, with the absorbing layers, and as the grid grows."""

from dataclasses import replace

import llvmlite.binding
from cases import LARGE, MECHANISMS, SMALL, VOLUME, Case
from harness import Bench, Contestant, report

STREAMED_BYTES = 4 * (4 + MECHANISMS)  # of a cell: two pressures, two coefficients and the memory variables


def loop(bench: Bench, case: Case, *flags: str, ranks: int = 1) -> Contestant:
    return bench.own("time_loop.py", *case.arguments, *flags, ranks=ranks)


def against_devito_on_avx2(bench: Bench) -> None:
    """Both programs compile for this processor without its AVX-512, if it has that."""
    features = llvmlite.binding.get_host_cpu_features()
    if not features.get("avx2"):
        report("This processor has no AVX2")
        return
    features.update({name: False for name in features if name.startswith(("avx512", "avx10", "amx"))})
    flags = "-mno-avx512f -mprefer-vector-width=256"
    against_devito(bench, NUMBA_CPU_FEATURES=features.flatten(), DEVITO_ARCH="custom", CFLAGS=flags)


def against_devito(bench: Bench, **environment: str) -> None:
    for case in SMALL, LARGE, VOLUME:
        devito = bench.peer("devito_acoustic.py", *case.arguments, str(MECHANISMS))
        contestants = loop(bench, case), devito, bench.own("machine_limits.py")
        own, peer, limits = bench.alternate(*(replace(each, environment=environment) for each in contestants))
        rates = f"hpcq {own['rate']:.0f}, Devito {peer['rate']:.0f} million updates/s"
        report(case.name, f"{own['rate'] / peer['rate']:.2f}×", rates)
        memory, arithmetic = 1e3 * limits["bandwidth"] / STREAMED_BYTES, 1e3 * limits["gigaflops"] / own["flops"]
        report(
            "  share of the limits",
            f"{own['rate'] / memory:.0%} of one sweep a step at {limits['bandwidth']:.1f} GB/s",
            f"{own['rate'] / arithmetic:.0%} of {limits['gigaflops']:.0f} GFLOP/s at {own['flops']:.0f} a cell",
        )


def layers(bench: Bench) -> None:
    for case in SMALL, LARGE, VOLUME:
        without, layered = bench.alternate(loop(bench, case), loop(bench, case, "--width", "20"))
        rates = f"{without['rate']:.0f} without, {layered['rate']:.0f} with"
        report(case.name, f"CPML costs {without['rate'] / layered['rate'] - 1:+.0%}", rates)


def growth(bench: Bench) -> None:
    small, large = Case((200,) * 3, 8, 240), Case((431,) * 3, 8, 24)
    before, after = bench.alternate(loop(bench, small), loop(bench, large))
    memory = (after["peak"] / 431**3) / (before["peak"] / 200**3)
    report("200³ to 431³", f"time per point {before['rate'] / after['rate'] - 1:+.0%}", f"memory {memory - 1:+.0%}")
