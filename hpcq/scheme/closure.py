"""Staggered derivatives along z that end at a boundary of the medium, and still sum by parts.

A wide stencil cannot difference across a free surface or an interface, where the fields have a kink or a jump. So the
rows near one get weights of their own. With Q a matrix from whole rows to half rows, and H the rows' shares of
the energy,

    ∂ to half rows = H_half⁻¹ Q            ∂ to whole rows = −H_whole⁻¹ Qᵀ

One is minus the adjoint of the other, which conserves energy and keeps reciprocity whatever Q and H are. They are
fitted so that both treat waves, travelling or evanescent, as the stencil farther in does. The first rows also crowd
towards the boundary, as the nodes of a Gauss rule do, which makes the fit twenty times closer.

A free surface lies on a whole row, and an interface on a half row that the slabs on both sides share.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hpcq.scheme.stencils import staggered_wavenumber

Real = NDArray[np.float64]

ROWS = 8  # that differ from the rest, at each end of a slab
# Cells by which the nodes at 0, ½, 1, 1½, ... cells from a boundary move away from it. From a nonlinear fit, restrained
# so that the fastest oscillation along z is at most 1.35 times the stencil's own, at order 8.
CROWDING = (0.0, -0.22, -0.33, -0.20, -0.12, 0.04, 0.02, 0.02, -0.02, 0.0, 0.01, -0.01, -0.01)
# In a thin slab the two ends interfere, so the places of its first nodes are fitted anew, by its number of nodes.
THIN_SLABS = {
    4: (0.5,),
    5: (0.423,),
    6: (0.388, 0.889),
    7: (0.343, 0.833),
    8: (0.315, 0.753, 1.435),
    9: (0.287, 0.705, 1.333),
    10: (0.28, 0.679, 1.289, 1.907),
    11: (0.27, 0.657, 1.236, 1.845),
    12: (0.251, 0.61, 1.196, 1.782, 2.435),
    13: (0.273, 0.65, 1.215, 1.776, 2.394),
}
SHORTEST_WAVE = 1.2  # radians per cell
EMPHASIS, RESTRAINT = 3, 0.03  # an error weighs as its wavenumber to the power −3


@dataclass(frozen=True, eq=False)
class Slab:
    """Its nodes from the top down, whole and half rows in turn, on a grid of unit spacing."""

    places: Real
    shares: Real  # H
    coupling: Real  # H times the derivative, with the values on the boundaries added; see `banded`
    stops: Real  # where the stretch that each stands for ends


def reach_of(weights: tuple[float, ...]) -> int:
    """How many rows a derivative reads each way."""
    return max(4, len(weights))


def plain_coupling(weights: tuple[float, ...], nodes: int) -> Real:
    upper = sum(w * np.eye(nodes, k=2 * n + 1) for n, w in enumerate(weights)) + np.zeros(nodes)
    return upper - upper.T


def banded(matrix: Real, reach: int) -> Real:
    """For each node, its entries for the 2 × `reach` nearest nodes of the other kind."""
    padded = np.pad(matrix, [(0, 0), (2 * reach, 2 * reach)])
    return np.transpose([padded.diagonal(2 * reach + apart) for apart in range(1 - 2 * reach, 2 * reach, 2)])


def plain_band(weights: tuple[float, ...]) -> Real:
    arms = np.append(weights, np.zeros(reach_of(weights) - len(weights)))
    return np.append(-arms[::-1], arms)


@lru_cache(maxsize=256)
def fitted_slab(weights: tuple[float, ...], nodes: int, closed_below: bool) -> Slab:
    """Node 0 lies on a boundary, and so does the last if `closed_below`. Otherwise only the first nodes are special."""
    index, free = np.arange(nodes), np.arange(nodes if closed_below else 2 * ROWS)
    crowding = np.append(CROWDING, np.zeros(nodes))[:nodes]
    places = index / 2 + crowding
    if closed_below:  # in a thin slab each end must leave the other where it is
        both = crowding - crowding[::-1]
        places = index / 2 + both - np.interp(index, [0, nodes - 1], both[[0, -1]])
    if closed_below and nodes in THIN_SLABS:
        first = np.array(THIN_SLABS[nodes])
        places[1 : 1 + len(first)], places[-2 : -2 - len(first) : -1] = first, places[-1] - first
    shares = places[np.minimum(index + 1, nodes - 1)] - places[np.maximum(index - 1, 0)]
    coupling = plain_coupling(weights, nodes)

    k = SHORTEST_WAVE * np.arange(1, 11) / 10
    waves = [np.exp(1j * np.outer(places, k)), np.exp(-np.outer(places, k))]
    slopes = [1j * staggered_wavenumber(weights, k), 1j * staggered_wavenumber(weights, 1j * k)]
    if closed_below:
        waves, slopes = [*waves, np.exp(np.outer(places - places[-1], k))], [*slopes, -slopes[1]]
    emphasis = np.tile((SHORTEST_WAVE / k) ** EMPHASIS, len(waves))
    wave = np.hstack(waves) * emphasis
    slope, ends = wave * np.concatenate(slopes), (index == 0) - 1.0 * (closed_below & (index == nodes - 1))

    apart = free - free[:, None]
    rows, columns = np.nonzero((apart > 0) & (apart % 2 == 1) & (apart < 2 * reach_of(weights)))
    pairs = np.arange(len(rows))
    system = np.zeros((len(free), wave.shape[1], len(rows) + len(free)), complex)
    system[rows, :, pairs], system[columns, :, pairs] = wave[columns], -wave[rows]
    system[free, :, len(rows) + free] = -slope[free]
    errors = (coupling @ wave - shares[:, None] * slope - ends[:, None] * wave)[free].ravel()
    system = system.reshape(len(errors), -1)
    normal = (system.conj().T @ system).real + RESTRAINT**2 * np.eye(system.shape[1])
    # Rounded, so that the last bits of a linear algebra library do not count.
    change = np.linalg.solve(normal, -(system.conj().T @ errors).real).round(7)
    coupling[rows, columns] += change[pairs]
    coupling[columns, rows] -= change[pairs]
    shares[free] += change[len(rows) :]
    stops = np.empty(nodes)
    for kind in range(2):
        stops[kind::2] = np.cumsum(shares[kind::2])
        if closed_below:
            stops[kind::2] *= places[-1] / stops[kind::2][-1]
    return Slab(places, shares, banded(coupling, reach_of(weights)), stops)


def slab_of(weights: tuple[float, ...], nodes: int, closed_above: bool, closed_below: bool) -> Slab:
    """A slab of any thickness. Only one whose two closures meet needs a fit of its own."""
    if closed_above and closed_below and nodes < 4 * ROWS + 2:
        return fitted_slab(weights, nodes, True)
    places, last = np.arange(nodes) / 2, (nodes - 1) / 2
    slab = Slab(places, np.ones(nodes), np.tile(plain_band(weights), (nodes, 1)), places + 0.5)
    if closed_above or closed_below:
        end, top = fitted_slab(weights, 2 * (ROWS + reach_of(weights)), False), slice(0, 2 * ROWS)
    if closed_above:
        slab.places[top], slab.shares[top] = end.places[top], end.shares[top]
        slab.coupling[top], slab.stops[top] = end.coupling[top], end.stops[top]
    if closed_below:
        slab.places[::-1][top], slab.shares[::-1][top] = last - end.places[top], end.shares[top]
        slab.coupling[::-1, ::-1][top] = -end.coupling[top]
        slab.stops[::-1][top] = last - np.append([0, 0], end.stops)[top]
    return slab
