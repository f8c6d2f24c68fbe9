"""Prints the tables of docs/accuracy.md, from real runs against exact traces. The set-ups are those of tests/plan."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import hpcq
from hpcq.plan.accuracy.advice import percent

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path[:0] = [str(TESTS / "support"), str(TESTS / "plan")]
reference, unlike, stencils = map(import_module, ("reference", "unlike_jobs", "test_stencil_choice"))


def points_needed(order: int, low: float, high: float, **numerics: Any) -> float:
    """For an error of 0.5 % after 50 wavelengths, by bisection."""
    while high - low > 0.02:
        plan = reference.plan_of(stencils.far_apart((low + high) / 2, **numerics))
        assert plan.equation.stencil.order == order
        low, high = (low, (low + high) / 2) if stencils.error_of(plan) <= 0.005 else ((low + high) / 2, high)
    return high


def weights() -> None:
    print("| Space order | Taylor's weights | Fitted weights | Fewer points |\n| --- | --- | --- | --- |")
    for order, low, high, tolerance in (8, 4.7, 5.1, 0.03), (16, 2.9, 3.4, 0.005):
        fitted = points_needed(order, low, high, tolerance=tolerance)
        taylor = points_needed(order, 1.2 * low, 1.4 * high, space_order=order)
        print(f"| {order} | {taylor:.2f} | {fitted:.2f} | {percent(1 - fitted / taylor)} |", flush=True)


def jobs() -> None:
    print("| Job | Points | Worst trace | Expected | Gather | `--measure` | `auto`: points | `auto`: worst trace |")
    print("| --- " * 8 + "|")
    for name, job in unlike.JOBS.items():
        automatic, earth = unlike.changed(job, model={"resample": "auto"}), unlike.EARTHS.get(name)
        (gather, trace), plan = unlike.true_errors(job, earth), hpcq.check(job, measure=True)
        cells = [
            f"{plan['points_per_wavelength']:.1f}",
            *map(percent, (trace, plan["expected_error"], gather, plan["measured_error"])),
            f"{hpcq.check(automatic)['points_per_wavelength']:.1f}",
            percent(unlike.true_errors(automatic, earth)[1]),
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    for table in sys.argv[1:] or ("weights", "jobs"):
        {"weights": weights, "jobs": jobs}[table]()
