"""What a `Simulator` keeps between its calls, and the checks that turn a call's arguments into a plan."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np

from hpcq.errors import InputError
from hpcq.formats.stored import by
from hpcq.inverse.parameters.names import WAVELET, field_of, parameter_of
from hpcq.inverse.parameters.values import check_edges, check_physical, checked, values_of, with_values, within_bounds
from hpcq.inverse.parameters.wavelet import WaveletParameter
from hpcq.inverse.planning import bounded_plan
from hpcq.inverse.simulator.shots import Batch
from hpcq.inverse.simulator.standing import SMALL_CELLS, Standing
from hpcq.inverse.simulator.tape import ModelTape
from hpcq.job.model_table import Q_FIELDS
from hpcq.job.schema import Job
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.results.provenance import job_attributes, run_attributes
from hpcq.results.result import readable
from hpcq.survey.runner import Resources, Runner

log = logging.getLogger("hpcq")


@dataclass(frozen=True, eq=False)
class Point:
    """One call: the plan with its values, and its shots."""

    setup: "Setup"
    plan: Plan
    batch: Batch
    shapes: Mapping[str, tuple[int, ...]]  # of each parameter, in order
    changed: bool  # whether any value was given


class Setup:
    """A context manager. Making one, and every method, is collective."""

    def __init__(self, job: Job, parameters: Sequence[str] | None, resources: Resources, world: Team) -> None:
        given = None if parameters is None else _listed(parameters)
        plan, bounds = bounded_plan(job, world, given)
        self.parameters = tuple(map(parameter_of, bounds)) if given is None else given
        plan = replace(plan, clock=replace(plan.clock, snapshot_interval=job.output.snapshot_interval))
        names, self._checks = [name for name in self.parameters if name != WAVELET], None
        varied = tuple(map(field_of, names))
        if prod(plan.model.shape) <= SMALL_CELLS:  # on any ranks and workers, so that the bits are the same
            plan = with_values(plan, {name: values_of(plan, name) for name in names})
            with world.together():
                self._checks = ModelTape(check_physical, plan.model, varied)
        self.world, self.runner = world, Runner(plan, resources, world)
        self.standing = Standing(varied)
        self.wavelet = WaveletParameter.of(plan) if WAVELET in self.parameters else None
        self._planned, self._open, self._warned = plan, False, False
        self.plan = (
            replace(plan, sources=self.wavelet.sources(plan.sources, self.wavelet.own)) if self.wavelet else plan
        )
        self.fitting: set[Any] = set()  # what the memory is known to suffice for

    def __enter__(self) -> Self:
        self.runner.__enter__().hire_all()
        self._open = True
        return self

    def __exit__(self, *failure: Any) -> None:
        self._open = False
        self.standing.close()
        self.runner.__exit__(*failure)

    def require_open(self) -> None:
        if not self._open:
            raise InputError(
                "this Simulator has been closed; call it, multiply by its Jacobians and call `backward` "
                "within its `with` block"
            )

    def own(self, name: str) -> np.ndarray:
        return np.array(self.wavelet.own if self.wavelet and name == WAVELET else values_of(self.plan, name), float)

    @cached_property
    def attributes(self) -> dict[str, Any]:
        return readable(job_attributes(self._planned, None, "run") | run_attributes(self.runner.layout))

    def describe(self) -> str:
        shots, cells = self.plan.survey.shots, by(self.plan.model.shape)
        state = f"on {self.runner.describe()}" if self._open else "closed"
        names = ", ".join(self.parameters)
        return f"Simulator of {names}: {shots:,} shot{'s' * (shots != 1)} on {cells} cells, {state}"

    def point(self, given: Mapping[str, Any], shots: Any) -> Point:
        self.require_open()
        with self.world.together():
            batch = Batch.of(shots, self.plan.survey)
            values = {name: self._array(name, each) for name, each in given.items() if each is not None}
            plan = self._with_model({name: each for name, each in values.items() if name != WAVELET})
            if self.wavelet and WAVELET in values:
                self.wavelet.check(values[WAVELET])
        self.agree({"shots": np.array(batch.shots) * np.arange(1, len(batch.shots) + 1), **values})
        shapes = dict.fromkeys(self.parameters, self.plan.model.shape)
        if self.wavelet:
            shapes[WAVELET] = values.get(WAVELET, self.wavelet.own).shape
        if self.wavelet and WAVELET in values:
            plan = replace(plan, sources=self.wavelet.sources(plan.sources, values[WAVELET]))
            if not self._warned and (warning := self.wavelet.too_high(values[WAVELET], plan.wavelet)):
                self._warned = True
                log.warning(warning)
        return Point(self, plan, batch, shapes, bool(values))

    def _with_model(self, given: Mapping[str, np.ndarray]) -> Plan:
        if not self._checks:
            return with_values(self.plan, checked(self.plan, given))
        arrays = {name: np.ascontiguousarray(within_bounds(self.plan, name, each)) for name, each in given.items()}
        plan = with_values(self.plan, arrays)
        if self._checks.replay(plan.model) is None:
            check_physical(plan.model)
        check_edges(plan)
        return plan

    def _array(self, name: str, given: Any) -> np.ndarray:
        """A copy, since an optimiser changes its arrays while a Jacobian is still in use."""
        if name not in self.parameters:
            raise InputError(self._not_a_parameter(name))
        if getattr(given, "requires_grad", False):
            raise InputError(f"{name} is a tensor with a gradient; use hpcq.torch.traces, or give {name}.detach()")
        try:
            values = np.asarray(given)
        except (ValueError, TypeError):
            values = np.array(None)
        if values.dtype.kind not in "fiu":
            raise InputError(f"{name} is {given!r:.60}; give real numbers")
        if not np.isfinite(values).all():
            place = f" at {tuple(np.argwhere(~np.isfinite(values))[0].tolist())}" * bool(values.ndim)
            raise InputError(f"{name} is NaN or infinite{place}; if an optimiser made it, shorten its steps")
        return values.astype(float)

    def _not_a_parameter(self, name: str) -> str:
        if name in Q_FIELDS:
            return f"a Simulator takes the reciprocal of {name}; give inverse_{name}=1 / {name}"
        if name in ("shot", "component", "components"):
            return f"there is no argument {name} here; a call takes shots=[...], and `jacobian` also component=..."
        return (
            f"{name} is not one of this Simulator's parameters, which are {list(self.parameters)}; "
            "name it in parameters=[...] when you make the Simulator, so that it is planned for"
        )

    def agree(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Each rank steps a part of its own model, so ranks with unlike arguments would give nonsense, or hang."""
        if self.world.size == 1:
            return
        own = {name: (each.size, np.abs(each).sum(), each.sum()) for name, each in arrays.items()}
        first, *others = self.world.allgather(own)
        with self.world.together():
            for rank, other in enumerate(others, 1):
                for name in sorted(first.keys() | other.keys()):
                    a, b = np.array(first.get(name, (-1, 0, 0))), np.array(other.get(name, (-1, 0, 0)))
                    if a[0] != b[0] or np.abs(a - b).max() > 1e-7 * a[1] * (name != "shots"):
                        raise InputError(
                            f"ranks 0 and {rank} differ in {name}; every rank must make the same call, so give their "
                            "random numbers one seed. For a Simulator of each rank's own, pass comm=MPI.COMM_SELF"
                        )


def _listed(parameters: Any) -> tuple[str, ...]:
    names = (parameters,) if isinstance(parameters, str) else parameters
    if isinstance(names, set | frozenset):
        raise InputError("parameters is a set; give a list, since its order is that of the Jacobian's columns")
    names = tuple(names) if hasattr(names, "__iter__") else (names,)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f'parameters is {parameters!r:.80}; give a list of names, such as ["vp", "inverse_q"]')
    if plain := [name for name in names if name in Q_FIELDS]:
        raise InputError(f'parameters has "{plain[0]}", but a Simulator takes 1/Q; write "inverse_{plain[0]}"')
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"parameters names {repeated[0]} more than once; leave one out")
    return names
