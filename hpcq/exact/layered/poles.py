"""The wavenumber beyond which the layers carry no wave, so that the integrand over wavenumber is smooth.

No fixed fraction of the lowest velocity will do: a floating plate bends, and a thin fluid layer bulges, as slowly as
the frequency is low. So the poles are searched for. Without loss, and where every wave decays with depth, the
determinants of the stack are real, and a pole changes the sign of one of them.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex
from hpcq.exact.layered.stack import Side
from hpcq.exact.layered.waves import determinant, in_plane
from hpcq.exact.medium import Medium

SEARCH = 1.08 ** np.arange(90)[:, None]  # times the wavenumber of the slowest body wave
SEARCHED_WAVES = 2**17  # plane waves times layers that are held at once
DECAYED = 25.0  # e-folds


def last_poles(media: Sequence[Medium], edges: Sequence[float], host: int, depth: float, omega: Complex) -> Values:
    """At each frequency, for a source at `depth` in the layer `host`.

    An anelliptic fluid carries waves at every wavenumber. There the answer is where those of the source no longer
    reach it, so the source must be some way from any such layer.
    """
    ends = [-1, *(index for index, medium in enumerate(media) if medium.anelliptic_fluid), len(media)]
    first, stop = max(i for i in ends if i < host) + 1, min(i for i in ends if i > host)
    clearance = min(depth - edges[first] if first else math.inf, edges[stop] - depth)
    own = [-math.inf if first else edges[0], *edges[first + 1 : stop], math.inf]
    blocks = np.array_split(
        np.arange(omega.size), min(omega.size, 1 + omega.size * SEARCH.size * len(own) // SEARCHED_WAVES)
    )
    poles = [
        _search([m.at(block).lossless() for m in media[first:stop]], own, np.abs(omega[block])) for block in blocks
    ]
    return np.hypot(np.concatenate(poles), DECAYED / clearance)


def _search(media: list[Medium], edges: list[float], omega: Values) -> Values:
    slowness = np.max([np.sqrt(m.density / (m.c11 if m.fluid else m.c55).real) for m in media], axis=0)
    k, free = 1.001 * SEARCH * omega * slowness, math.isfinite(edges[0])
    waves = [in_plane(medium, k, np.asarray(omega * (1 + 1e-9j), complex)) for medium in media]
    thicknesses = np.diff(edges)
    if not free and len(media) > 1:
        thicknesses[0] = 0
    side = Side(waves, thicknesses.tolist())
    beyond = np.zeros(k.shape, bool)  # there is a pole or a branch point up to the next wavenumber
    for values in [*side.determinants(), *[determinant(side.impedance)] * free]:
        beyond[:-1] |= np.diff(values.real > 0, axis=0)
    for wave in waves:  # in a VTI solid, SV may travel obliquely at wavenumbers above its horizontal one
        beyond |= wave.decay.real < 1e-4 * k
    sh = np.max([np.sqrt(m.density / m.c66.real) for m in media if m.c66.all()] or [slowness], axis=0)
    return np.maximum(np.where(beyond, k, k[0]).max(axis=0), omega * sh)
