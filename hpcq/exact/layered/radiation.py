"""What a point source radiates at each horizontal wavenumber, as harmonics e^{imφ} of the wavenumber's azimuth φ.

A force f and a moment tensor M enter as ρü = ∇·σ + fδ and σ = Cε − Mδ, which makes motion and traction jump across
the source's depth. The subscript r is along the wavenumber, and t across it. In 2D, φ is 0 or π.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcq.attenuation.calibration import Values
from hpcq.attenuation.rheology import Complex
from hpcq.exact.layered.stack import Stack
from hpcq.exact.layered.waves import in_plane, out_of_plane
from hpcq.exact.mechanism import Mechanism
from hpcq.exact.medium import Medium


@dataclass(frozen=True)
class Harmonics:
    """The parts of a source in the frame of the wavenumber, each as an array (harmonic, 1, 1)."""

    ndim: int
    orders: tuple[int, ...]
    parts: dict[str, Complex]  # "r" is f_r, "rz" is M_rz, and so on

    @classmethod
    def of(cls, mechanism: Mechanism) -> "Harmonics":
        ndim = mechanism.ndim
        orders = np.arange(2) if ndim == 2 else np.arange(-2, 3)
        azimuth = 2 * np.pi * np.arange(orders.size) / orders.size
        cos, sin, zero = np.cos(azimuth), np.sin(azimuth), np.zeros(orders.size)
        frame = {"r": [cos, sin, zero], "t": [-sin, cos, zero], "z": [zero, zero, zero + 1]}
        axes = {name: np.array(axis)[[0, 2] if ndim == 2 else [0, 1, 2]] for name, axis in frame.items()}
        values = {name: mechanism.force @ axis for name, axis in axes.items()}
        values |= {a + b: (axes[a] * (mechanism.moment @ axes[b])).sum(0) for a, b in ("rr", "rt", "rz", "tz", "zz")}
        parts = np.array(list(values.values())) @ np.exp(-1j * np.outer(azimuth, orders)) / orders.size
        used = np.abs(parts).max(axis=0) > 1e-14 * np.abs(parts).max()
        return cls(ndim, tuple(orders[used].tolist()), dict(zip(values, parts[:, used, None, None], strict=True)))

    def in_plane(self, medium: Medium, k: Values, omega: Complex) -> tuple[Complex, Complex]:
        """The jumps in y and t of P and SV waves, as `waves` defines them."""
        part, ratio = self.parts, medium.c13 / medium.c33
        opening, drag = part["zz"] / medium.c33, k * (part["rr"] - ratio * part["zz"]) + 1j * part["r"]
        if medium.fluid:  # it bears no shear, so the drag moves the source's own plane, which squeezes it
            inertia = medium.density * omega**2
            yielding = ratio / (inertia - medium.plate_modulus * k**2)
            motion = [opening + k * yielding * drag]
            traction = [1j * k * part["rz"] * (1 + inertia * yielding) - part["z"]]
        else:
            motion, traction = [-1j * part["rz"] / medium.c55, opening], [drag, -part["z"]]
        return np.array(np.broadcast_arrays(*motion)), np.array(np.broadcast_arrays(*traction))

    def out_of_plane(self, medium: Medium, k: Values) -> tuple[Complex, Complex]:
        return (self.parts["tz"] / medium.c55)[None], (1j * k * self.parts["rt"] - self.parts["t"])[None]


class Radiation:
    """The field of a source at `depth` in the layer `host`. Its arrays are (harmonic, wavenumber, frequency)."""

    def __init__(
        self,
        media: Sequence[Medium],
        edges: Sequence[float],
        source: Harmonics,
        host: int,
        depth: float,
        k: Values,
        omega: Complex,
    ) -> None:
        self._media, self._k, self._omega, self._ndim = media, k, omega, source.ndim
        self._in_plane = Stack([in_plane(medium, k, omega) for medium in media], edges, host, depth)
        self._in_plane.drive(*source.in_plane(media[host], k, omega))
        self._sheared = range(0)  # the layers that SH waves reach
        if source.ndim == 3 and not media[host].fluid and any(source.orders):
            fluids = [-1, *(index for index, medium in enumerate(media) if medium.fluid), len(media)]
            first, stop = max(i for i in fluids if i < host) + 1, min(i for i in fluids if i > host)
            waves = [out_of_plane(medium, k, omega) for medium in media[first:stop]]
            self._sheared = range(first, stop)
            self._out_of_plane = Stack(waves, edges[first : stop + 1], host - first, depth)
            self._out_of_plane.drive(*source.out_of_plane(media[host], k))

    def at(self, layer: int, depth: float) -> tuple[Complex, Complex, Complex | float, Complex]:
        """The pressure, which is minus the mean normal stress, and then u_r, u_t and u_z."""
        medium, k = self._media[layer], self._k
        motion, traction = self._in_plane.state(layer, depth)
        ratio, plate, normal = medium.c13 / medium.c33, medium.plate_modulus, traction[-1]
        along = -ratio * k / (medium.density * self._omega**2 - plate * k**2) * normal if medium.fluid else motion[0]
        # σ_rr = ratio · σ_zz + plate · ε_rr, and σ_tt is less by 2 c66 ε_rr.
        stiffness = plate if self._ndim == 2 else 2 * (plate - medium.c66)
        pressure = k * (stiffness / self._ndim) * along - (1 + (self._ndim - 1) * ratio) / self._ndim * normal
        across = self._out_of_plane.state(layer - self._sheared[0], depth)[0][0] if layer in self._sheared else 0.0
        return pressure, 1j * along, across, motion[-1]
