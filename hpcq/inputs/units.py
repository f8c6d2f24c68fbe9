"""The units in which a model's fields may be given."""

from dataclasses import dataclass

import numpy as np

from hpcq.job.model_table import STIFFNESSES

VELOCITIES = ("vp", "vs")


@dataclass(frozen=True)
class Unit:
    """A value in SI is factor × given^power. The power is −1 for slowness and for Q, and −½ for squared slowness."""

    factor: float = 1.0
    power: float = 1.0

    def to_si(self, values: np.ndarray) -> np.ndarray:
        if self.power == -0.5:  # keeps the sign, so that a negative value is reported as one
            values = np.copysign(np.sqrt(np.abs(values)), values)
        if self.power < 0:
            with np.errstate(divide="ignore", over="ignore"):
                values = 1 / values
        return values if self.factor == 1 else values * self.factor

    def as_given(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `to_si`, for values of 0 or more."""
        with np.errstate(divide="ignore", over="ignore"):
            return (values / self.factor) ** (1 / self.power)


VELOCITY_UNITS = {
    "m/s": Unit(),
    "km/s": Unit(1000.0),
    "ft/s": Unit(0.3048),
    "s/m": Unit(1.0, -1),
    "s/km": Unit(1000.0, -1),
    "s/ft": Unit(0.3048, -1),
    "us/m": Unit(1e6, -1),
    "us/ft": Unit(304800.0, -1),
    "s2/m2": Unit(1.0, -0.5),
    "s2/km2": Unit(1000.0, -0.5),
}


def units_of(name: str) -> dict[str, Unit]:
    """The units that suit a field, by their names in a job."""
    if name in VELOCITIES:
        return VELOCITY_UNITS
    if name in STIFFNESSES:
        return {"Pa": Unit(), "GPa": Unit(1e9)}
    return {"kg/m3": Unit(), "g/cm3": Unit(1000.0)} if name == "rho" else {}
