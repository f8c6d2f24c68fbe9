"""From what a shot fires to the value that each of its sources adds at each step."""

import numpy as np

from hpcq.acquisition.firing import Firing
from hpcq.compiler.storage import Storage
from hpcq.equations.shared.base import Source
from hpcq.scheme.clock import Clock
from hpcq.scheme.dispersion import source_signal
from hpcq.scheme.subdomain import Subdomain
from hpcq.solver.acquisition import Sources, within_reach
from hpcq.solver.crowd import FEWEST, Crowd
from hpcq.solver.points import Interpolator, Real


def shot_sources(
    subdomain: Subdomain,
    storage: Storage,
    interpolator: Interpolator,
    firing: Firing,
    source: Source,
    clock: Clock,
    shaped: Real | None = None,
) -> Sources:
    """A rank makes only the signals that it needs, one at a time, so that none depends on the decomposition.

    Signals that are given, already `shaped` and on axes (wavelet, level), take the place of the wavelets'.
    """
    near = within_reach(subdomain, interpolator, firing.positions)
    near = near[firing.strengths[near].any(axis=1)]
    needed, columns = np.unique(firing.signal[near], return_inverse=True)
    signals = np.zeros((clock.steps + 1, len(needed)), storage.dtype)
    for column, index in enumerate(needed):
        if shaped is None:
            signal = source.shaped(source_signal(firing.wavelets[index], clock, source.lead), firing.linear)
        else:
            signal = shaped[index]
        signals[:, column] = signal / interpolator.cell_volume
    place, positions, strengths = (subdomain, storage, interpolator), firing.positions[near], firing.strengths[near]
    if len(firing.positions) < FEWEST:
        return Sources.of(*place, positions, source.terms, signals, columns=columns, strengths=strengths)

    def spread(some: slice) -> Sources:
        return Sources.of(*place, positions[some], source.terms, signals, strengths=strengths[some])

    return Crowd.merged(spread, signals, columns)
