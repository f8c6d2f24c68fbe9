"""The Marmousi shot's gradient as a whole process on one core: against a forward run, and against Deepwave's."""

from harness import Bench, report


def run(bench: Bench) -> None:
    observed, flags = bench.scratch / "lossless.h5", ("--threads", "1", "--overwrite", "--output")
    bench.hpcq("run", bench.marmousi, "--set", "attenuation.order=0", *flags, observed)()
    forward = bench.hpcq("run", bench.marmousi, *flags, bench.scratch / "shot.h5")
    gradient = bench.own(
        "peak_memory.py", "gradient", bench.marmousi, "--observed", observed, *flags, bench.scratch / "gradient.h5"
    )
    gradient()  # fills the cache
    peers = {way: bench.peer("deepwave_gradient.py", bench.scratch / "marmousi", way) for way in ("sampled", "exact")}
    plain, own, *others = bench.alternate(forward, gradient, *peers.values())
    cost = f"{own['wall']:.1f} s and {own['peak'] / 1e9:.2f} GB, a forward run {plain['wall']:.1f} s"
    report("Marmousi gradient", f"{own['wall'] / plain['wall']:.2f} forward runs", cost)
    for way, peer in zip(peers, others, strict=True):
        cost = f"Deepwave {peer['seconds']:.1f} s without its start-up, and {peer['peak'] / 1e9:.2f} GB"
        report(f"  against Deepwave's {way} gradient", f"{peer['seconds'] / own['wall']:.1f}×", cost)
