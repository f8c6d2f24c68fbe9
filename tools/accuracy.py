"""Prints the manual's tables of accuracy, from the set-ups of the tests. Give `uniform` or `layered` for one alone."""

import logging
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path[:0] = [str(TESTS / "support"), str(TESTS / "solver")]
reference, accuracy, boundary = map(import_module, ("reference", "test_accuracy", "test_boundary"))
earth = import_module("interfaces")

DIPS, POINTS, FRACTIONS = (0.0, 13.0, 30.0), (6, 8, 12), [0.0, *earth.fractions(0, 3)]


def row(title: str, errors: list[float]) -> None:
    print(f"| {title} | {' | '.join(f'{100 * error:.2g} %' for error in errors)} |", flush=True)


def error(job: dict[str, Any], velocity: Any = None) -> float:
    plan = reference.plan_of(job)
    return reference.misfit(reference.simulate(plan), reference.exact_traces(plan, velocity))


def uniform() -> None:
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


def reflections() -> None:
    """The worst of five receivers and four depths of the plane."""
    print("| The reflection alone, at 6 points per wavelength | Flat | 13° | 30° |\n| --- | --- | --- | --- |")
    lossy = {"q": 80.0}, {"q": 30.0}
    for title, upper, lower, finer in [
        ("Constant density", earth.SLOW, earth.FAST, 0),
        ("Constant density, with Q", earth.SLOW | lossy[0], earth.FAST | lossy[1], 0),
        ("With density", earth.SEA, earth.SEDIMENT, 0),
        ("With density and Q", earth.SEA | lossy[0], earth.SEDIMENT | lossy[1], 0),
        ("With density, from arrays 9 times finer", earth.SEA, earth.SEDIMENT, 9),
    ]:
        planes = ([earth.Reflector(upper, lower, dip, f, finer=finer) for f in FRACTIONS] for dip in DIPS)
        row(title, [max(plane.error() for plane in some) for some in planes])
    floors = ([earth.Reflector(earth.WATER, earth.FLOOR, dip, f, 6.5) for f in FRACTIONS] for dip in DIPS)
    row("A sea floor, at 6.5 points per S wavelength", [max(floor.error() for floor in some) for some in floors])


def flat_solids() -> None:
    """The worst of every component and four depths of the interface."""
    print("| Whole traces, by points per S wavelength | 6 | 8 | 12 |\n| --- | --- | --- | --- |")

    def worst(media: list[Any], points: int, source: float, depths: list[float], **more: str) -> float:
        """The receivers' depths count from the interface."""
        h = earth.spacing_for(media, points)
        tops = [h * (100 // h + fraction) for fraction in FRACTIONS]
        jobs = (
            earth.flat_job(media, [top], source, np.maximum(np.add(depths, top), 0), points, **more) for top in tops
        )
        return float(max(map(earth.worst, jobs)))

    solids, sea, air = [earth.SOFT, earth.HARD], [earth.WATER, earth.SOFT], [earth.AIR, earth.SOFT]
    row("Two solids under a free surface", [worst(solids, n, 20.0, [-np.inf, -40, 0, 10, 80]) for n in POINTS])
    row("A flat sea floor", [worst(sea, n, 20.0, [-90, -40, -2, 2, 80]) for n in POINTS])
    row("A node on that floor", [worst(sea, n, 20.0, [0]) for n in POINTS])
    row("Flat ground under air", [worst(air, n, 150.0, [1, 11, 80], top="absorbing", kind="force") for n in POINTS])
    for wavelengths, offset in (2.5, 250.0), (10, 1000.0):
        jobs = (
            earth.flat_job([earth.SOFT], [], 0.0, [0.0], n, offset=offset, duration=0.4 + offset / 900) for n in POINTS
        )
        row(f"Lamb's problem, {wavelengths} peak S wavelengths away", list(map(earth.worst, jobs)))


def grazing() -> None:
    print("| A direct wave 2 cells under the absorbing top, after 200 cells | Error |\n| --- | --- |")
    row("Acoustic, over a sea floor", [earth.grazing_error([earth.SEA, earth.SEDIMENT])])
    row("Elastic, over a sea floor", [earth.grazing_error([earth.WATER, earth.FLOOR])])
    row("Two solids", [earth.grazing_error([earth.ROCK, earth.HARD])])


def main() -> None:
    logging.getLogger("hpcq").setLevel(logging.ERROR)
    tables = {"uniform": [uniform], "layered": [reflections, flat_solids, grazing]}
    for name in sys.argv[1:] or tables:
        if name not in tables:
            sys.exit(f"no table is called {name}; give {' or '.join(tables)}")
        for table in tables[name]:
            table()
            print()


if __name__ == "__main__":
    main()
