"""One shot's adjoint field, stepped from the end of the record to its start, and the sums that it gathers."""

from dataclasses import replace
from math import frexp

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.cell import Array
from hpcq.inverse.adjoint_kernel import DRIVEN, SUMS, adjoint_program
from hpcq.inverse.planning import kernel_of
from hpcq.scheme.grid import Grid
from hpcq.solver.acquisition import Sources
from hpcq.solver.coefficients import make_storage
from hpcq.solver.shot import Simulation
from hpcq.solver.stepper import Stepper

Real = NDArray[np.float64]


class Adjoint:
    """Driven by `slopes`: ∂J/∂(the forward record) for all the shot's receivers. Every method is collective."""

    def __init__(self, forward: Simulation, shot: int, slopes: Real, threads: int) -> None:
        plan, self._team = forward.plan, forward.team
        self._subdomain = replace(forward.subdomain, program=adjoint_program(kernel_of(plan)))
        with self._team.together():
            self._storage = make_storage(plan, self._subdomain)
        # Pressures can be 1e-12, and the product of two such fields would vanish in float32.
        self._scale = 2.0 ** frexp(np.abs(slopes).max())[1]
        signals = np.vstack([np.zeros(len(slopes)), slopes.T[::-1] / self._scale])
        terms = [replace(term, field=DRIVEN) for term in plan.equation.components()[0].terms]
        place = (self._subdomain, self._storage, forward.interpolator)
        self._sources = Sources.of(*place, plan.survey.receivers(shot), terms, signals, plan.clock.stride)
        self._stepper = Stepper(self._subdomain, self._storage, self._team, threads)
        # Sources act after a step, so an idle one comes first to let in the last record.
        self._step = plan.clock.stride - 1
        self.retrace(np.zeros((1, 1, *self._subdomain.block.shape), plan.dtype))

    def retrace(self, history: NDArray) -> None:
        """Go back through the forward steps that wrote these slots, which end where the last ones began."""
        self._storage.use_history(history[::-1], self._step)
        self._stepper.run(self._step, self._step + len(history), self._sources)
        self._step += len(history)

    def sensitivities(self) -> Real | None:
        """On rank 0: ∂J/∂(ln M₀) and ∂J/∂(1/Q₀), stacked, for the model's cells that the shot's grid holds."""
        subdomain, team = self._subdomain, self._team
        arrays = [Array("memory", name) for name in SUMS if Array("memory", name) in subdomain.program.arrays]
        modulus = self._cells(Array("medium", "modulus"))
        if team.rank:
            for array in arrays:
                team.comm.Send(self._cells(array) * modulus, 0, _TAG)
            return None
        result = np.zeros((len(SUMS), *(stop - start for start, stop in subdomain.grid.model)))
        whole = np.empty(subdomain.grid.shape, self._storage.dtype)
        for array, target in zip(arrays, result, strict=False):
            whole[subdomain.cells] = self._cells(array) * modulus
            for rank in range(1, team.size):
                part = whole[replace(subdomain, rank=rank).cells]
                team.comm.Recv(buffer := np.empty(part.shape, part.dtype), rank, _TAG)
                part[...] = buffer
            _fold(whole, subdomain.grid, target)
        result *= self._scale
        return result

    def _cells(self, array: Array) -> NDArray:
        stored = self._storage.view(array).reshape(self._subdomain.block.shape)
        return stored[self._subdomain.local(self._subdomain.cells)]

    def close(self) -> None:
        self._stepper.close()


def _fold(values: NDArray, grid: Grid, target: Real) -> None:
    """The layers repeat the model's edge cells, which so get the sum over them."""
    cells = [grid.model_cells(axis, slice(0, count)) - grid.model[axis][0] for axis, count in enumerate(grid.shape)]
    within_plane = np.ravel_multi_index(np.ix_(*cells[1:]), target.shape[1:]).ravel()
    for plane, cell in zip(values, cells[0], strict=True):
        target[cell] += np.bincount(within_plane, plane.ravel()).reshape(target.shape[1:])


_TAG = 11  # apart from those of the halos and the receivers
