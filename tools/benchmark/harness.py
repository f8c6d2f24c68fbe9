"""Runs contestants in turn, each in a fresh process, and reports the medians of what they measure."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
# Devito's examples import the last three.
PEERS = ["devito==4.8.*", "deepwave==0.1.1", "torch==2.13.0", "matplotlib", "pytest", "scipy"]
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

Figures = dict[str, float]


@dataclass(frozen=True)
class Contestant:
    """A command. If its last line of output is a JSON object, that holds its figures; `wall` is always added."""

    command: Sequence[str | Path]
    environment: Mapping[str, str] = field(default_factory=dict)

    def __call__(self) -> Figures:
        environment = {**os.environ, **ONE_THREAD, **self.environment}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        start = time.perf_counter()
        done = subprocess.run(self.command, env=environment, capture_output=True, text=True, check=False)
        wall = time.perf_counter() - start
        if done.returncode:
            sys.exit(f"{' '.join(map(str, self.command))} failed:\n{done.stderr}")
        last = done.stdout.strip().rpartition("\n")[2]
        return {"wall": wall, **(json.loads(last) if last.startswith("{") else {})}


@dataclass(frozen=True)
class Bench:
    rounds: int
    scratch: Path
    given_peers: Path | None = None
    marmousi_files: Path | None = None

    def alternate(self, *contestants: Callable[[], Figures]) -> list[Figures]:
        """The median of each figure of each contestant."""
        rounds = [[contestant() for contestant in contestants] for _ in range(self.rounds)]
        return [{key: median(run[key] for run in runs) for key in runs[0]} for runs in zip(*rounds, strict=True)]

    def own(self, script: str, *arguments: str | Path, ranks: int = 1, **environment: str) -> Contestant:
        beside = Path(sys.executable).with_name("mpiexec")
        launcher = [str(beside) if beside.exists() else "mpiexec", "-n", str(ranks)] if ranks > 1 else []
        return Contestant([*launcher, sys.executable, HERE / script, *arguments], environment)

    def hpcq(self, *arguments: str | Path) -> Contestant:
        return Contestant([sys.executable, "-m", "hpcq", *arguments])

    def peer(self, script: str, *arguments: str | Path) -> Contestant:
        return Contestant([self.peers, HERE / "peers" / script, *arguments])

    @cached_property
    def peers(self) -> Path:
        """The Python of the peers' own environment, which is made on first use."""
        if self.given_peers:
            return self.given_peers
        folder = HERE.parents[1] / ".venv-peers"
        if not (folder / "complete").exists():
            subprocess.run([sys.executable, "-m", "venv", folder], check=True)
            subprocess.run([folder / "bin" / "python", "-m", "pip", "install", "--quiet", *PEERS], check=True)
            (folder / "complete").touch()
        return folder / "bin" / "python"

    @cached_property
    def marmousi(self) -> Path:
        """The Marmousi job with every numerical choice left to hpcq; its model is in marmousi/ beside it."""
        import tomllib

        import tomli_w

        from hpcq.examples.marmousi import fetch_marmousi

        fetch_marmousi(self.scratch / "marmousi", self.marmousi_files)
        job = tomllib.loads((HERE.parents[1] / "jobs" / "marmousi.toml").read_text())
        del job["attenuation"], job["numerics"], job["time"]["step"]
        path = self.scratch / "marmousi.toml"
        path.write_text(tomli_w.dumps(job))
        return path


def report(title: str, *cells: str) -> None:
    print(f"{title:<58}" + "   ".join(cells), flush=True)
