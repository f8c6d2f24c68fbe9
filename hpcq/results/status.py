"""What is done, running, checkpointed, failed and waiting in a result, read without disturbing any run."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hpcq.disk.locks import holder
from hpcq.disk.owners import name_owner
from hpcq.results.checkpoint import checkpoint_step
from hpcq.results.ledger import shot_of, state_folder
from hpcq.results.result import open_result
from hpcq.results.runs import living_runs
from hpcq.results.selection import format_shots

STATES = ("done", "running", "failed", "checkpointed", "waiting")
DETAILS_SHOWN = 20


def survey_status(path: Path) -> dict[str, Any]:
    """Each shot is in exactly one of the lists named by STATES. `details` has more on some, by shot."""
    path = path.resolve()
    found: dict[str, dict[int, dict[str, Any]]] = {"running": {}, "failed": {}, "checkpointed": {}}
    for file in state_folder(path).glob("shot-*"):
        if (shot := shot_of(file)) is None:
            continue
        if file.suffix == ".lock" and (note := holder(file)) is not None:
            found["running"][shot] = note
        elif file.suffix == ".failed":
            with suppress(OSError):
                found["failed"][shot] = {"error": file.read_text("utf-8", "replace")}
        elif file.suffix == ".h5":
            found["checkpointed"][shot] = {"step": checkpoint_step(file)}
    with open_result(path) as result:  # last, so that a shot that has just finished is not taken for waiting
        done, steps = result["done"][()].astype(bool), int(result.attrs.get("steps", 0))
        command, misfits = (
            result.attrs.get("command", "run"),
            result["history/misfit"][()] if "history" in result else None,
        )
    status: dict[str, Any] = {"file": str(path), "shots": len(done), "complete": bool(done.all()), "steps": steps}
    status["command"] = command
    if misfits is not None:  # of an inversion, whose shots are done only for its final model
        status["misfits"] = [band[~np.isnan(band)].tolist() for band in np.atleast_2d(misfits)]
    status["done"], left = np.flatnonzero(done).tolist(), set(np.flatnonzero(~done).tolist())
    details: dict[str, dict[str, Any]] = {}
    for state, facts in found.items():
        status[state] = sorted(left & facts.keys())
        details |= {str(shot): facts[shot] for shot in status[state]}
        left -= facts.keys()
    return status | {"waiting": sorted(left), "details": details, "runs": [*living_runs(state_folder(path)).values()]}


def describe_status(status: dict[str, Any]) -> str:
    lines = [f"{status['file']}: {len(status['done'])} of {status['shots']} shots done"]
    if bands := [band for band in status.get("misfits", ()) if band]:
        band = f" of band {len(bands)} of {len(status['misfits'])}" * (status["command"] == "invert")
        lines[0] = (
            f"{status['file']}: iteration {len(bands[-1]) - 1}{band} is "
            f"stored; the misfit has gone from {bands[0][0]:.4g} to {bands[-1][-1]:.4g}"
        )
    if status["complete"]:
        return f"{lines[0]}; complete"
    for state in () if bands else STATES:
        if shots := status[state]:
            lines.append(f"{state:<13}{len(shots):>6}   {format_shots(shots)}")
            described = [shot for shot in shots if str(shot) in status["details"]]
            for shot in described if state == "failed" else described[:DETAILS_SHOWN]:
                lines.append(f"    shot {shot}: {_detail(state, status['details'][str(shot)], status['steps'])}")
    lines += [f"being run by {name_owner(run)}" for run in status["runs"]]
    idle = f"no run is active; the same `hpcq {status['command']}` command resumes"
    return "\n".join(lines if status["runs"] else [*lines, idle])


def _detail(state: str, facts: dict[str, Any], steps: int) -> str:
    if state == "failed":
        return facts["error"].partition("\n")[0]
    if state == "running":
        return f"step {facts['step']} of {steps}, {name_owner(facts)}" if "step" in facts else "starting"
    return "the checkpoint is damaged" if facts["step"] is None else f"saved at step {facts['step']} of {steps}"
