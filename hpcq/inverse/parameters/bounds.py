"""The bounds of the parameters, and the most extreme model within them, for which the numerics are chosen."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from hpcq.equations.elastic.rock import THOMSEN, TSVANKIN
from hpcq.equations.elastic.solids import sponge_within
from hpcq.equations.shared.base import Ranges, Speeds
from hpcq.equations.shared.staggering import WATER_DENSITY
from hpcq.formats.stored import Window
from hpcq.inputs.model import Field, Model
from hpcq.inputs.scan import widest
from hpcq.inverse.parameters.graph import Real
from hpcq.inverse.parameters.names import ISOTROPIC_FLUID
from hpcq.inverse.parameters.values import SHEAR, model_with
from hpcq.job.inversion import PARAMETERS, InversionTable
from hpcq.job.model_table import Q_FIELDS, SHEAR_Q_FIELDS, STIFFNESSES
from hpcq.parallel.team import Team
from hpcq.scheme.grid import Patch

MARGIN, STIFFNESS_MARGIN, THOMSEN_MARGIN, LOWEST_Q = 0.25, 0.5, 0.1, 10.0  # of the default bounds
# A rough model oscillates faster than a smooth one with the same speeds. In density, that is through the stencil's
# weights beyond the nearest cells, which have at most this share of their sum.
FAR_WEIGHTS = 0.12
ROUGH_SOLID = 1.03
SHEAR_RATIO = 0.845  # vs/vp of the extreme model at most; times ROUGH_SOLID, it is above that of any possible rock


def default_bounds(table: InversionTable, name: str, own: tuple[float, float]) -> tuple[float, float]:
    """Of a field whose values have this range, unless the job gives them. Q is 1/Q."""
    low, high = own
    if name in PARAMETERS and (given := table.bounds(name)):
        return given
    if name in Q_FIELDS:
        return 0.0, max(1 / LOWEST_Q, high)
    if name in THOMSEN | TSVANKIN:
        return max(low - THOMSEN_MARGIN, (low - 0.5) / 2), high + THOMSEN_MARGIN
    margin = STIFFNESS_MARGIN if name in STIFFNESSES else MARGIN
    return low * (1 - math.copysign(margin, low)), high * (1 + math.copysign(margin, high))


def describe_bounds(bounds: Ranges) -> str:
    limits = {
        name: [1 / value if value else math.inf for value in reversed(values)] if name in Q_FIELDS else values
        for name, values in bounds.items()
    }
    keys = {name: f"inversion.{name}_bounds" if name in PARAMETERS else name for name in limits}
    return " and ".join(f"{keys[name]} = [{low:g}, {high:g}]" for name, (low, high) in limits.items())


def solid_ranges(model: Model, names: Collection[str], team: Team) -> Ranges:
    """Collective. Those of the fields that are 0 in a fluid, where they are not."""
    found: Ranges = {}
    with team.together():
        for slab in Patch.share(model, False, team).slabs():
            for name in (name for name in SHEAR if name in names):
                if len(values := (values := slab.read(name))[values > 0]):
                    found = widest(found, {name: (float(values.min()), float(values.max()))})
    return team.reduce(found, widest)


@dataclass(frozen=True)
class Box:
    """All the models whose `varied` fields lie within `ranges`, and whose others are as in `model`."""

    model: Model
    ranges: Ranges  # of every field
    varied: frozenset[str]

    def stiffest(self) -> Model:
        """Its longest stable time step suits them all."""
        names, high = self.model.names, {name: limits[1] for name, limits in self.ranges.items()}
        rules: dict[str, Callable[[Window], Real]] = {}
        if self.varied & {"vs", *Q_FIELDS} - set(SHEAR_Q_FIELDS):
            # One Q for every stiffness keeps the model physical, and waves of shear are never the fastest.
            losses = names & set(Q_FIELDS)
            rules |= dict.fromkeys((losses and losses | {"q", *["qs"] * bool(names & set(SHEAR))}), self._loss)
        if "c33" in names:
            rules |= self._stiffnesses()
        elif self.varied - set(Q_FIELDS):
            rules["vp"] = self._vp
            rules |= {"vs": self._vs} if "vs" in self.varied else {}
        if names & (THOMSEN | TSVANKIN) and self.varied & (THOMSEN | TSVANKIN | {"vs"}):
            # An elliptical medium has the strongest coupling.
            stretched = names & (THOMSEN | TSVANKIN) - {"gamma", "delta3"}
            most = max([0.0, *(high[name] for name in stretched)])
            every = TSVANKIN if names & TSVANKIN else THOMSEN & (names | {"epsilon", "delta"})
            rules |= {name: partial(uniform, most * (name not in ("delta3", "gamma"))) for name in every}
        model = model_with(self.model, {name: Field(rule, name in Q_FIELDS) for name, rule in rules.items()})
        # Positions in cells, the stored job and the estimate of its accuracy still refer to the job's own model.
        return replace(model, original=self.model.original or self.model)

    def speeds(self, own: Speeds) -> Speeds:
        """From those of the job's own model."""
        ranges, names = self.ranges, self.model.names
        losses = [*own.inverse_q, *(end for name in self.varied & set(Q_FIELDS) for end in ranges[name])]
        if names <= ISOTROPIC_FLUID:
            return replace(own, slowest=ranges["vp"][0], fastest=ranges["vp"][1], inverse_q=(min(losses), max(losses)))
        speeds = [own.slowest, own.fastest, *(end for name in self.varied & {"vp", "vs"} for end in ranges[name])]
        if "c33" in names and self.varied - set(Q_FIELDS):
            moduli = names & set(STIFFNESSES) - {"c12", "c13", "c23"}
            speeds += [
                math.sqrt(ranges[n][end] / ranges["rho"][1 - end]) for n in moduli for end in (0, 1) if ranges[n][end]
            ]
        elif "c33" not in names and self.varied & {"vp", "epsilon", "epsilon1", "epsilon2"}:
            most = max([0.0, *(ranges[name][1] for name in names & {"epsilon", "epsilon1", "epsilon2"})])
            speeds.append(ranges["vp"][1] * math.sqrt(1 + 2 * most))
        sponge = own.sponge
        if names & set(SHEAR) and (impedance := self.varied & {*SHEAR, "rho"}):
            contrast = math.prod(ranges[name][1] / ranges[name][0] for name in impedance)
            widen = partial(sponge_within, contrast=contrast, speeds=max(speeds) / min(speeds))
            sponge = tuple((widen(before), widen(after)) for before, after in sponge)
        extremes = {"slowest": min(speeds), "fastest": max(speeds), "inverse_q": (min(losses), max(losses))}
        return replace(own, **extremes, sponge=sponge)  # type: ignore[arg-type]

    @property
    def _roughness(self) -> float:
        """The factor on the velocities that stands for the roughest model."""
        lightest, densest = self.ranges.get("rho", (WATER_DENSITY,) * 2)
        of_density = 1 + FAR_WEIGHTS * (math.sqrt(densest / lightest) - 1) if "rho" in self.varied else 1.0
        return of_density * (ROUGH_SOLID if self.model.names & set(SHEAR) else 1.0)

    def _highest(self, name: str, window: Window) -> Real:
        return uniform(self.ranges[name][1], window) if name in self.varied else self.model.read(name, window)

    def _loss(self, window: Window) -> Real:
        of_p_waves = self.model.names & set(Q_FIELDS) - set(SHEAR_Q_FIELDS)
        return reduce(np.maximum, (self._highest(name, window) for name in of_p_waves), np.array(0.0))

    def _vp(self, window: Window) -> Real:
        vp = self._highest("vp", window)
        return vp if self._roughness == 1 else self._roughness * vp

    def _vs(self, window: Window) -> Real:
        own = self.model.read("vs", window)
        return (own > 0) * np.maximum(own, np.minimum(self.ranges["vs"][1], SHEAR_RATIO * self._vp(window)))

    def _stiffnesses(self) -> dict[str, Callable[[Window], Real]]:
        """An isotropic rock, each of whose stiffnesses is at least as large as any in the box."""
        names, rules = self.model.names & set(STIFFNESSES), dict[str, Callable[[Window], Real]]()
        if "rho" in self.varied or self.varied & names:
            rules["rho"] = self._lightest
        if self.varied & names:
            shears, couplings = names & set(SHEAR), names & {"c12", "c13", "c23"}
            shear = max(self.ranges[name][1] for name in shears)
            largest = (max(map(abs, self.ranges[n])) + 2 * shear * (n in couplings) for n in names - shears)
            modulus = max(3 * shear, *largest)
            for name in names:
                on_fluid, on_solid = modulus * (name not in shears), modulus - 2 * shear * (name in couplings)
                rules[name] = partial(self._by_kind, on_fluid, shear if name in shears else on_solid)
        return rules

    def _lightest(self, window: Window) -> Real:
        rho = uniform(self.ranges["rho"][0], window) if "rho" in self.varied else self.model.read("rho", window)
        return rho / ROUGH_SOLID**2

    def _by_kind(self, fluid: float, solid: float, window: Window) -> Real:
        return np.where(sum(self.model.read(name, window) for name in self.model.names & set(SHEAR)) > 0, solid, fluid)


def uniform(value: float, _: Window) -> Real:
    return np.array(value)
