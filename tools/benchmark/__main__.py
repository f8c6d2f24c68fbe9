"""hpcq's speed, memory and Q, beside Devito's and Deepwave's. The machine must be otherwise idle.

python tools/benchmark [SECTION ...]
"""

import argparse
import os
import tempfile
from importlib import import_module
from pathlib import Path

from harness import Bench

SECTIONS = {
    "devito": "kernels.against_devito",
    "devito-avx2": "kernels.against_devito_on_avx2",
    "deepwave": "shot.against_deepwave",
    "ordinary": "ordinary.run",
    "cores": "cores.run",
    "marine": "marine.run",
    "layers": "kernels.layers",
    "growth": "kernels.growth",
    "start": "shot.start",
    "repeat": "repeat.run",
    "quality": "quality.run",
    "equations": "equations.run",
    "gradient": "gradient.run",
    "gradient-release": "gradient.against_release",
    "gradient-elastic": "gradient.elastic",
    "gradient-deepwave": "gradient.elastic_against_deepwave",
    "migration": "migration.run",
    "simulator": "simulator.run",
    "memory": "memory.run",
    "start-up": "start_up.run",
}
ON_REQUEST = {"marine-search": "marine.search"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", help=f"default: all of {', '.join(SECTIONS)}; not {min(ON_REQUEST)}")
    parser.add_argument("--rounds", type=int, default=5, help="how often the contestants alternate")
    parser.add_argument("--peers", type=Path, help="a Python with Devito and Deepwave; default: makes .venv-peers")
    parser.add_argument("--marmousi", type=Path, help="a folder with the authors' model files; default: downloads them")
    arguments = parser.parse_args()
    known = SECTIONS | ON_REQUEST
    if unknown := set(arguments.sections) - known.keys():
        parser.error(f"no section {min(unknown)}; choose from {', '.join(known)}")
    if not arguments.marmousi and "HPCQ_TEST_DATA" in os.environ:
        arguments.marmousi = Path(os.environ["HPCQ_TEST_DATA"], "marmousi")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.rounds, Path(scratch), arguments.peers, arguments.marmousi)
        for section in arguments.sections or SECTIONS:
            print(f"-- {section}", flush=True)
            module, function = known[section].split(".")
            getattr(import_module(module), function)(bench)


if __name__ == "__main__":
    main()
