"""What a rock's plane waves ask of the grid and of the absorbing layers, from Christoffel's equation.

In the symmetry plane of axes a and b, the two waves that are polarised in it have ρv² = m ± √(d² + e²), with

    m, d = [(cₐₐ ± s) nₐ² + (s ± c_bb) n_b²] / 2          e = (cₐ_b + s) nₐ n_b          s the shear stiffness

A perfectly matched layer across axis a amplifies any wave whose phase and energy travel opposite ways along it
(Bécache et al. 2003), at the rate d·β with β = −∂ ln ω/∂ ln kₐ. A sponge of more than β times d makes it decay.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import cos, pi, sin

import numpy as np
from numpy.typing import NDArray

from hpcq.equations.elastic.rock import Rock, weighted
from hpcq.equations.shared.staggering import Pair, Real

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


def oblique_backwardness(rock: Rock, cells: NDArray[np.bool_], axis: int) -> float:
    """The largest β off the symmetry planes, where an orthorhombic solid can have far more than in them."""
    *moduli, chosen = np.broadcast_arrays(*map(weighted, (*rock.normal.values(), *rock.shear.values())), cells)
    media = np.array([values[chosen] for values in moduli])
    softest = media[-len(rock.shear) :].min(axis=0)
    # β depends only on the ratios of the stiffnesses, so that few distinct media are left after rounding.
    media = np.unique(np.round(32 * media[:, softest > 0] / softest[softest > 0]).T, axis=0)
    return max((_oblique(tuple(medium))[axis] for medium in media.tolist()), default=0.0)


@lru_cache(maxsize=100_000)
def _oblique(medium: tuple[float, ...]) -> list[float]:
    """By axis, of the six normal stiffnesses and the three shear ones, in the order of their pairs of axes."""
    normal, shear = np.zeros((2, 3, 3))
    normal[np.triu_indices(3)], shear[np.triu_indices(3, 1)] = medium[:6], medium[6:]
    normal, shear = normal + np.triu(normal, 1).T, shear + shear.T
    polar, azimuth = np.meshgrid(*[(np.arange(ANGLES // 2) + 0.5) * pi / ANGLES] * 2)
    n = np.array([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]).reshape(3, -1).T
    coupled = (normal + shear) * n[:, :, None] * n[:, None, :]
    squares, motion = np.linalg.eigh(coupled + np.eye(3) * (n**2 @ shear)[:, None, :])
    shares = (motion * (coupled @ motion) + n[:, :, None] ** 2 * (shear @ motion**2)) / np.maximum(squares, 1e-3)[
        :, None
    ]
    return (-shares).max(axis=(0, 2)).tolist()
