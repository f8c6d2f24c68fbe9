"""The components that a job stores: those that its equation records, and their integrals and derivatives in time."""

from collections.abc import Sequence

from hpcq.errors import InputError
from hpcq.job.schema import Job

DERIVATIVES = {"displacement": -1, "acceleration": 1}  # of the velocity


def recorded_as(name: str) -> tuple[str, int]:
    """The equation's component that gives this one, and the order of the derivative in time that does so."""
    quantity, _, axis = name.partition("_")
    return (f"velocity_{axis}", DERIVATIVES[quantity]) if quantity in DERIVATIVES else (name, 0)


def stored_components(job: Job, recorded: Sequence[str]) -> tuple[str, ...]:
    """Refuses what the recorded components cannot give."""
    axes = [name.removeprefix("velocity_") for name in recorded if name.startswith("velocity_")]
    wanted = [quantity for quantity in DERIVATIVES if getattr(job.output, quantity)]
    if wanted and not axes:
        raise InputError(
            f"output.{wanted[0]}: an acoustic job records pressure alone. For the motion of an isotropic fluid, add "
            f"vs = 0.0 under [model]; otherwise remove output.{wanted[0]}"
        )
    return (*recorded, *(f"{quantity}_{axis}" for quantity in wanted for axis in axes))
