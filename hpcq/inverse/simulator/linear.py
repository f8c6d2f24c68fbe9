"""The Jacobian of a call's traces: its products, summed over the shots, and the same as a SciPy operator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcq.errors import InputError
from hpcq.inverse.guard import check_node
from hpcq.inverse.parameters.names import WAVELET
from hpcq.inverse.simulator.forward import collected, trace_shapes
from hpcq.inverse.simulator.products import ShotChange, ShotTransposed
from hpcq.inverse.simulator.setup import Point
from hpcq.inverse.sums.in_memory import OrderedSum
from hpcq.inverse.sums.share import Real
from hpcq.plan.plan import Plan
from hpcq.survey.crew import Outcome
from hpcq.survey.shot import ReturnShot

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


@dataclass(frozen=True, eq=False)
class Linearised:
    """Every method is collective, and gives every rank the whole answer."""

    point: Point
    components: tuple[str, ...]
    shape: tuple[int, ...]  # of the traces, with a first axis for a list of components

    @classmethod
    def of(cls, point: Point, component: Any) -> "Linearised":
        listed, held = isinstance(component, list | tuple), point.plan.components
        names = tuple(component) if listed else (component,)
        if not names or not all(isinstance(name, str) and name in held for name in names):
            quantity = str(component).strip("[(',").partition("_")[0]
            cure = f"; add {quantity} = true under [output]" * (quantity in ("displacement", "acceleration"))
            raise InputError(f"component is {component!r}, but this job records only {', '.join(held)}{cure}")
        if len(set(names)) < len(names):
            raise InputError(f"component is {component!r}; name each only once")
        return cls(point, names, (len(names),) * listed + (point.batch.traces, point.plan.clock.samples))

    @cached_property
    def _plan(self) -> Plan:
        plan = self.point.plan
        return replace(plan, clock=replace(plan.clock, snapshot_interval=None))

    def _stacked(self, work: Any, dtype: np.dtype) -> np.ndarray:
        arrays = collected(self.point, work, trace_shapes(self.point, self.components), dtype)
        return np.stack(list(arrays.values())) if len(self.shape) == 3 else arrays[self.components[0]]

    def traces(self) -> np.ndarray:
        return self._stacked(ReturnShot(self.point.plan, self.point.setup.standing), self.point.plan.dtype)

    def changed(self, changes: Mapping[str, Real]) -> Real:
        """The change of the traces for these changes of the parameters. One that is left out does not change."""
        setup, shapes = self.point.setup, self.point.shapes
        self._check({f"the change of {name}": values for name, values in changes.items()})
        if not setup.world.any(any(values.any() for values in changes.values())):
            return np.zeros(self.shape)
        # With those that do not change, so that one kernel serves every product.
        fields = {name: np.broadcast_to(changes.get(name, 0.0), shape) for name, shape in shapes.items()}
        samples = fields.pop(WAVELET, None)
        wavelets = setup.wavelet.sources(self._plan.sources, samples) if setup.wavelet and samples is not None else None
        return self._stacked(ShotChange(self._plan, self.components, fields, wavelets), np.dtype(float))

    def transposed(self, slopes: Real, parameters: Sequence[str]) -> dict[str, Real]:
        """From a derivative by each sample of the traces to that by each of these parameters."""
        point, world = self.point, self.point.setup.world
        self._check({"the derivative by the traces": slopes})
        self._check_memory(tuple(parameters))
        parts = dict(zip(self.components, slopes.reshape(len(self.components), *self.shape[-2:]), strict=True))
        by_shot = {shot: {name: part[rows] for name, part in parts.items()} for shot, rows in point.batch.rows.items()}
        # In the job's order, so that the bits do not depend on the caller's.
        shots = world.broadcast(sorted(shot for shot, own in by_shot.items() if any(map(np.any, own.values()))))
        names = tuple(name for name in parameters if name != WAVELET) if world.rank == 0 else ()
        total, places = OrderedSum(point.plan.model.shape, names), {shot: place for place, shot in enumerate(shots)}
        wavelets: dict[int, Real] = {}

        def collect(outcome: Outcome) -> None:
            if outcome.error is None:
                total.add(places[outcome.shot], outcome.value[0])
                wavelets.update(outcome.value[1])

        point.setup.runner.map(ShotTransposed(self._plan, tuple(parameters), by_shot), shots, collect)
        found = total.total.fields
        if WAVELET in parameters:
            found[WAVELET] = np.zeros(point.shapes[WAVELET])
            rows = np.atleast_2d(found[WAVELET])
            for position in sorted(wavelets):
                rows[position % len(rows)] += wavelets[position]
        return world.broadcast(found)

    def _check(self, arrays: Mapping[str, Real]) -> None:
        setup = self.point.setup
        setup.require_open()
        with setup.world.together():
            for name, values in arrays.items():
                if not np.isfinite(values).all():
                    raise InputError(f"{name} holds NaN or infinite values; look for a division by 0 that made them")
        setup.agree(arrays)

    def _check_memory(self, parameters: tuple[str, ...]) -> None:
        setup = self.point.setup
        if parameters not in setup.fitting:
            with setup.world.together():
                check_node(self._plan, setup.runner, setup.world.rank == 0, False, parameters=parameters)
            setup.fitting.add(parameters)

    def operator(self) -> "LinearOperator":
        from scipy.sparse.linalg import LinearOperator

        shapes = self.point.shapes
        ends = np.cumsum([prod(shape) for shape in shapes.values()])

        def matvec(vector: Real) -> Real:
            parts = zip(shapes.items(), np.split(vector, ends[:-1]), strict=True)
            return self.changed({name: part.reshape(shape) for (name, shape), part in parts}).ravel()

        def rmatvec(vector: Real) -> Real:
            found = self.transposed(vector.reshape(self.shape), tuple(shapes))
            return np.concatenate([found[name].ravel() for name in shapes])

        size = prod(self.shape), int(ends[-1])
        return LinearOperator(size, _for_any_type(matvec), _for_any_type(rmatvec), dtype=np.float64)


def _for_any_type(product: Callable[[Real], Real]) -> Callable[[Any], np.ndarray]:
    def general(given: Any) -> np.ndarray:
        vector = np.asarray(given).ravel()
        if np.iscomplexobj(vector):
            return product(vector.real) + 1j * product(vector.imag)
        return product(vector.astype(float, copy=False))

    return general
