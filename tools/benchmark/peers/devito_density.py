"""Variable-density viscoacoustics of the first order in Devito: see `devito_staggered`."""

from typing import Any

from devito import Buffer, Eq, Operator, TimeFunction
from devito_staggered import coefficient, derivative, grid, order, relaxed, scalar, shape, steps, wavefield
from devito_timing import report_rate

axes, pressure = range(grid.dim), wavefield("p", levels=2)
flux = [TimeFunction(name=f"flux{a}", grid=grid, space_order=order, save=Buffer(1)) for a in axes]
equations: list[Any] = [Eq(flux[a], coefficient(f"b{a}", 1.0) * derivative(pressure, a, half=True)) for a in axes]
divergence = scalar("divergence", sum(derivative(flux[a], a, half=False) for a in axes), equations)
change = coefficient("elastic", 0.1) * divergence - coefficient("viscous", 0.001) * relaxed(divergence, equations)
equations.append(Eq(pressure.forward, 2 * pressure - pressure.backward + change))
report_rate(Operator(equations, subs=grid.spacing_map), shape, steps)
