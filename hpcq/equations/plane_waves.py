"""What a rock's plane waves ask of the grid and of the absorbing layers, from Christoffel's equation.

In the symmetry plane of axes a and b, the two waves that are polarised in it have ρv² = m ± √(d² + e²), with

    m, d = [(cₐₐ ± s) nₐ² + (s ± c_bb) n_b²] / 2          e = (cₐ_b + s) nₐ n_b          s the shear stiffness

A perfectly matched layer across axis a amplifies any wave whose phase and energy travel opposite ways along it
(Bécache et al. 2003), at the rate d·β with β = −∂ ln ω/∂ ln kₐ. A sponge of more than β times d makes it decay.
"""

from collections.abc import Iterator
from math import cos, pi, sin

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.rock import Rock, weighted
from hpcq.equations.staggering import Pair, Real

Plane = tuple[Real, Real, Real, Real]  # cₐₐ, c_bb, cₐ_b and s, over ρ

ANGLES = 18


def planes(rock: Rock) -> Iterator[tuple[Pair, Plane]]:
    for (a, b), shear in rock.shear.items():
        parts = rock.normal[a, a], rock.normal[b, b], rock.normal[a, b], shear
        first, second, coupling, rigidity = (weighted(stiffness) / rock.density for stiffness in parts)
        yield (a, b), (first, second, coupling, rigidity)


def speed_range(plane: Plane) -> tuple[Real, Real]:
    """Each cell's slowest and fastest wave, along the axes and between them. Without shear only P waves count."""
    first, second, coupling, shear = plane
    mean = (first + second) / 4 + shear / 2
    root = np.sqrt(np.square((first - second) / 4) + np.square((coupling + shear) / 2))
    fastest = np.maximum(np.maximum(first, second), mean + root)
    # A semidefinite stiffness has mean − root ≥ s/2 or so, but rounding swamps that in a very soft solid.
    slowest_s = np.minimum(shear, np.maximum(mean - root, shear / 16))
    slowest = np.where(shear > 0, slowest_s, np.minimum(np.minimum(first, second), mean + root))
    return np.sqrt(slowest), np.sqrt(np.maximum(fastest, shear))


def backwardness(plane: Plane, cells: NDArray[np.bool_]) -> tuple[float, float]:
    """The largest β along each of the plane's axes among these cells, or 0. Only the slower wave in a solid has any."""
    *moduli, solid = np.broadcast_arrays(*plane, cells & (plane[3] > 0))
    first, second, coupling, shear = (values[solid] for values in moduli)
    along_first = along_second = 0.0
    for angle in ((n + 0.5) * pi / (2 * ANGLES) for n in range(ANGLES)):
        x, y = cos(angle) ** 2, sin(angle) ** 2
        d, e2 = ((first - shear) * x + (shear - second) * y) / 2, np.square(coupling + shear) * x * y
        root = np.sqrt(d * d + e2) + 1e-12 * first
        square = np.maximum(((first + shear) * x + (shear + second) * y) / 2 - root, 1e-9 * first)
        share = ((first + shear) * x - (d * (first - shear) * x + e2) / root) / (2 * square)  # ∂ ln ω/∂ ln kₐ
        along_first, along_second = (-share).max(initial=along_first), (share - 1).max(initial=along_second)
    return float(along_first), float(along_second)
