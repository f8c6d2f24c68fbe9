"""The chain rule between the model's parameters and the kernel's coefficients.

`Equation.medium` runs on `Traced` arrays, so every equation has both products without any code of its own.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import NDArray

from hpcq.formats.stored import Window, extent
from hpcq.inputs.fields import Values
from hpcq.inputs.model import Field
from hpcq.inverse.parameters.graph import Node, Real, pull_backwards, push_forwards
from hpcq.inverse.parameters.names import WAVELET, field_of
from hpcq.inverse.parameters.pieces import Cuts, Piece, exchanged, middle_of, parts_of
from hpcq.inverse.parameters.traced import Traced
from hpcq.inverse.parameters.values import completed, model_with
from hpcq.inverse.sums.share import Fields, relative
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.scheme.grid import Patch
from hpcq.scheme.subdomain import Subdomain

TILE = {2: (128, 256), 3: (24, 24, 64)}  # small, since every intermediate array of a tile is kept


@dataclass(frozen=True)
class Linearised:
    """The coefficients of a patch, as functions of the parameters near the plan's own values."""

    coefficients: dict[str, Node]  # those that the kernel reads and that depend on the parameters
    inputs: dict[Node, tuple[str, Window]]  # the parameter and the model's cells behind each

    @classmethod
    def of(cls, plan: Plan, parameters: Iterable[str], patch: Patch) -> "Linearised":
        model, speeds = plan.equation.cells(plan.job, plan.model, plan.speeds)
        equation = replace(plan.equation, extremes=speeds)
        names = [name for name in parameters if name != WAVELET]
        model, inputs = completed(model, map(field_of, names)), dict[Node, tuple[str, Window]]()

        def read(name: str, window: Window) -> Traced:
            values = Traced(np.ascontiguousarray(model.read(field_of(name), window)))
            inputs[values.node] = name, window
            return values

        fields = {field_of(name): Field(cast(Values, partial(read, name))) for name in names}
        medium = equation.medium(replace(patch, model=model_with(model, fields)), plan.clock.time_step)
        used: Iterable[tuple[str, object]] = (
            (array.name, medium[array.name]) for array in plan.equation.program().members("medium")
        )
        return cls({name: values.node for name, values in used if isinstance(values, Traced)}, inputs)

    def forwards(self, changes: Mapping[str, NDArray | Field]) -> dict[str, Real]:
        def change_of(node: Node) -> Real:
            name, window = self.inputs[node]
            change = changes[name]
            return np.asarray(change.values(window) if isinstance(change, Field) else change[window], float)

        return push_forwards(self.coefficients, change_of)

    def backwards(self, slopes: Mapping[str, Real]) -> list[Piece]:
        """Windows of the model with derivatives there. They overlap, and are to be added."""
        outputs = [(node, slopes[name]) for name, node in self.coefficients.items()]
        found = ((*self.inputs[node], slope) for node, slope in pull_backwards(outputs))
        return [Piece(window, {name: slope}) for name, window, slope in found]


def coefficients_of(plan: Plan, parameters: Iterable[str]) -> frozenset[str]:
    """The names of the kernel's coefficients that depend on these parameters."""
    corner = Patch(plan.model, plan.grid(0), (slice(0, 2),) * len(plan.model.shape))
    return frozenset(Linearised.of(plan, parameters, corner).coefficients)


def medium_change(plan: Plan, changes: Mapping[str, NDArray | Field], patch: Patch) -> dict[str, Real]:
    """The first-order change of `Equation.medium`, for changes of parameters in every cell of the model."""
    result: dict[str, Real] = {}
    for _, tile in parts_of(patch.window, _tiles(patch.grid.shape)):
        for name, change in Linearised.of(plan, changes, replace(patch, window=tile)).forwards(changes).items():
            if name not in result:
                result[name] = np.empty(extent(patch.window))
            result[name][relative(tile, patch.window)] = change
    return result


def pull_back(
    plan: Plan,
    parameters: Iterable[str],
    subdomain: Subdomain,
    team: Team,
    slopes: Mapping[str, NDArray],
    scale: float = 1.0,
) -> tuple[Window, Fields]:
    """Collective, and the transpose of `medium_change`. Gives this rank's cells of the model, and the derivatives.

    `slopes` times `scale` are the derivatives by the coefficients on `subdomain.cells`. The grid is cut into tiles that
    do not depend on the ranks. One rank takes each whole tile, and each cell adds up the tiles in their order.
    """
    names, grid = [name for name in parameters if name != WAVELET], subdomain.grid.read
    axes = zip(subdomain.decomposition.cuts, grid.shift, grid.model, strict=True)
    model_cuts = [np.clip(np.subtract(cuts, shift), *ends).tolist() for cuts, shift, ends in axes]
    total, tiles = Piece.zeros(grid.overlap(subdomain.cells), names), _gathered(subdomain, team, slopes)
    sent: list[tuple[int, tuple[int, Piece]]] = []
    with team.together():
        for number, pieces in sorted(tiles.items()) if slopes else ():
            tile = Piece.sum_of(pieces, scale)
            found = Linearised.of(plan, names, Patch(plan.model, grid, tile.window)).backwards(tile.arrays)
            for rank, piece in Piece.sum_of(found).split(model_cuts) if found else ():
                if team.size == 1:
                    total.add(piece)
                else:
                    sent.append((rank, (number, piece)))
    for _, piece in sorted(exchanged(team, sent), key=lambda numbered: numbered[0]):
        total.add(piece)
    return total.window, dict(total.arrays)


def _gathered(subdomain: Subdomain, team: Team, slopes: Mapping[str, NDArray]) -> dict[int, list[Piece]]:
    """Collective. By number, the pieces of each tile whose middle this rank owns."""
    cuts, owners = _tiles(subdomain.grid.shape), subdomain.decomposition.owners
    own = Piece(subdomain.cells, slopes).split(cuts)
    tiles: dict[int, list[Piece]] = {}
    for number, piece in exchanged(team, ((owners(np.array([middle_of(n, cuts)])).item(), (n, p)) for n, p in own)):
        tiles.setdefault(number, []).append(piece)
    return tiles


def _tiles(shape: tuple[int, ...]) -> Cuts:
    counts = (-(-size // side) for size, side in zip(shape, TILE[len(shape)], strict=True))
    return [[size * i // count for i in range(count + 1)] for size, count in zip(shape, counts, strict=True)]
