"""The stiffnesses between normal components in a stack of thin layers (Backus 1962), with Q.

Across the stack, along axis n, the normal stress is the same in every layer, and so are the strains along it. The
quantities that relate those add up, weighted by thickness:

    1/cₙₙ          cₐₙ/cₙₙ          cₐ_b − cₐₙ c_bₙ/cₙₙ

Each stiffness is a power series in Z, so this arithmetic is done on series, cut at the order of the Q model.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hpcq.equations.shared.staggering import Pair, Real

Series = list[Real]
Matrix = dict[Pair, Series]


def _product(first: Series, second: Series) -> Series:
    return [np.asarray(sum(first[k] * second[n - k] for k in range(n + 1))) for n in range(len(first))]


def _reciprocal(series: Series) -> Series:
    result = [1 / series[0]]
    for n in range(1, len(series)):
        result.append(-result[0] * sum(series[n - k] * result[k] for k in range(n)))
    return result


def exchanged(matrix: Mapping[Pair, Series], normal: int) -> Matrix:
    """From stiffnesses to the quantities that add up: stress and strain along the normal swap their roles."""
    pivot = _reciprocal(matrix[normal, normal])
    couplings = {a + b - normal: series for (a, b), series in matrix.items() if (a == normal) != (b == normal)}
    ratios = {axis: _product(series, pivot) for axis, series in couplings.items()}
    result = {(normal, normal): pivot} | {(min(a, normal), max(a, normal)): ratio for a, ratio in ratios.items()}
    for (a, b), series in matrix.items():
        if normal not in (a, b):
            result[a, b] = [own - other for own, other in zip(series, _product(ratios[a], couplings[b]), strict=True)]
    return {pair: result[pair] for pair in matrix}


def restored(means: Mapping[Pair, Series], normal: int) -> Matrix:
    """The stiffnesses whose `exchanged` are these."""
    along = [pair for pair in means if normal not in pair]
    negated = exchanged({pair: [-term for term in s] if pair in along else s for pair, s in means.items()}, normal)
    return {pair: [-term for term in series] if pair in along else series for pair, series in negated.items()}


def evaluated(matrix: Mapping[Pair, Series], z: float) -> dict[Pair, Real]:
    """Where Z has this real value."""
    return {pair: np.asarray(sum(term * z**k for k, term in enumerate(series))) for pair, series in matrix.items()}


def flattened(matrix: Mapping[Pair, Series]) -> list[Real]:
    return [term for series in matrix.values() for term in series]


def regrouped(terms: Sequence[Real], pairs: Sequence[Pair]) -> Matrix:
    count = len(terms) // len(pairs)
    return {pair: list(terms[index * count : (index + 1) * count]) for index, pair in enumerate(pairs)}
