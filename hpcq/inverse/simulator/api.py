"""`hpcq.Simulator`."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np

from hpcq.inverse.simulator.forward import result_of
from hpcq.inverse.simulator.linear import Linearised
from hpcq.inverse.simulator.setup import Setup
from hpcq.job.load import load_job
from hpcq.results.result import Result
from hpcq.survey.arguments import JobSource, Placement, placed, spelled_out

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Simulator:
    """A job's traces as a function of its model and wavelet, with exact derivatives, for an inversion of your own.

        with hpcq.Simulator(job, parameters=["vp", "vs", "inverse_qs"]) as simulate:
            result = simulate(vp=vp, shots=[0, 3])
            J = simulate.jacobian(vp=vp, component="velocity_z")

    `parameters` are what may change: any of "vp", "vs", "rho", "inverse_q", "inverse_qs", "epsilon", "delta", "gamma"
    and "wavelet" that the job's equation has. By default they are those of its `[inversion]` table. The time step and
    the Q model are chosen once, for any model within that table's bounds. Workers stay until the block ends or `close`
    is called. [Your own inversion](simulator.md) has examples.
    """

    @spelled_out
    def __init__(self, job: JobSource, parameters: Sequence[str] | None = None, **placement: Unpack[Placement]) -> None:
        with ExitStack() as stack:
            resources, world = stack.enter_context(placed(placement))
            self._setup = stack.enter_context(Setup(load_job(job), parameters, resources, world))
            self._stack = stack.pop_all()

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """The job's own value of each parameter, in the order of the Jacobian's columns. The arrays are copies."""
        return {name: self._setup.own(name) for name in self._setup.parameters}

    def __call__(self, *, shots: Any = None, **values: Any) -> Result:
        """Run these shots, by default all, and return their traces in that order.

        Each keyword is a parameter: a number, or an array of the model's shape. One that is left out is the job's.
        """
        return result_of(self._setup.point(values, shots))

    def jacobian(self, *, shots: Any = None, component: Any = "pressure", **values: Any) -> "LinearOperator":
        """The derivative of the traces at these values, as a SciPy `LinearOperator` with `matvec` and `rmatvec`.

        Its columns are the cells of each parameter in turn, and its rows are the samples of each trace in turn, both
        as `ravel` orders them. With a list of components, the rows of one follow those of another.
        """
        return self._linearised(values, shots, component).operator()

    def _linearised(self, values: Mapping[str, Any], shots: Any, component: Any) -> Linearised:
        return Linearised.of(self._setup.point(values, shots), component)

    def close(self) -> None:
        """Stop the workers. Its Jacobians and tensors can no longer be used for derivatives."""
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def __repr__(self) -> str:
        return self._setup.describe()
