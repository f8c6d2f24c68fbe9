"""Isotropic viscoelasticity of the first order in Devito: see `devito_staggered`."""

from itertools import combinations, product
from typing import Any

from devito import Eq, Operator
from devito_staggered import coefficient, derivative, grid, relaxed, scalar, shape, steps, wavefield
from devito_timing import report_rate

axes = range(grid.dim)
velocity = [wavefield(f"v{a}") for a in axes]
stress = {(a, b): wavefield(f"s{a}{b}") for a, b in product(axes, axes) if a <= b}

equations: list[Any] = []
for a in axes:
    force = sum(derivative(stress[min(a, b), max(a, b)], b, half=a == b) for b in axes)
    equations.append(Eq(velocity[a].forward, velocity[a] + coefficient(f"b{a}", 0.5) * force))

strains = [scalar(f"e{a}{a}", derivative(velocity[a].forward, a, half=False), equations) for a in axes]
memories = [relaxed(strain, equations) for strain in strains]
common = coefficient("lame", 0.1) * sum(strains) - coefficient("lame_loss", 0.001) * sum(memories)
common, rigidity, loss = scalar("common", common, equations), coefficient("mu", 0.1), coefficient("mu_loss", 0.001)
for a in axes:
    equations.append(Eq(stress[a, a].forward, stress[a, a] + common + rigidity * strains[a] - loss * memories[a]))
for a, b in combinations(axes, 2):
    strain = derivative(velocity[a].forward, b, half=True) + derivative(velocity[b].forward, a, half=True)
    strain = scalar(f"e{a}{b}", strain, equations)
    change = coefficient(f"mu{a}{b}", 0.05) * strain - coefficient(f"loss{a}{b}", 0.0005) * relaxed(strain, equations)
    equations.append(Eq(stress[a, b].forward, stress[a, b] + change))
report_rate(Operator(equations, subs=grid.spacing_map), shape, steps)
