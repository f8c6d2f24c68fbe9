"""One shot's adjoint field, stepped from the end of the record to its start, and the sums that it gathers."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcq.compiler.cell import Array
from hpcq.inverse.data.residuals import Drive
from hpcq.inverse.derivatives.adjoint_kernel import DRIVEN, SUMS, adjoint_program
from hpcq.inverse.planning import kernel_of
from hpcq.scheme.subdomain import Subdomain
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

    def sensitivities(self) -> tuple[Subdomain, dict[str, NDArray], float]:
        """The derivatives by the coefficients on this rank's cells, and a factor on them."""
        subdomain, slopes = self._subdomain, {}
        self._storage.use_history(self._idle, self._step)  # lets go of the forward field's
        for name, total in zip(("modulus", "inverse_q"), SUMS, strict=True):
            if (array := Array("memory", total)) in subdomain.program.arrays:
                values = self._storage.view(array)
                if name == "inverse_q":
                    values = values * self._storage.view(Array("medium", "modulus"))
                slopes[name] = values.reshape(subdomain.block.shape)[subdomain.local(subdomain.cells)]
        return subdomain, slopes, self._scale

    def close(self) -> None:
        self._stepper.close()
