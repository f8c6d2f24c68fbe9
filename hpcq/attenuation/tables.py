"""The numbers printed in Hao & Greenhalgh (2021), Geophysics 86(4), doi:10.1190/geo2020-0548.1."""

from dataclasses import dataclass

from hpcq.attenuation.weights import Band, Weights
from hpcq.errors import InputError


@dataclass(frozen=True)
class PrintedTable:
    """A weighting function, with the band (Hz) and the cost function that it was fitted for."""

    band: Band
    cost: str
    weights: Weights


def _table(high: float, cost: str, tau_sigma: tuple[float, ...], delta_tau: tuple[float, ...]) -> PrintedTable:
    return PrintedTable((1.0, high), cost, Weights(tau_sigma, delta_tau))


WEIGHT_TABLES = {
    1: _table(
        50.0,
        "paper",
        (3.5513403e-1, 6.4907438e-2, 1.8510729e-2, 5.6320673e-3, 1.1429090e-3),
        (5.5479304e-1, 5.5691466e-2, 1.4094923e-2, 4.4188133e-3, 1.7382742e-3),
    ),
    2: _table(
        100.0,
        "paper",
        (2.8834448e-1, 4.7554203e-2, 1.1745042e-2, 3.2170335e-3, 6.2054849e-4),
        (4.4811122e-1, 4.5510704e-2, 9.8954582e-3, 2.6901902e-3, 9.5122738e-4),
    ),
    3: _table(
        150.0,
        "paper",
        (2.2340486e-1, 3.7233817e-2, 8.6301965e-3, 2.2599473e-3, 4.2652419e-4),
        (3.2107169e-1, 3.7322062e-2, 7.5762611e-3, 1.9393628e-3, 6.5631993e-4),
    ),
    4: _table(
        200.0,
        "paper",
        (1.4388052e-1, 2.6506214e-2, 6.2887118e-3, 1.6688598e-3, 3.1668719e-4),
        (1.8931948e-1, 2.6022735e-2, 5.4548056e-3, 1.4214801e-3, 4.8742543e-4),
    ),
    5: _table(
        50.0,
        "paper",
        (4.4915262e-1, 9.2934004e-2, 3.1659618e-2, 1.1748298e-2, 4.2770492e-3, 9.4659276e-4),
        (6.8664148e-1, 6.9600103e-2, 2.0500434e-2, 7.3165182e-3, 2.9788159e-3, 1.4201223e-3),
    ),
    6: _table(
        100.0,
        "paper",
        (3.8705303e-1, 7.3380142e-2, 2.2067095e-2, 7.3318632e-3, 2.4579583e-3, 5.2254525e-4),
        (6.0103005e-1, 6.0613810e-2, 1.5991205e-2, 5.0255261e-3, 1.8124172e-3, 7.8877463e-4),
    ),
    7: _table(
        150.0,
        "paper",
        (3.5583900e-1, 6.3570120e-2, 1.7663115e-2, 5.4969651e-3, 1.7573930e-3, 3.6512446e-4),
        (5.5705567e-1, 5.5796953e-2, 1.3626618e-2, 3.9678196e-3, 1.3369547e-3, 5.5311137e-4),
    ),
    8: _table(
        200.0,
        "paper",
        (3.3462365e-1, 5.7203494e-2, 1.4998295e-2, 4.4582319e-3, 1.3793789e-3, 2.8209314e-4),
        (5.2512642e-1, 5.2461629e-2, 1.2071172e-2, 3.3304998e-3, 1.0715824e-3, 4.2837752e-4),
    ),
    11: _table(
        200.0,
        "imaginary",
        (1.8230838e-1, 3.2947348e-2, 8.4325390e-3, 2.3560480e-3, 5.1033826e-4),
        (2.7518001e-1, 3.0329269e-2, 6.9820198e-3, 1.9223614e-3, 7.2390630e-4),
    ),
}

# Table 9: the cost of Tables 1 to 8 as printed, about 15 times below what the cost function gives.
PRINTED_COSTS = {1: 9.181e-7, 2: 3.693e-6, 3: 6.811e-6, 4: 8.659e-6, 5: 4.561e-8, 6: 2.376e-7, 7: 5.472e-7, 8: 9.264e-7}

# Table 10: τ and the τ_σ of the τ-method on 1 to 200 Hz, by Q.
TAU_METHOD_TABLE = {
    5.0: (2.0521, (6.652208e-2, 6.964370e-3, 1.084894e-3, 4.007076e-4, 2.43423489e-5)),
    30.0: (2.433e-1, (8.985713e-2, 1.147818e-2, 1.445100e-3, 1.991529e-4, 1.59155135e-5)),
    60.0: (1.164e-1, (9.043722e-2, 1.229250e-2, 1.524493e-3, 1.990469e-4, 1.59155038e-5)),
    100.0: (6.860e-2, (9.046149e-2, 1.261133e-2, 1.555575e-3, 1.990116e-4, 1.59155013e-5)),
}


def paper_weights(band: Band = (1, 200), mechanisms: int = 5, *, scale: float = 1.0, cost: str = "paper") -> Weights:
    """The paper's weights for `band` (Hz), moved to `scale` times that band."""
    for table in WEIGHT_TABLES.values():
        if (table.band, table.weights.mechanisms, table.cost) == (tuple(band), mechanisms, cost):
            return table.weights.scaled(scale)
    raise InputError(
        f'the paper has no table for the band {list(band)} with {mechanisms} mechanisms and cost "{cost}"; it has '
        '[1, 50], [1, 100], [1, 150] and [1, 200] with 5 or 6, and [1, 200] with 5 for cost "imaginary". '
        "Use scale to move a table to another band"
    )
