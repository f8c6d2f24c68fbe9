"""Finite-difference weights on a grid of unit spacing, and how well they carry waves."""

from dataclasses import dataclass
from math import factorial, prod

import numpy as np
from numpy.typing import ArrayLike, NDArray


def staggered_weights(order: int) -> tuple[float, ...]:
    """Weights of f(k + ½) − f(−k − ½), for k from 0, in a first derivative of that even order."""
    odd = range(1, order, 2)
    return tuple(prod(other**2 / (other**2 - own**2) for other in odd if other != own) / own for own in odd)


def _centered_arms(order: int) -> list[float]:
    r = order // 2
    return [
        2 * (-1) ** (k + 1) * factorial(r) ** 2 / (k * k * factorial(r - k) * factorial(r + k)) for k in range(1, r + 1)
    ]


def _staggered_arms(order: int) -> list[float]:
    weights = np.array(staggered_weights(order))
    first = np.concatenate([-weights[::-1], weights])
    return np.convolve(first, first)[order:].tolist()


@dataclass(frozen=True)
class Stencil:
    order: int
    staggered: bool  # the first derivative applied twice, in place of the centered second derivative

    def second(self, dtype: np.dtype) -> tuple[float, ...]:
        """Weights of the centre and of each pair of neighbours in a second derivative."""
        arms = np.array((_staggered_arms if self.staggered else _centered_arms)(self.order), dtype)
        needed = -2 * arms.sum(dtype=np.float64)
        centre = dtype.type(needed)
        if centre > needed:  # a positive sum, however small, would make a uniform field grow
            centre = np.nextafter(centre, dtype.type(-np.inf))
        return (float(centre), *arms.tolist())

    def first_in_layers(self) -> tuple[float, ...]:
        """Weights of the staggered derivative that carries an absorbing layer's damping: half as wide as `second`.

        Applied twice it must not exceed `second` at any wavenumber, or the layer is unstable, and must come close to
        it at small ones, or the layer reflects long waves. The second order does not come close enough.
        """
        radius = self.order - 1 if self.staggered else self.order // 2
        if radius == 2:
            return (1 + 3 * 0.0386, -0.0386)  # 1/24 would just exceed it
        return staggered_weights(2 * max(radius // 2, min(radius, 2)))

    def wavenumber(self, exact: ArrayLike) -> NDArray[np.float64]:
        """What the stencil makes of a wavenumber along an axis, in radians per cell."""
        arms = np.array(self.second(np.dtype(np.float64))[1:])
        angles = np.multiply.outer(exact, np.arange(1, len(arms) + 1)) / 2
        return np.sqrt((4 * arms * np.sin(angles) ** 2).sum(axis=-1))

    def velocity_error(self, points_per_wavelength: ArrayLike) -> NDArray[np.float64]:
        """The relative error in phase velocity along an axis, where it is largest."""
        exact = 2 * np.pi / np.asarray(points_per_wavelength)
        return 1 - self.wavenumber(np.minimum(exact, np.pi)) / exact
