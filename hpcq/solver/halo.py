"""Halo exchange: after each stage, the planes of what it wrote that a neighbouring rank's stencils read."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from hpcq.compiler.cell import Array
from hpcq.compiler.storage import Storage
from hpcq.parallel.decomposition import Face
from hpcq.parallel.team import Team

SMALLEST_UNPACKED = 2**16  # bytes; below this, copying costs less than one more message


class Exchange:
    """The messages that follow one stage of even or of odd steps. Stencils are crosses, so corners are not needed."""

    def __init__(self, team: Team, planes: dict[Face, list[tuple[NDArray, NDArray]]]) -> None:
        self._outgoing: list[tuple[NDArray, NDArray]] = []
        self._incoming: list[tuple[NDArray, NDArray]] = []
        self._requests: list[Any] = []
        for (axis, side, rank), pairs in planes.items():
            edges, halos = zip(*pairs, strict=True)
            if axis == 0 and (len(edges) == 1 or edges[0].nbytes >= SMALLEST_UNPACKED):
                incoming, outgoing = list(map(_stretch, halos)), list(map(_stretch, edges))
            else:
                incoming, outgoing = [_pack(halos, self._incoming)], [_pack(edges, self._outgoing)]
            self._requests += [team.comm.Recv_init(buffer, rank, 2 * axis + 1 - side) for buffer in incoming]
            self._requests += [team.comm.Send_init(buffer, rank, 2 * axis + side) for buffer in outgoing]

    def start(self) -> None:
        for view, packed in self._outgoing:
            np.copyto(packed, view)
        for request in self._requests:
            request.Start()

    def finish(self) -> None:
        if self._requests:
            self._requests[0].Waitall(self._requests)
        for view, packed in self._incoming:
            np.copyto(view, packed)

    def close(self) -> None:
        while self._requests:
            self._requests.pop().Free()


def _stretch(planes: NDArray) -> NDArray:
    """Planes across x lie in one stretch of memory, which can travel as it is, with the padding between their rows.

    While it travels, only cells that lie farther inside than the neighbour reads are updated.
    """
    last = sum((count - 1) * stride for count, stride in zip(planes.shape, planes.strides, strict=True))
    return as_strided(planes, (last // planes.itemsize + 1 if planes.size else 0,), (planes.itemsize,))


def _pack(views: tuple[NDArray, ...], pairs: list[tuple[NDArray, NDArray]]) -> NDArray:
    """One message's buffer; adds each view, with its part of the buffer, to `pairs`."""
    buffer = np.zeros(sum(view.size for view in views), views[0].dtype)
    parts = np.split(buffer, np.cumsum([view.size for view in views[:-1]], dtype=int))
    pairs += [(view, part.reshape(view.shape)) for view, part in zip(views, parts, strict=True)]
    return buffer


def exchange_of(team: Team, storage: Storage, arrays: Iterable[Array], step: int, faces: dict[Face, bool]) -> Exchange:
    """An exchange of `arrays` as they are named in `step`. `faces` tells which cut through a layer."""
    planes: dict[Face, list[tuple[NDArray, NDArray]]] = {}
    for array in sorted(arrays):
        for face, in_layer in faces.items():
            axis, side, _ = face
            reach = storage.program.reach(array, axis)
            if not reach or (array.kind == "layer" and not in_layer):
                continue
            end = storage.view(array).shape[axis]
            edge, halo = (end - reach, end) if side else (0, -reach)
            views = (storage.planes(array, step, axis, start, start + reach) for start in (edge, halo))
            planes.setdefault(face, []).append((next(views), next(views)))
    return Exchange(team, planes)
