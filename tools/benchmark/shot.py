"""The Marmousi shot as a whole process: against Deepwave, and up to its first step."""

import tempfile
import time

from harness import Bench, Figures, report


def against_deepwave(bench: Bench) -> None:
    run = bench.hpcq("run", bench.marmousi, "--threads", "1", "--overwrite", "--output", bench.scratch / "shot.h5")
    run()  # fills the cache
    own, peer = bench.alternate(run, bench.peer("deepwave_shot.py", bench.scratch / "marmousi"))
    seconds = f"hpcq {own['wall']:.2f} s in all, Deepwave {peer['seconds']:.1f} s of propagation"
    report("Marmousi shot", f"{peer['seconds'] / own['wall']:.1f}×", seconds)


def start(bench: Bench) -> None:
    def until_first_step(cache: str) -> Figures:
        began = time.time()
        output = ("--overwrite", "--output", bench.scratch / "start.h5")
        figures = bench.own("first_step.py", "run", bench.marmousi, *output, HPCQ_CACHE_DIR=cache)()
        return {"seconds": figures["clock"] - began}

    kept = str(bench.scratch / "cache")
    until_first_step(kept)
    warm, cold = bench.alternate(
        lambda: until_first_step(kept), lambda: until_first_step(tempfile.mkdtemp(dir=bench.scratch))
    )
    report("Start to first step", f"warm {warm['seconds']:.2f} s", f"cold {cold['seconds']:.1f} s")
