"""`hpcq.gradient`, `hpcq.invert` and `hpcq.Misfit`."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from hpcq.errors import InputError
from hpcq.inverse.data.common import with_common_source
from hpcq.inverse.data.observed import ObservedSource
from hpcq.inverse.data.residuals import UNFILTERED, Band
from hpcq.inverse.gradient import gradient_to_file, introduce, planned_gradient, prepared
from hpcq.inverse.misfit import ShotGradient, ready_for, wavelet_slopes
from hpcq.inverse.optimiser.inversion import invert_survey
from hpcq.inverse.outcomes import Gradient, Inversion, as_gradient, load_gradient, load_inversion
from hpcq.inverse.parameters.names import FIRST_PARAMETERS, ISOTROPIC_FLUID, WAVELET, chosen_parameters, parameter_of
from hpcq.inverse.parameters.values import checked, with_values, with_wavelet
from hpcq.inverse.planning import bounded_plan, inversion_plan
from hpcq.inverse.sums.in_memory import sum_in_memory
from hpcq.job.load import load_job
from hpcq.parallel.signals import catching_signals
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.survey.arguments import JobSource, Options, Placement, destined, placed, spelled_out
from hpcq.survey.runner import Runner


@spelled_out
def gradient(
    job: JobSource, observed: ObservedSource, parameters: Iterable[str] | None = None, **options: Unpack[Options]
) -> Gradient:
    """The `misfit` of the job's model, and its derivatives, such as `vp` and `inverse_q`, in every cell.

    `parameters` names the derivatives to compute, such as ["vs", "inverse_qs", "wavelet"]. By default they are those
    of all the fields of the job's wave equation, but for `rho` in an isotropic acoustic one.

    `observed` is a file, a folder or pattern of files, a `Result`, or an array on axes (trace, time) or (shot,
    receiver, time); or a list of those, or a dictionary by component. `[data]` says how they count. For many models
    of one job, `Misfit` is quicker and keeps the numerical choices fixed.
    """
    with placed(options) as (resources, world):
        loaded, path = destined(job, options, world)
        plan, names = planned_gradient(loaded, world, parameters)
        if path is None:
            with prepared(plan, observed, resources, world, parameters=names) as (data, runner):
                introduce(plan, runner, "computing the gradient", names)
                return _on_all_ranks(ShotGradient(ready_for(plan, names), data, parameters=names), runner, world)
        with catching_signals():
            gradient_to_file(plan, names, observed, path, resources, world, options.get("overwrite", False))
        return load_gradient(path, plan.model)


@spelled_out
def invert(job: JobSource, observed: ObservedSource, **options: Unpack[Options]) -> Inversion:
    """Fit the job's model to the data as its `[inversion]` table says. `observed` is as for `gradient`.

    Returns each field of the final model, such as `vp`, `inverse_q`, `vs` or `inverse_qs`, and the `misfit` by band and
    iteration. With `output`, every iteration is stored with the fit of each shot, and an interrupted inversion resumes.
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

        with hpcq.Misfit(job, observed, ["vs", "inverse_qs"]) as misfit:
            found = misfit(vs=vs, inverse_qs=inverse_qs)  # found.misfit, found.vs, found.inverse_qs

    The time step and the Q model are chosen once, for the bounds in the job's `[inversion]` table, so the function is
    smooth. Workers stay until the block ends or `close` is called. The arguments are those of `gradient`, but the
    parameters are by default those of `[inversion]`.
    """

    @spelled_out
    def __init__(
        self,
        job: JobSource,
        observed: ObservedSource,
        parameters: Iterable[str] | None = None,
        **placement: Unpack[Placement],
    ) -> None:
        with ExitStack() as stack:
            resources, self._world = stack.enter_context(placed(placement))
            loaded = load_job(job)
            parameters = tuple(parameters) if isinstance(parameters, Iterator) else parameters
            plan, _ = bounded_plan(loaded, self._world, parameters)
            # As in the first release, an isotropic fluid has these two whichever of them `[inversion]` varies.
            self._as_first = parameters is None and plan.model.names <= ISOTROPIC_FLUID
            names = parameters or (*FIRST_PARAMETERS * self._as_first, *loaded.inversion.parameters)
            self._parameters = chosen_parameters(plan.model, names)
            with self._world.together():
                self._plan = ready_for(plan, self._parameters)
            opened = prepared(plan, observed, resources, self._world, parameters=self._parameters)
            self._observed, self._runner = stack.enter_context(opened)
            self._stack: ExitStack | None = stack.pop_all()

    def __call__(
        self,
        vp: ArrayLike | None = None,
        inverse_q: ArrayLike | None = None,
        *,
        band: Band = UNFILTERED,
        **others: ArrayLike | None,
    ) -> Gradient:
        """Takes its parameters by name; one that is left out is the job's. `band` is the lowest and highest frequency
        of the residuals, in Hz."""
        if not self._stack:
            raise InputError("this Misfit has been closed; call it within its `with` block")
        if np.shape(band) != (2,) or not 0 <= band[0] < band[1] <= math.inf:
            raise InputError(f"band is {band!r}; give (lowest, highest) in Hz, such as (0, 8)")
        with self._world.together():
            plan = self._with({"vp": vp, "inverse_q": inverse_q, **others})
        work = ShotGradient(plan, self._observed, (band[0], band[1]), parameters=self._parameters)
        self._observed = replace(self._observed, doubting=False)  # one warning is enough
        return _on_all_ranks(work, self._runner, self._world)

    def _with(self, arguments: dict[str, ArrayLike | None]) -> Plan:
        plan, given = self._plan, {name: values for name, values in arguments.items() if values is not None}
        for name in given.keys() - set(self._parameters):
            if name == parameter_of(name):
                chosen_parameters(plan.model, name, "the call")
            cure = "add it to `parameters`" if name == parameter_of(name) else f"give 1/Q as {parameter_of(name)}"
            raise InputError(f"{name} is not among this Misfit's parameters ({', '.join(self._parameters)}); {cure}")
        if WAVELET in given:
            plan = with_wavelet(plan, given.pop(WAVELET))
        return with_values(plan, checked(plan, given, any_slower=self._as_first))

    def close(self) -> None:
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        if stack := self._stack:
            self._stack = None
            stack.__exit__(*failure)


def _on_all_ranks(work: ShotGradient, runner: Runner, world: Team) -> Gradient:
    work = replace(work, observed=with_common_source(work.observed, work.plan, work.band, runner, world))
    found = world.broadcast(sum_in_memory(work, runner, world))
    assert found
    return as_gradient(found, work.plan.model, wavelet_slopes(work.plan, work.parameters, found))
