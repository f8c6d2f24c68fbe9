"""Set hpcq up in `.venv`, run a job on two MPI ranks, and draw its gather.

python tools/start.py                       the demo
python tools/start.py JOB [FLAGS of hpcq run]
"""

import sys

from environment import PYTHON, ROOT, become, prepare


def main(arguments: list[str]) -> None:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return
    prepare("mpich")
    if not arguments or arguments[0].startswith("-"):
        arguments = [str(ROOT / "jobs" / "demo.toml"), *arguments]
    run = ["-P", "-m", "hpcq", "run", *arguments, "--plot"]
    if any(word.startswith(("--workers", "--scheduler")) for word in arguments):
        become("python", *run)  # Dask starts its own processes
    become("mpiexec", "-n", "2", str(PYTHON), *run)


if __name__ == "__main__":
    main(sys.argv[1:])
