"""One shot's adjoint field, stepped from the end of the record to its start, and the sums that it gathers."""

from dataclasses import dataclass, replace
from math import lcm

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.derived.transpose import Transpose, sum_for
from hpcq.compiler.storage import Activity, Storage
from hpcq.inverse.derivatives.drive import Drive
from hpcq.inverse.derivatives.probes import Probes
from hpcq.inverse.derivatives.replay import History
from hpcq.inverse.derivatives.wanted import Wanted
from hpcq.scheme.subdomain import Subdomain
from hpcq.solver.coefficients import claim
from hpcq.solver.points import Real
from hpcq.solver.shot import Simulation
from hpcq.solver.stepper import Stepper


@dataclass(frozen=True, eq=False)
class Derivatives:
    """Of a number that depends on one shot's traces."""

    subdomain: Subdomain
    sums: dict[str, NDArray]  # times `scale`, by each wanted coefficient of the medium in each of `subdomain.cells`
    scale: float
    signals: Real | None  # by each wavelet's `source_signal`, on axes (wavelet, level); the same on all ranks

    def coefficient(self, name: str) -> Real:
        return self.sums[name].astype(float) * self.scale


class Adjoint:
    """Every method is collective. Its step `origin` − 1 − n is the transpose of the forward step n."""

    def __init__(self, forward: Simulation, shot: int, wanted: Wanted, drive: Drive, threads: int) -> None:
        plan, transpose, activity = forward.plan, wanted.transpose(forward.plan), forward.activity
        self._forward_subdomain, self._wanted, self._scale = forward.subdomain, wanted, drive.scale
        self._names, stride = wanted.names(plan), plan.clock.stride
        subdomain = replace(forward.subdomain, program=transpose.program)
        # Counted from here, records and the changes of the activity fall on the same steps in both directions.
        period = lcm(stride, 1 << activity.shift if activity else 1)
        origin = (forward.steps // period + 1) * period
        with forward.team.together():
            self._storage = _storage_for(transpose, forward)
            if activity:
                self._storage.restrict(_reversed(activity, origin))
        sources = drive.sources(subdomain, self._storage, forward.interpolator, stride)
        self._sources = replace(sources, first=(origin - forward.steps) // stride)
        with forward.team.together():
            claim(self._storage, threads)
        terms = wanted.probed(plan)
        self._probes = Probes(forward, shot, subdomain, self._storage, terms, origin) if terms else None
        self._stepper = Stepper(subdomain, self._storage, forward.team, threads)
        self._step, self._begun = origin - forward.steps, False

    def retrace(self, history: History) -> None:
        """Go back through the forward steps of a history, which ends where the last one began."""
        if not self._begun:  # sources act after a step, so an idle one comes first to let in the last record
            history.reversed().give_to(self._storage, self._step - 1)
            self._stepper.run(self._step - 1, self._step, self._sources)
            self._begun = True
        history.reversed().give_to(self._storage, self._step)
        self._stepper.run(self._step, self._step + history.steps, self._sources, self._probes)
        self._step += history.steps

    def derivatives(self) -> Derivatives:
        subdomain, storage, sums = self._forward_subdomain, self._storage, {}
        storage.drop_history()
        for name in sorted(self._names):
            values = np.zeros(subdomain.block.shape, storage.dtype)
            if sum_for(name) in storage.program.arrays:
                runs = storage.view(sum_for(name))
                values.reshape(runs.shape)[...] = runs
            if self._probes:
                self._probes.add_to(values, name)
            sums[name] = values[subdomain.local(subdomain.cells)]
        signals = self._probes.signals() * self._scale if self._probes and self._wanted.signals else None
        return Derivatives(subdomain, sums, self._scale, signals)

    def close(self) -> None:
        self._stepper.close()


def _storage_for(transpose: Transpose, forward: Simulation) -> Storage:
    """It shares the forward run's medium."""
    plan, subdomain, program = forward.plan, forward.subdomain, transpose.program
    assert replace(subdomain, program=program).block == subdomain.block, "the transpose has layers of other widths"
    shared = program.members("medium") == subdomain.program.members("medium")
    storage = Storage(program, subdomain.block, plan.dtype, forward.storage.medium if shared else None)
    for array in program.members("constant") + ([] if shared else program.members("medium")):
        storage.view(array)[...] = forward.storage.view(array)
    constants = {array.name: forward.storage.view(array)[0] for array in subdomain.program.members("constant")}
    for axis, cells in enumerate(subdomain.cells):
        profiles = plan.absorber.profiles(subdomain.grid, axis, plan.equation.spacing[axis], plan.clock.time_step)
        profiles |= plan.equation.profiles(subdomain.grid)
        profiles |= transpose.profiles(
            axis, subdomain.grid.shape[axis], profiles | constants, subdomain.grid.free_surface
        )
        for array in program.members("profile", axis):
            storage.view(array)[: cells.stop - cells.start] = profiles[array.name][cells]
    return storage


def _reversed(activity: Activity, origin: int) -> Activity:
    epochs = np.minimum(np.arange(origin >> activity.shift), len(activity.spans) - 1)
    return replace(activity, spans=activity.spans[epochs[::-1]])
