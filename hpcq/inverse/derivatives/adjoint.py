"""One shot's adjoint field, stepped from the end of the record to its start, and the sums that it gathers."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.cell import Array
from hpcq.formats.stored import Window, extent
from hpcq.inverse.data.residuals import Drive
from hpcq.inverse.derivatives.adjoint_kernel import DRIVEN, SUMS, adjoint_program
from hpcq.inverse.planning import kernel_of
from hpcq.inverse.sums.folding import fold
from hpcq.inverse.sums.share import Fields
from hpcq.solver.acquisition import Sources
from hpcq.solver.coefficients import make_storage
from hpcq.solver.shot import Simulation
from hpcq.solver.stepper import Stepper


class Adjoint:
    """Every method is collective."""

    def __init__(self, forward: Simulation, drive: Drive, threads: int) -> None:
        plan, self._team, self._scale = forward.plan, forward.team, drive.scale
        self._subdomain = replace(forward.subdomain, program=adjoint_program(kernel_of(plan)))
        with self._team.together():
            self._storage = make_storage(plan, self._subdomain)
        terms = [replace(term, field=DRIVEN) for term in plan.equation.components()[0].terms]
        place = (self._subdomain, self._storage, forward.interpolator)
        self._sources = Sources.of(*place, drive.positions, terms, drive.signals, plan.clock.stride)
        self._stepper = Stepper(self._subdomain, self._storage, self._team, threads)
        # Sources act after a step, so an idle one comes first to let in the last record.
        self._step, self._idle = plan.clock.stride - 1, np.zeros((1, 1, *self._subdomain.block.shape), plan.dtype)
        self.retrace(self._idle)

    def retrace(self, history: NDArray) -> None:
        """Go back through the forward steps that wrote these slots, which end where the last ones began."""
        self._storage.use_history(history[::-1], self._step)
        self._stepper.run(self._step, self._step + len(history), self._sources)
        self._step += len(history)

    def sensitivities(self) -> tuple[Window, Fields]:
        """This rank's cells of the model, and there ∂J/∂(ln M₀) and ∂J/∂(1/Q₀), named as in SUMS."""
        subdomain, fields = self._subdomain, {}
        self._storage.use_history(self._idle, self._step)  # lets go of the forward field's
        window = subdomain.grid.overlap(subdomain.cells)
        for name in SUMS:
            if (array := Array("memory", name)) in subdomain.program.arrays:
                product = self._storage.view(array) * self._storage.view(Array("medium", "modulus"))
                values = product.reshape(subdomain.block.shape)[subdomain.local(subdomain.cells)].astype(float)
                del product
                fields[name] = fold(values, subdomain, self._team)
                fields[name] *= self._scale
            else:
                fields[name] = np.zeros(extent(window))
        return window, fields

    def close(self) -> None:
        self._stepper.close()
