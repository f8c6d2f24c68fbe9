"""A plan's discrete equations, as arrays from which a peer can step the same ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcq.plan.plan import Plan
from hpcq.scheme.clock import Clock
from hpcq.scheme.dispersion import source_signal
from hpcq.scheme.grid import Patch


def every_step(plan: Plan) -> Clock:
    """The clock of a peer's record."""
    return replace(plan.clock, stride=1, spare=16)


def discretised(plan: Plan, patch: Patch) -> dict[str, Any]:
    """For the first shot of a first-order viscoacoustic job. Its points go to the nearest nodes."""
    assert plan.q_model.order == 1, "the peers have only the first-order equations"
    grid, clock, constants = plan.grid(0), every_step(plan), plan.relaxation.constants()
    spacing, medium = np.array(plan.model.spacing), plan.equation.medium(patch, clock.time_step)
    mechanisms = range(sum(name.startswith("decay") for name in constants))
    return {
        "shape": grid.shape,
        "spacing": spacing,
        "order": plan.equation.stencil.order,
        "free": plan.equation.free_surface,
        "step": clock.time_step,
        "instant": constants["instant"],
        "mechanisms": [[constants[f"decay {n}"], constants[f"weight {n}"]] for n in mechanisms],
        "signal": source_signal(plan.wavelet, clock, -1.0),
        "source": np.round(plan.survey.sources(0) / spacing).astype(int) + grid.shift,
        "receivers": np.round(plan.survey.receivers(0) / spacing).astype(int) + grid.shift,
        "modulus": medium["modulus"],
        "inverse_q": medium["inverse_q"],
    }
