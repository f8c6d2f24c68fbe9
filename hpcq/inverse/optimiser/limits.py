"""The limits that tie one parameter to another, and the nearest values that keep them.

With c₃₃ = vp², c₅₅ = vs² and c₁₁, c₁₃, c₆₆ from Thomsen's parameters, a cell stores energy if c₁₃² ≤ c₃₃ c̄, where c̄ is
c₁₁ in 2D and c₁₁ − c₆₆ in 3D. It loses energy if the same holds for the matrix of cᵢⱼ/Qᵢⱼ, which for t = Qp/Qs reads
(c₁₃ + 2c₅₅ − 2c₅₅ t)² ≤ c₃₃ (c₁₁ − c₆₆ t), again without c₆₆ in 2D.

Where two parameters can give way, each takes its share, so that the optimiser can slide along a limit.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcq.inverse.sums.share import Fields, Real

HIGHEST_RATIO = 1 / 1.2  # of vs to vp, unless the start has more. The bulk modulus vanishes at 0.866
MARGIN = 0.02  # of c₅₅: how far c₁₃ keeps from where the stiffness becomes singular, and c₁₃ + c₅₅ from zero


@dataclass(frozen=True, eq=False)
class Box:
    """A list of cells, whose `values` change in place. Each parameter keeps within its own limits for each cell."""

    values: Fields
    limits: Mapping[str, tuple[Real, Real]]
    ndim: int

    def __getitem__(self, name: str) -> Real:
        return self.values[name] if name in self.values else np.zeros_like(self.values["vp"])

    def at_most(self, name: str, limit: Real, share: Real | float = 1.0) -> None:
        self._move(name, self[name] > limit, limit, share)

    def at_least(self, name: str, limit: Real, share: Real | float = 1.0) -> None:
        self._move(name, self[name] < limit, limit, share)

    def _move(self, name: str, where: np.ndarray, limit: Real, share: Real | float) -> None:
        if name in self.limits:
            moved = np.clip((1 - share) * self[name] + share * limit, *self.limits[name])
            self.values[name] = np.where(where, moved, self[name])

    def below(self, small: str, large: str, factor: Real, share: Real | float) -> None:
        """Make small ≤ factor × large. The first gives way by its share, the second by the rest as far as it can."""
        self.at_most(small, factor * self[large], share)
        self.at_least(large, self[small] / factor)
        self.at_most(small, factor * self[large])


def keep_limits(box: Box, highest_ratio: Real) -> None:
    """For a model of velocities and Thomsen's parameters. A limit that cannot be computed is NaN, and moves nothing."""
    anisotropic = bool(box.values.keys() & {"epsilon", "delta", "gamma"})
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if "vs" in box.values:
            box.below("vs", "vp", highest_ratio, 0.5)
        if anisotropic:
            _keep_stiff(box)
        if "vs" in box.values:
            _keep_lossy(box, anisotropic)


def _stiffnesses(box: Box) -> tuple[Real, Real, Real, Real]:
    """c₁₁, c₁₃, c₅₅ and c₆₆ over c₃₃; the last is 0 in 2D."""
    c55 = np.square(box["vs"] / box["vp"])
    c13 = np.sqrt((1 - c55) * (1 + 2 * box["delta"] - c55)) - c55
    return 1 + 2 * box["epsilon"], c13, c55, c55 * (1 + 2 * box["gamma"]) * (box.ndim == 3)


def _keep_stiff(box: Box) -> None:
    def delta_for(c13: Real, c55: Real) -> Real:
        return (np.square(c13 + c55) / (1 - c55) + c55 - 1) / 2

    def lower_delta(share: float) -> None:
        c11, _, c55, c66 = _stiffnesses(box)
        highest = delta_for(np.sqrt(c11 - c66) - MARGIN * c55, c55)
        box.at_most("delta", np.where(c55 > 0, highest, box["epsilon"]), share)

    c55 = _stiffnesses(box)[2]
    box.at_least("delta", delta_for((MARGIN - 1) * c55, c55))
    lower_delta(0.5)
    _, c13, c55, c66 = _stiffnesses(box)
    box.at_least("epsilon", np.where(c55 > 0, (np.square(np.abs(c13) + MARGIN * c55) + c66 - 1) / 2, box["delta"]))
    lower_delta(1.0)


def _keep_lossy(box: Box, anisotropic: bool) -> None:
    c11, c13, c55, c66 = _stiffnesses(box)
    square, middle, constant = 4 * c55**2, 2 * c55 * (c13 + 2 * c55) - c66 / 2, np.square(c13 + 2 * c55) - c11
    highest = (middle + np.sqrt(middle**2 - square * constant)) / square  # of Qp/Qs
    box.below("qs", "q", highest, 1 / (1 + highest**2))
    if anisotropic:
        lowest = constant / square / highest
        inverse = np.where(lowest > 1e-9, 1 / lowest, np.nan)
        box.below("q", "qs", inverse, 1 / (1 + inverse**2))
    else:  # if the Qs could not give way, the velocities must
        ratio = np.sqrt(box["q"] / box["qs"] * (0.75 if box.ndim == 3 else 1.0)) * (1 + 1e-9)
        box.below("vs", "vp", ratio, 0.5)
