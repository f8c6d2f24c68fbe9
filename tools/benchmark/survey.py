"""How a survey scales with Dask workers, and with its number of shots. Each figure is a ratio within this run.

    python tools/benchmark/survey.py [workers] [shots] [shots-on-dask]

Every survey is a whole `hpcq run` process with one thread a shot. The machine must be otherwise idle.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median

import psutil
import tomli_w

LARGE, SMALL = ((600, 240), 2.0, 600), ((60, 40), 0.3, 60)  # cells, seconds of record, receivers


@dataclass(frozen=True)
class Measure:
    seconds: float
    peak_bytes: int  # the sum over all processes of the run


def run(size: tuple[tuple[int, int], float, int], shots: int, workers: int | None) -> Measure:
    (nx, nz), duration, receivers = size
    job = {
        "model": {"spacing": 10.0, "shape": [nx, nz], "vp": 2500.0, "q": 40.0},
        "source": {
            "positions": {"start": [10.0, 50.0], "step": [10.0 * (nx - 3) / shots, 0.0], "count": shots},
            "units": "m",
            "frequency": 20.0,
        },
        "receivers": {"positions": {"start": [0.0, 20.0], "step": [10.0, 0.0], "count": receivers}},
        "time": {"duration": duration, "sample_interval": 0.002, "step": 0.001},
    }
    with tempfile.TemporaryDirectory(dir=".") as folder:  # on a real disk, so that its syncs count
        Path(folder, "job.toml").write_text(tomli_w.dumps(job))
        flags = ["--threads", "1", *(["--workers", str(workers)] if workers else [])]
        start, peak = time.perf_counter(), 0
        with Path(folder, "log").open("w") as log:
            process = psutil.Popen([sys.executable, "-m", "hpcq", "run", "job.toml", *flags], cwd=folder, stderr=log)
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(member.memory_info().rss for member in family))
                with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                    process.wait(0.5)
        if process.returncode:
            sys.exit(Path(folder, "log").read_text())
        return Measure(time.perf_counter() - start, peak)


def two_workers(shots: int, rounds: int) -> None:
    run(LARGE, 1, None)  # compiles
    times = [[run(LARGE, shots, workers).seconds for workers in (1, 2)] for _ in range(rounds)]
    one, two = map(median, zip(*times, strict=True))
    print(f"{shots} shots of {LARGE[0]} cells, start-up included, median of {rounds}")
    print(f"  shots per hour: {3600 * shots / one:,.0f} on 1 worker, {3600 * shots / two:,.0f} on 2: {one / two:.2f} x")


def many_shots(workers: int | None) -> None:
    """The short survey runs over and over beside the long one, so that any drift in the machine's speed hits both."""
    run(SMALL, 1, None)  # compiles
    bases, fews = [], []
    with ThreadPoolExecutor(1) as pool:
        long = pool.submit(run, SMALL, 2000, workers)
        while not long.done():
            bases.append(run(SMALL, 2, workers))
            fews.append(run(SMALL, 200, workers))
    many, few_bytes = long.result(), median(few.peak_bytes for few in fews)
    # Start-up is taken off: left in, it would hide any growth.
    start = mean(base.seconds for base in bases)
    before, after = (mean(few.seconds for few in fews) - start) / 198, (many.seconds - start) / 1998
    print(f"200 and 2,000 shots of {SMALL[0]} cells, {'on a Dask worker' if workers else 'in one process'}")
    print(f"  time per shot: {1e3 * before:.1f} ms, {1e3 * after:.1f} ms: {after / before - 1:+.1%}")
    growth = many.peak_bytes / few_bytes - 1
    print(f"  peak memory: {few_bytes / 1e6:.0f} MB, {many.peak_bytes / 1e6:.0f} MB: {growth:+.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="default: all")
    parser.add_argument("--large-shots", type=int, default=80, help="the size of the survey that workers share")
    parser.add_argument("--rounds", type=int, default=3, help="how often 1 and 2 workers alternate")
    arguments = parser.parse_args()
    parts = {
        "workers": lambda: two_workers(arguments.large_shots, arguments.rounds),
        "shots": lambda: many_shots(None),
        "shots-on-dask": lambda: many_shots(1),
    }
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"no part {min(unknown)}; choose from {', '.join(parts)}")
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
