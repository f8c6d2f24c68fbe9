"""Records what a release promises to keep: its public names, and small files that it stored.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tools/record_release.py tests/releases/COMMIT

`tests/releases` then holds every later hpcq to them. Make a release's folder once, and never again.
"""

import dataclasses
import inspect
import json
import os
import shutil
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np
import tomli_w
from pydantic import BaseModel
from typer.main import get_command

import hpcq

WORKSHOP = Path("/tmp/hpcq-release")  # results record where their input files were
RETURNED = ("fit", "gradient", "invert")  # functions whose answers are of a class with no public name
COMPONENTS = ("pressure", "velocity_x", "velocity_y", "velocity_z")
FIT = {"band": (2.0, 60.0), "mechanisms": 3, "restarts": 32, "seed": 7}


def public_surface() -> dict[str, Any]:
    """The names, arguments, attributes, commands, flags and job keys of the hpcq that is imported."""
    names = {f"hpcq.{name}": getattr(hpcq, name) for name in hpcq.__all__ if name != "rheology"}
    names |= {f"hpcq.rheology.{name}": getattr(hpcq.rheology, name) for name in hpcq.rheology.__all__}
    names |= {f"hpcq.{name}()": inspect.signature(getattr(hpcq, name)).return_annotation for name in RETURNED}
    python: dict[str, Any] = {}
    for name, thing in names.items():
        python[name] = None if name.endswith("()") else _arguments(thing)
        if inspect.isclass(thing):
            python |= {f"{name}.{member}": _arguments(getattr(thing, member, None)) for member in _members(thing)}
    group: Any = get_command(import_module("hpcq.cli.app").build_app())
    commands = {name: _flags(command) for name, command in {"": group, **group.commands}.items()}
    import_module("hpcq.job.schema")
    tables = _subclasses(import_module("hpcq.job.table").Table)
    keys = {
        table.__name__: {key: _choices(field.annotation) for key, field in table.model_fields.items()}
        for table in tables
    }
    return {"python": python, "commands": commands, "job_keys": keys}


def _members(kind: type) -> list[str]:
    own = {name for base in kind.__mro__ if base.__module__.startswith("hpcq") for name in vars(base)}
    own |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(name for name in own if not name.startswith("_") or name in ("__call__", "__enter__"))


def _arguments(thing: Any) -> list[dict[str, Any]] | None:
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return None
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(thing).parameters.values()
    ]


def _flags(command: Any) -> dict[str, Any]:
    """Each flag, and each argument by its place, with how many values it takes and whether it must be given."""
    flags, places = {}, iter(range(len(command.params)))
    for each in command.params:
        for name in each.opts if each.param_type_name == "option" else [f"argument {next(places)}"]:
            flags[name] = {"values": 0 if getattr(each, "is_flag", False) else each.nargs, "required": each.required}
    return flags


def _subclasses(kind: type[BaseModel]) -> Iterator[type[BaseModel]]:
    for child in kind.__subclasses__():
        yield child
        yield from _subclasses(child)


def _choices(annotation: Any) -> list[Any]:
    """The words that a key takes, among whatever else."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for inner in get_args(annotation) for word in _choices(inner)]


def _layers(upper: float, lower: float, **more: float) -> dict[str, Any]:
    return {"layers": [{"value": upper}, {"top": 95.0, "value": lower, **more}]}


def _job(model: dict[str, Any], source: dict[str, Any] | None = None, **tables: Any) -> dict[str, Any]:
    """Defaults wherever there are any, since later releases may change them."""
    shots = [[63.0, 34.0], [120.0, 50.0], [171.0, 130.0]]
    return {
        "model": {"spacing": 10.0, "shape": [24, 20]} | model,
        "source": {"positions": shots, "frequency": 14.0} | (source or {}),
        "receivers": {"positions": [[20.0, 20.0], [111.0, 97.0], [205.0, 164.0]]},
        "time": {"duration": 0.6, "sample_interval": 0.004},
    } | tables


def stopped_jobs() -> dict[str, dict[str, Any]]:
    fluid = {"vp": _layers(1500.0, 2400.0, dip=7.0), "q": _layers(float("inf"), 60.0, dip=7.0)}
    floor = {"vp": _layers(1500.0, 2600.0), "vs": _layers(0.0, 1400.0), "rho": _layers(1000.0, 2100.0)}
    land = {"vp": _layers(2600.0, 3400.0), "vs": _layers(1500.0, 1900.0), "rho": 2200.0, "q": 90.0, "qs": 70.0}
    thomsen, free = {"epsilon": _layers(0.0, 0.2), "delta": _layers(0.0, 0.1)}, {"top": "free"}
    cube = {"source": {"positions": [[33.0, 41.0, 30.0]] * 3, "frequency": 14.0}, "boundary": free | {"width": 5}}
    cube["receivers"] = {"positions": [[70.0, 20.0, 20.0], [12.0, 55.0, 120.0]]}
    return {
        "acoustic": _job(fluid | {"spacing": 5.0, "shape": [47, 39], "resample": 10.0}, boundary=free),
        "acoustic_3d": _job(fluid | {"shape": [9, 8, 14]}) | cube,
        "density": _job(fluid | {"rho": _layers(1000.0, 2100.0)}),
        "elastic_sea": _job(floor | {"q": 100.0, "qs": 80.0}),
        "elastic_land": _job(land, {"type": "force", "direction": [0.3, 1.0]}, boundary=free),
        "anisotropic_elastic": _job(land | thomsen, {"type": "moment", "moment": [1.0, -1.0, 0.5]}, boundary=free),
        "anisotropic_acoustic": _job(fluid | thomsen, boundary=free),
    }


@contextmanager
def _signal_at(owner: Any, name: str, due: Callable[..., bool]) -> Iterator[None]:
    """The work in the block gets SIGUSR1 after the first call of `owner.name` for which `due` holds."""
    original = getattr(owner, name)

    def watched(*arguments: Any) -> Any:
        answer = original(*arguments)
        if due(*arguments):
            os.kill(os.getpid(), signal.SIGUSR1)
        return answer

    setattr(owner, name, watched)
    try:
        yield
    except import_module("hpcq.errors").Stopped:
        return
    finally:
        setattr(owner, name, original)
    raise RuntimeError("the work was not stopped")


def _on_call(number: int, counts: Callable[..., bool] = lambda *_: True) -> Callable[..., bool]:
    calls = iter(range(1, 10**9))
    return lambda *arguments: counts(*arguments) and next(calls) == number


def _keep(name: str, answer: Any, *attributes: str) -> None:
    arrays: dict[str, Any] = {key: getattr(answer, key) for key in attributes if getattr(answer, key) is not None}
    np.savez_compressed(f"{name}.answer.npz", **arrays)


def _write(name: str, job: dict[str, Any]) -> str:
    Path(f"{name}.toml").write_text(tomli_w.dumps(job))
    return f"{name}.toml"


def store_files() -> None:
    shot: Any = import_module("hpcq.solver.shot")
    shot.STEPS_PER_ADVANCE = 48  # stop while the waves are in the model
    _keep("weights", hpcq.fit((2.0, 60.0), 3, cost="paper", output="weights.h5"), "tau_sigma", "delta_tau")
    _keep("fit", hpcq.fit(**FIT), "tau_sigma", "delta_tau", "cost")
    with _signal_at(import_module("hpcq.fitting.restarts"), "anneal", _on_call(5)):
        hpcq.fit(**FIT, output="fit.h5")

    np.save("vp.npy", np.random.default_rng(0).uniform(2000, 2300, (24, 20)).astype("f4"))
    tables = {"attenuation": {"weights": "weights.h5", "tolerance": 0.2}, "output": {"snapshot_interval": 0.2}}
    finished = hpcq.run(_write("finished", _job({"vp": "vp.npy", "q": 40.0}) | tables), output="finished.h5")
    _keep("finished", finished, "pressure", "snapshots", "time", "receiver_position", "source_position")

    for name, job in stopped_jobs().items():
        _keep(name, hpcq.run(_write(name, job)), *COMPONENTS)
        # Within the second of three shots, so that one is done and one has not begun.
        with _signal_at(shot.Simulation, "advance", _on_call(2, lambda run: 0 < run.step <= run.steps_per_advance)):
            hpcq.run(f"{name}.toml", output=f"{name}.h5")

    start = {"vp": _layers(2050.0, 2250.0), "q": 60.0}
    gradient, inversion = _write("gradient", _job(start)), _write("inversion", _job(start, inversion={"iterations": 4}))
    work = import_module("hpcq.inverse.misfit").ShotGradient
    _keep("gradient", hpcq.gradient(gradient, "finished.h5"), "misfit", "vp", "inverse_q")
    with _signal_at(work, "__call__", _on_call(2)):
        hpcq.gradient(gradient, "finished.h5", output="gradient.h5")
    _keep("inversion", hpcq.invert(inversion, "finished.h5"), "misfit", "vp", "inverse_q")
    with _signal_at(work, "__call__", _on_call(10)):
        hpcq.invert(inversion, "finished.h5", output="inversion.h5")


def main(folder: Path) -> None:
    WORKSHOP.mkdir()
    os.chdir(WORKSHOP)
    try:
        store_files()
        Path("public.json").write_text(json.dumps(public_surface(), indent=1, sort_keys=True) + "\n")
        shutil.copytree(WORKSHOP, folder)
    finally:
        shutil.rmtree(WORKSHOP)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
