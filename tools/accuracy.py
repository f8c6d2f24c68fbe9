"""Prints the table of accuracy in docs/numerics.md, from the set-ups of tests/solver."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path[:0] = [str(TESTS / "support"), str(TESTS / "solver")]
reference, accuracy, boundary = map(import_module, ("reference", "test_accuracy", "test_boundary"))


def row(title: str, errors: list[float]) -> None:
    print(f"| {title} | {' | '.join(f'{100 * error:.2g} %' for error in errors)} |", flush=True)


def error(job: dict[str, Any], velocity: Any = None) -> float:
    plan = reference.plan_of(job)
    return reference.misfit(reference.simulate(plan), reference.exact_traces(plan, velocity))


def main() -> None:
    qs = 5.0, 30.0, np.inf
    print("| Against | Q = 5 | Q = 30 | Lossless |\n| --- | --- | --- | --- |")
    for name, job in ("2D", accuracy.plane), ("3D", accuracy.volume):
        row(
            f"The same rheology, {name}, on and off the grid", [max(error(job(q, off)) for off in (0, 4.3)) for q in qs]
        )
        row(f"An image source in the free surface, {name}", [error(accuracy.near_surface(job(q, 4.3))) for q in qs])
    exact = [reference.kjartansson(accuracy.SPEED, q, accuracy.FREQUENCY) for q in qs]
    far = [accuracy.far_apart(q, wavelengths) for q, wavelengths in zip(qs, (4, 12, 12), strict=True)]
    row("Exactly constant Q, 2D, after 4, 12 and 12 wavelengths", list(map(error, far, exact)))
    echoes = [boundary.echoes(20.0, q, 16) for q in qs]
    row(
        "A far larger model: the echo's peak over the wave's, near normal incidence",
        [echo[1:5].max() for echo in echoes],
    )
    row("The same, 10 cells below the layer and out to 200 cells of offset", [echo.max() for echo in echoes])


if __name__ == "__main__":
    main()
