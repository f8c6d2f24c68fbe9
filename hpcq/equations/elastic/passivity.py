"""The refusal of cells whose stiffnesses would create energy.

Strain must store energy, so the stiffness matrix may have no negative eigenvalue; a fluid has zero ones. Cycles of
strain must lose energy, so the same holds for the matrix of cᵢⱼ/Qᵢⱼ. Shear stiffnesses stand alone on the diagonal
and are never negative, which leaves the block between normal components.
"""

import logging
from collections.abc import Mapping
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from hpcq.attenuation.q_model import QModel
from hpcq.equations.elastic.backus import Matrix, evaluated
from hpcq.equations.elastic.rock import THOMSEN, TSVANKIN, CalibratedRock, Rock, weighted
from hpcq.equations.shared.staggering import Pair, Real
from hpcq.errors import InputError
from hpcq.job.model_table import Q_FIELDS
from hpcq.scheme.grid import Patch
from hpcq.scheme.relaxation import Relaxation

log = logging.getLogger("hpcq")

ROUNDING = 1e-6  # a singular matrix that was stored in float32 may be this far below singular
ISOTROPIC = frozenset({"vp", "vs", "rho", "q", "qs"})


def stores_energy(rock: Rock, slack: float = 0.0) -> NDArray[np.bool_]:
    """With `slack`, the diagonal may fall short by that share."""
    if rock.patch.names <= ISOTROPIC:  # a 2D model too must be a section of a possible solid
        return 3 * rock.values["33"] > 4 * rock.values["55"]
    return _semidefinite({pair: weighted(parts) for pair, parts in rock.normal.items()}, slack)


def _losses(rock: Rock, slack: float = 0.0) -> dict[Pair, Real]:
    """With `slack`, 1/Q on the diagonal may fall short by that much."""
    losses = {pair: weighted(parts, rock.inverse_q) for pair, parts in rock.normal.items()}
    return losses | {(a, b): losses[a, b] + slack * weighted(rock.normal[a, b]) for a, b in losses if a == b and slack}


def is_possible(rock: Rock) -> NDArray[np.bool_]:
    return stores_energy(rock) & _semidefinite(_losses(rock))


def check_passive(rock: Rock, slack: float = 0.0) -> None:
    names, ndim = rock.patch.model.names, len(rock.patch.window)
    isotropic = names <= ISOTROPIC
    stored = stores_energy(rock, slack)
    _refuse(rock.patch, stored, "the stiffness is not positive definite", _stiffness_cure(names, ndim), q=False)
    losses = _losses(rock, slack)
    # In a uniform solid, even under a free surface, every wave is one of plane strain or of pure shear.
    if isotropic and rock.patch.model.is_uniform and not _semidefinite(losses).all():
        plane = {pair: loss for pair, loss in losses.items() if 2 not in pair}
        if _semidefinite(plane).all():
            log.warning(
                "model: q is above 0.75 (vp/vs)² qs, so the bulk modulus has a negative Q. That is harmless in a "
                "uniform model, but a model that varies would be refused; to avoid it, lower q or raise qs"
            )
            return
    cure = (
        f"compression would gain energy: q must be at most {'0.75 ' * (ndim == 3)}(vp/vs)² qs. Lower q or raise qs"
        if isotropic
        else "the matrix of cij/qij must be positive semidefinite, with (c13/q13)² at most (c11/q11)(c33/q33) and so "
        "on. Bring the Qs closer together"
    )
    _refuse(rock.patch, _semidefinite(losses), "these Qs would create energy", cure, q=True)


def check_limits(rock: CalibratedRock, relaxed: float, unrelaxed: float) -> None:
    """Stiffnesses with unlike Qs drift apart away from the reference frequency. The arguments are the limits of Z."""
    for z, which in (relaxed, "lowest"), (unrelaxed, "highest"):
        _refuse(
            rock.patch,
            _semidefinite(rock.at(z, rock.normal)),
            f"these Qs would create energy, as the stiffness is not positive definite at the {which} frequencies",
            "bring the Qs closer together, or narrow attenuation.band",
            q=True,
        )


def is_passive(matrix: Matrix, q_model: QModel) -> NDArray[np.bool_]:
    """The same three conditions, for stiffnesses that are given as series in Z."""
    limits = Relaxation.of(q_model, 0.0)
    good = _semidefinite(evaluated(matrix, limits.relaxed)) & _semidefinite(evaluated(matrix, limits.unrelaxed))
    if not q_model.order:
        return good
    return good & _semidefinite({(a, b): s[1] + 1e-12 * s[0] * (a == b) for (a, b), s in matrix.items()})


def _semidefinite(matrix: Mapping[Pair, Real], slack: float = 0.0) -> NDArray[np.bool_]:
    """By its principal minors. False where it holds NaN."""
    diagonal = [(1 + ROUNDING + slack) * values for (a, b), values in matrix.items() if a == b]
    good = np.array(True)
    for a, b in combinations(range(len(diagonal)), 2):
        good = good & (diagonal[a] >= 0) & (diagonal[a] * diagonal[b] >= np.square(matrix[a, b]))
    if len(diagonal) == 3:
        (x, y, z), xy, xz, yz = diagonal, matrix[0, 1], matrix[0, 2], matrix[1, 2]
        good = good & (x * y * z + 2 * xy * xz * yz >= x * yz * yz + y * xz * xz + z * xy * xy)
    return good


def _stiffness_cure(names: frozenset[str], ndim: int) -> str:
    if "c33" in names:
        determinant = ", likewise c12 and c23, and their determinant must not be negative" * (ndim == 3)
        return f"c13² must be below c11·c33{determinant}. Check the stiffnesses and their units"
    if names & TSVANKIN:
        return (
            "without shear, waves grow unless delta1 ≤ epsilon1, delta2 ≤ epsilon2 and the determinant is positive, "
            "which limits delta3 from both sides. Lower the deltas, or give an elastic model's stiffnesses"
        )
    if "vs" not in names:
        return "without shear, waves grow where delta is above epsilon. Lower delta to epsilon there, or add model.vs"
    if names & THOMSEN:
        return (
            "delta must be above (vs²/vp² − 1)/2 and not far above epsilon (in a fluid, not at all), and vs and gamma "
            "small enough against vp. Check these fields"
        )
    return "vs must be below 0.866 vp, or the bulk modulus is negative. Check whether vp and vs are swapped"


def _refuse(patch: Patch, good: NDArray[np.bool_], fault: str, cure: str, *, q: bool) -> None:
    """The patch's window is one of the model."""
    if good.all():
        return
    model, index = patch.model, np.unravel_index(np.argmin(good), good.shape)
    cell = tuple(cells.start + int(offset) for cells, offset in zip(patch.window, index, strict=True))
    metres = ", ".join(f"{o + i * h:.10g}" for o, i, h in zip(model.origin, cell, model.spacing, strict=True))
    found = []
    for name in model.fields:
        value = model.read(name, tuple(slice(i, i + 1) for i in cell)).item()
        if name not in Q_FIELDS:
            found += [f"{name} = {value:.6g}"] * (name != "rho")
        elif q:
            found.append(f"{name} = {1 / value if value else np.inf:.4g}")
    raise InputError(f"model: in cell {cell}, at ({metres}) m, {fault} ({', '.join(found)}); {cure}")
