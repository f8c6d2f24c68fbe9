"""`hpcq.gradient`, `hpcq.invert` and `hpcq.Misfit`."""

import math
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from hpcq.errors import InputError
from hpcq.formats.stored import by
from hpcq.inverse.data.observed import ObservedSource
from hpcq.inverse.data.residuals import UNFILTERED, Band
from hpcq.inverse.gradient import gradient_to_file, introduce, prepared
from hpcq.inverse.misfit import ShotGradient
from hpcq.inverse.optimiser.inversion import invert_survey
from hpcq.inverse.outcomes import Gradient, Inversion, as_gradient, load_gradient, load_inversion
from hpcq.inverse.planning import bounded_plan, gradient_plan, inversion_plan
from hpcq.inverse.sums.in_memory import sum_in_memory
from hpcq.job.load import load_job
from hpcq.parallel.signals import catching_signals
from hpcq.parallel.team import Team
from hpcq.survey.arguments import JobSource, Options, Placement, destined, placed, spelled_out
from hpcq.survey.runner import Runner


@spelled_out
def gradient(job: JobSource, observed: ObservedSource, **options: Unpack[Options]) -> Gradient:
    """The `misfit` of the job's model, and its derivatives `vp` and `inverse_q` as arrays of the model's shape.

    `observed` is a result file, a SEG-Y or SU file, a `Result`, or an array on axes (trace, time). For many models
    of one job, `Misfit` is quicker and keeps the numerical choices fixed.
    """
    with placed(options) as (resources, world):
        loaded, path = destined(job, options, world)
        plan = gradient_plan(loaded, world)
        if path is None:
            with prepared(plan, observed, resources, world) as (data, runner):
                introduce(plan, runner, "computing the gradient")
                return _on_all_ranks(ShotGradient(plan, data), runner, world)
        with catching_signals():
            gradient_to_file(plan, observed, path, resources, world, options.get("overwrite", False))
        return load_gradient(path, plan.model)


@spelled_out
def invert(job: JobSource, observed: ObservedSource, **options: Unpack[Options]) -> Inversion:
    """Fit the job's model to the data as its `[inversion]` table says. `observed` is as for `gradient`.

    Returns the final `vp` and `inverse_q`, and the `misfit` by band and iteration. With `output`, every iteration is
    stored, and an interrupted inversion resumes.
    """
    with placed(options) as (resources, world):
        loaded, path = destined(job, options, world)
        plan, bounds = inversion_plan(loaded, world)
        if path is None:
            outcome = world.broadcast(invert_survey(plan, bounds, observed, None, resources, world))
            assert outcome
            return outcome
        with catching_signals():
            invert_survey(plan, bounds, observed, path, resources, world, options.get("overwrite", False))
        return load_inversion(path, plan.model)


class Misfit:
    """The misfit and its gradient as a function of the model, for an optimiser of your own.

        with hpcq.Misfit(job, observed) as misfit:
            found = misfit(vp=vp, inverse_q=inverse_q)  # found.misfit, found.vp, found.inverse_q

    The time step and the Q model are chosen once, for the bounds in the job's `[inversion]` table, so the function is
    smooth. Workers stay until the block ends or `close` is called. The arguments are those of `gradient`.
    """

    @spelled_out
    def __init__(self, job: JobSource, observed: ObservedSource, **placement: Unpack[Placement]) -> None:
        with ExitStack() as stack:
            resources, self._world = stack.enter_context(placed(placement))
            self._plan, _ = bounded_plan(load_job(job), self._world)
            self._observed, self._runner = stack.enter_context(prepared(self._plan, observed, resources, self._world))
            self._stack: ExitStack | None = stack.pop_all()

    def __call__(
        self, vp: ArrayLike | None = None, inverse_q: ArrayLike | None = None, *, band: Band = UNFILTERED
    ) -> Gradient:
        """A field that is left out is the job's. `band` is the lowest and highest frequency of the residuals, in Hz."""
        if not self._stack:
            raise InputError("this Misfit has been closed; call it within its `with` block")
        if np.shape(band) != (2,) or not 0 <= band[0] < band[1] <= math.inf:
            raise InputError(f"band is {band!r}; give (lowest, highest) in Hz, such as (0, 8)")
        given = {"vp": vp, "q": inverse_q}
        fields = {name: self._checked(name, values) for name, values in given.items() if values is not None}
        plan = replace(self._plan, model=self._plan.model.with_fields(**fields))
        return _on_all_ranks(ShotGradient(plan, self._observed, (band[0], band[1])), self._runner, self._world)

    def _checked(self, name: str, given: ArrayLike) -> np.ndarray:
        values, shape, label = np.asarray(given), self._plan.model.shape, "vp" if name == "vp" else "inverse_q"
        if values.dtype.kind not in "fiu" or values.shape not in ((), shape):
            raise InputError(f"{label} is {values.dtype} of shape {values.shape}; give a number or {by(shape)} of them")
        # Only the upper ends decide stability, and rounding must not put a value on one outside.
        highest = self._plan.ranges[name][1] * (1 + 1e-6)
        if not ((values > 0 if name == "vp" else values >= 0) & (values <= highest)).all():
            raise InputError(
                f"{label} runs from {values.min():g} to {values.max():g}, but the time step and Q model hold from 0 "
                f'to {highest:.5g}; keep it there, or widen inversion.{name}_bounds, with "{name}" in its parameters'
            )
        return np.broadcast_to(values, shape)

    def close(self) -> None:
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        if stack := self._stack:
            self._stack = None
            stack.__exit__(*failure)


def _on_all_ranks(work: ShotGradient, runner: Runner, world: Team) -> Gradient:
    found = world.broadcast(sum_in_memory(work, runner, world))
    assert found
    return as_gradient(found, work.plan.model)
