"""The plan as `hpcq check` reports it."""

from math import prod
from typing import Any

from hpcq.plan.accuracy.advice import percent
from hpcq.plan.plan import Plan
from hpcq.plan.sizing import array_bytes, check_fits, grids_of, rank_bytes
from hpcq.progress import duration


def summarize(plan: Plan, ranks: int = 1) -> dict[str, Any]:
    """Plain data. Where shots differ in size, it is that of the largest."""
    grid, clock, q_model, survey = grids_of(plan)[-1], plan.clock, plan.q_model, plan.survey
    traces, itemsize = int(survey.trace_offsets[-1]), plan.dtype.itemsize
    snapshots = survey.shots * len(clock.snapshot_times) * prod(plan.model.shape)
    return {
        "equation": plan.equation.name,
        "shape": list(plan.model.shape),
        "spacing": list(plan.model.spacing),
        "grid": list(grid.shape),
        "boundary_width": plan.job.boundary.cells,
        "ranks": list(check_fits(plan, ranks, ranks_on_node=1)),
        "velocity_range": [plan.speeds.slowest, plan.speeds.fastest],
        "points_per_wavelength": plan.points_per_wavelength,
        "space_order": plan.equation.stencil.order,
        "stencil": "staggered" if plan.equation.stencil.staggered else "centered",
        "stencil_weights": list(plan.equation.stencil.fitted) or None,
        "tolerance": plan.job.numerics.tolerance,
        "expected_error": plan.expected_error,
        "precision": plan.dtype.name,
        "time_step": clock.time_step,
        "stability_limit": plan.stability_limit,
        "steps": clock.steps,
        "order": q_model.order,
        "mechanisms": q_model.mechanisms,
        "band": list(q_model.band),
        "reference_frequency": q_model.reference_frequency,
        "q_error": plan.q_error,
        "shots": survey.shots,
        "traces": traces,
        "samples": clock.samples,
        "components": list(plan.components),
        "snapshots": len(clock.snapshot_times),
        "array_bytes": array_bytes(plan, grid, ranks),
        "memory_bytes": int(rank_bytes(plan, ranks)),
        "disk_bytes": (traces * len(plan.components) * clock.samples + snapshots) * itemsize + traces * 32,
    }


def describe(summary: dict[str, Any]) -> str:
    s = summary
    q_model = (
        f"order {s['order']} with {s['mechanisms']} mechanisms; Q within {100 * s['q_error']:.2g} % from "
        f"{s['band'][0]:.3g} to {s['band'][1]:.3g} Hz, reference {s['reference_frequency']:.3g} Hz"
    )
    stencil = f"space order {s['space_order']} ({s['stencil']}{', fitted' * bool(s['stencil_weights'])})"
    checkpoint = _size(s["array_bytes"] * prod(s["ranks"]))
    lines = {
        "Equation": f"{s['equation']}, {len(s['shape'])}D, {s['precision']}",
        "Grid": f"{_times(s['shape'])} cells of {_times(s['spacing'])} m; {_times(s['grid'])} with the boundaries",
        "Boundaries": f"absorbing layers of {s['boundary_width']} cells" if s["boundary_width"] else "reflecting",
        "Sampling": f"{s['points_per_wavelength']:.1f} points per wavelength, {stencil}",
        "Time step": f"{s['time_step']:.4g} s (stable below {s['stability_limit']:.4g} s), {s['steps']:,} steps",
        "Accuracy": f"an error of {percent(s['expected_error'])} expected in the worst wave; the tolerance is "
        + percent(s["tolerance"]),
        "Q model": q_model if s["order"] else "lossless",
        "Survey": f"{s['shots']:,} shot(s), {s['traces']:,} traces of {s['samples']:,} samples"
        + f", {s['snapshots']} snapshots a shot" * (s["snapshots"] > 0),
        "Memory": f"{_size(s['memory_bytes'])} for each of {_times(s['ranks'])} ranks",
        "Disk": f"{_size(s['disk_bytes'])} of results; {checkpoint} at most for a checkpoint",
    }
    if "measured_error" in s:
        lines["Measured"] = (
            f"an error of {percent(s['measured_error'])} in shot {s['measured_shot']} ({s['measured_traces']:,} "
            f"traces away from the source), and of {percent(s['measured_trace_error'])} in its worst trace"
        )
        lines["Time"] = (
            f"{duration(s['shot_seconds'])} for that shot; {duration(s['survey_seconds'])} for the survey, "
            "one shot at a time on these cores"
        )
    return "\n".join(f"{name:<11}{text}" for name, text in lines.items())


def _times(numbers: list[float]) -> str:
    return " × ".join(f"{number:g}" for number in numbers)


def _size(count: float) -> str:
    unit = min(3, max(0, (len(str(int(count))) - 1) // 3 - 1))
    return f"{count / 1000 ** (unit + 1):.3g} {'kMGT'[unit]}B"
