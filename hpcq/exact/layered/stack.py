"""The plane waves of a source in a stack of layers, by generalised reflection coefficients (Kennett 1983).

The source's depth parts the stack into two sides. Each is solved as if it lay below the source, from its far end
inwards. Only decaying exponentials appear, so layers may be of any thickness. The symbols are those of `waves`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hpcq.attenuation.rheology import Complex
from hpcq.exact.layered.waves import Waves, determinant, inverse, mirrored, product


@dataclass(frozen=True)
class _Layer:
    waves: Waves
    thickness: float
    impedance: Complex  # t = −impedance · y at its top, with all that lies beyond
    entering: Complex | None = None  # from y at its top to the part of it that goes down; None in a half-space
    across: Complex | None = None
    reflection: Complex | None = None  # at its bottom


class Side:
    """Layers in order from the source. The last is infinitely thick, or ends at a free surface."""

    def __init__(self, waves: Sequence[Waves], thicknesses: Sequence[float]) -> None:
        self._layers: list[_Layer] = []
        self._amplitudes: list[tuple[Complex, Complex | None]] = []
        for wave, thickness in zip(waves[::-1], thicknesses[::-1], strict=True):
            down = wave.impedance
            if math.isinf(thickness):
                self._layers.insert(0, _Layer(wave, thickness, down))
                continue
            beyond = _as_felt(self.impedance, len(down)) if self._layers else np.zeros_like(down)
            up, across = mirrored(down), wave.across(thickness)
            reflection = product(inverse(up + beyond), down - beyond)
            echo = product(mirrored(across), product(reflection, across))
            entering = inverse(np.eye(len(down))[:, :, None, None] + echo)
            impedance = product(down - product(up, echo), entering)
            self._layers.insert(0, _Layer(wave, thickness, impedance, entering, across, reflection))

    @property
    def impedance(self) -> Complex:
        return self._layers[0].impedance

    def determinants(self) -> Iterator[Complex]:
        """Each is zero or infinite at the modes of a layer and those beyond it, with its top absent or held still."""
        for layer, below in zip(self._layers, self._layers[1:], strict=False):
            assert layer.entering is not None
            up = mirrored(layer.waves.impedance)
            yield determinant(up + _as_felt(below.impedance, len(up)))
            yield determinant(layer.entering)

    def drive(self, motion: Complex) -> None:
        """Sets y at the source's depth, with a column for each source."""
        self._motion, self._amplitudes = motion, []

    def state(self, index: int, distance: float) -> tuple[Complex, Complex]:
        """y and t at this distance into a layer."""
        while len(self._amplitudes) <= index:
            self._descend()
        layer, (down, up) = self._layers[index], self._amplitudes[index]
        waves = layer.waves
        down = product(waves.across(distance), down) if distance else down
        if up is None:
            return down, -product(waves.impedance, down)
        up = product(mirrored(waves.across(layer.thickness - distance)), up) if distance < layer.thickness else up
        return down + up, product(mirrored(waves.impedance), up) - product(waves.impedance, down)

    def _descend(self) -> None:
        """Finds what goes down from the next layer's top, and what comes up from its bottom."""
        layer, motion = self._layers[len(self._amplitudes)], self._motion
        impedance = layer.impedance
        if len(motion) < len(impedance):  # a solid slips under a fluid, so as to bear no shear
            motion = np.array([-impedance[0, 1] / impedance[0, 0] * motion[0], motion[0]])
        motion = motion[-len(impedance) :]
        if layer.entering is None or layer.across is None or layer.reflection is None:
            self._amplitudes.append((motion, None))
            return
        down = product(layer.entering, motion)
        arriving = product(layer.across, down)
        up = product(layer.reflection, arriving)
        self._amplitudes.append((down, up))
        self._motion = arriving + up


def _as_felt(impedance: Complex, size: int) -> Complex:
    """By a layer whose y has this many entries. A fluid and a solid share only u_z and σ_zz."""
    if len(impedance) == size:
        return impedance
    if size == 1:
        return impedance[1:, 1:] - impedance[1, 0] * impedance[0, 1] / impedance[0, 0]
    return impedance * np.array([[0, 0], [0, 1]])[:, :, None, None]


class Stack:
    """Layer i lies between `edges[i]` and `edges[i + 1]`. The first and the last edge are infinite, or free."""

    def __init__(self, waves: Sequence[Waves], edges: Sequence[float], host: int, depth: float) -> None:
        self._waves, self._edges, self._host, self._depth = waves, edges, host, depth
        self._below = Side(waves[host:], np.diff([depth, *edges[host + 1 :]]).tolist())
        self._above = Side(waves[host::-1], (-np.diff([depth, *edges[host::-1]])).tolist())

    def drive(self, motion: Complex, traction: Complex) -> None:
        """Sets by how much y and t just below the source exceed those just above it."""
        below, above = self._below.impedance, mirrored(self._above.impedance)
        compliance = inverse(below + above)
        self._below.drive(product(compliance, product(above, motion) - traction))
        self._above.drive(-self._parity(self._host) * product(compliance, product(below, motion) + traction))

    def state(self, layer: int, depth: float) -> tuple[Complex, Complex]:
        """y and t at a depth in this layer. The source's own depth counts as just below it."""
        if (layer, depth) >= (self._host, self._depth):
            return self._below.state(layer - self._host, depth - max(self._depth, self._edges[layer]))
        motion, traction = self._above.state(self._host - layer, min(self._depth, self._edges[layer + 1]) - depth)
        return self._parity(layer) * motion, -self._parity(layer) * traction

    def _parity(self, layer: int) -> np.ndarray:
        return np.reshape(self._waves[layer].parity, (-1, 1, 1, 1))
