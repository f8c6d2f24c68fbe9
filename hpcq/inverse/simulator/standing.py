"""Small shots that stay set up between the calls of a `Simulator`, since that can take longer than stepping them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np

from hpcq.compiler.storage import storage_bytes
from hpcq.equations.shared.base import Term
from hpcq.inputs.model import Model
from hpcq.inverse.simulator.tape import Arrays, ModelTape
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Grid, Patch
from hpcq.scheme.subdomain import Subdomain
from hpcq.solver.coefficients import claim, fill_medium
from hpcq.solver.points import Footprints, Interpolator
from hpcq.solver.shot import Simulation
from hpcq.solver.signals import shot_sources
from hpcq.survey.crew import Crew

SMALL_CELLS = 30_000  # of a model; the steps of a larger one take far longer than setting it up
KEPT_BYTES = 2**26


@dataclass(frozen=True)
class _Remembering(Interpolator):
    """For sources whose strengths change while their places stay."""

    known: dict[tuple[bytes, Term], Footprints] = field(default_factory=dict)

    def footprints(self, positions: np.ndarray, term: Term) -> Footprints:
        if (key := (positions.tobytes(), term)) not in self.known:
            self.known[key] = super().footprints(positions, term)
        return self.known[key]


class _Coefficients:
    """Those of one grid, as a function of the fields that vary."""

    def __init__(self, plan: Plan, subdomain: Subdomain, names: tuple[str, ...]) -> None:
        self._arrays, self._plan, self._known = subdomain.program.members("medium"), plan, False
        self._values = np.zeros((len(self._arrays), *subdomain.block.shape), plan.dtype)

        def medium(model: Model) -> Arrays:
            return plan.equation.medium(Patch(model, subdomain.grid, subdomain.cells), plan.clock.time_step)

        self._tape = ModelTape(medium, plan.model, names)

    def fill(self, simulation: Simulation) -> None:
        plan, subdomain, storage = simulation.plan, simulation.subdomain, simulation.storage
        if plan is not self._plan or not self._known:
            self._plan, self._known = plan, False
            if (medium := self._tape.replay(plan.model)) is None:
                fill_medium(plan, subdomain, storage)
                return
            for values, array in zip(self._values, self._arrays, strict=True):
                values[subdomain.cells] = medium[array.name]
            self._known = True
        storage.medium[...] = self._values.reshape(storage.medium.shape)


class _Shot:
    def __init__(self, simulation: Simulation, number: int, coefficients: _Coefficients) -> None:
        self.simulation, self._number, self._coefficients = simulation, number, coefficients
        self._interpolator = _Remembering(**vars(simulation.interpolator))
        self._source = simulation.plan.equation.source(simulation.plan.clock.time_step)
        self._fire(simulation.plan)
        simulation.storage.thaw_medium()
        simulation.steps_per_advance *= 8  # they are so quick that the checks between them would count

    def restart(self, plan: Plan) -> None:
        simulation = self.simulation
        simulation.plan, simulation.step = plan, 0
        claim(simulation.storage, 1)
        self._coefficients.fill(simulation)
        if plan.sources is not self._fired or any(term.medium for term in self._source.terms):
            self._fire(plan)
        simulation.resume(0)

    def _fire(self, plan: Plan) -> None:
        place = (self.simulation.subdomain, self.simulation.storage, self._interpolator)
        self.simulation.sources = shot_sources(*place, plan.firing(self._number), self._source, plan.clock)
        self._fired = plan.sources


class Standing:
    """Starts shots for `ReturnShot`. It keeps the first that fit, of those that this process runs by itself.

    Its plans must differ only in their wavelets and in the fields of these names, which are contiguous arrays.
    """

    def __init__(self, names: tuple[str, ...], room: float = KEPT_BYTES) -> None:
        self._names, self._room, self._stack = names, room, ExitStack()
        self._shots: dict[int, _Shot] = {}
        self._coefficients: dict[Grid, _Coefficients] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Standing, ((), 0)  # a worker gets a new copy for each call

    @contextmanager
    def __call__(self, plan: Plan, number: int, crew: Crew) -> Iterator[Simulation]:
        if shot := self._shots.get(number):
            shot.restart(plan)
            yield shot.simulation
            return
        simulation = Simulation(plan, number, crew.team, crew.threads)
        subdomain = simulation.subdomain
        size = 2 * storage_bytes(subdomain.program, subdomain.block, plan.dtype.itemsize) + simulation.record.nbytes
        if crew.team.size > 1 or size > self._room or prod(plan.model.shape) > SMALL_CELLS:
            with simulation:
                yield simulation
            return
        self._room -= size
        if subdomain.grid not in self._coefficients:
            self._coefficients[subdomain.grid] = _Coefficients(plan, subdomain, self._names)
        self._shots[number] = _Shot(self._stack.enter_context(simulation), number, self._coefficients[subdomain.grid])
        yield simulation

    def close(self) -> None:
        self._shots.clear()
        self._coefficients.clear()
        self._stack.close()
