"""Finite-difference weights on a grid of unit spacing, and how well they carry waves."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial, prod

import numpy as np
from numpy.typing import ArrayLike, NDArray

RESTRAINT = 1e-5  # keeps a fit near Taylor's weights where the waves leave it a choice


def staggered_weights(order: int) -> tuple[float, ...]:
    """Weights of f(k + ½) − f(−k − ½), for k from 0, in a first derivative of that even order."""
    odd = range(1, order, 2)
    return tuple(prod(other**2 / (other**2 - own**2) for other in odd if other != own) / own for own in odd)


def _centered_arms(order: int) -> list[float]:
    r = order // 2
    return [
        2 * (-1) ** (k + 1) * factorial(r) ** 2 / (k * k * factorial(r - k) * factorial(r + k)) for k in range(1, r + 1)
    ]


def _applied_twice(weights: Sequence[float]) -> list[float]:
    """The arms of the second derivative that a staggered first derivative makes."""
    first = np.concatenate([np.negative(weights[::-1]), weights])
    return np.convolve(first, first)[2 * len(weights) :].tolist()


def staggered_wavenumber(weights: Sequence[float], exact: ArrayLike) -> NDArray:
    """What a staggered derivative makes of a wavenumber in radians per cell, which may be complex."""
    return (2 * np.array(weights) * np.sin(np.multiply.outer(exact, np.arange(len(weights)) + 0.5))).sum(axis=-1)


@dataclass(frozen=True)
class Stencil:
    order: int  # twice its number of weights
    staggered: bool  # the first derivative applied twice, in place of the centered second derivative
    fitted: tuple[float, ...] = ()  # weights in place of Taylor's: those of `first`, or else the arms of `second`

    @classmethod
    def fit(cls, order: int, staggered: bool, wavenumbers: NDArray, importance: NDArray) -> "Stencil":
        """The weights that minimise Σ (importance × relative error in phase velocity)², at wavenumbers in (0, π).

        They trade a little error in long waves, which Taylor's weights make exact, for much less in short ones.
        """
        taylor, arms, k = cls(order, staggered), np.arange(order // 2), wavenumbers[:, None]
        if staggered:
            start, slopes, wanted = taylor.first, 2 * np.sin((arms + 0.5) * k) / k, 1.0
        else:  # half the relative error of the square
            start, slopes, wanted = tuple(_centered_arms(order)), 2 * (np.sin((arms + 1) * k / 2) / k) ** 2, 0.5
        restraint = RESTRAINT * np.linalg.norm(importance) * np.eye(len(arms))
        system = np.vstack([importance[:, None] * slopes, restraint])
        change = np.linalg.lstsq(system, np.append(importance * (wanted - slopes @ start), 0 * arms))[0]
        # Rounded, so that the last bits of a linear algebra library do not count.
        return cls(order, staggered, tuple((start + change).round(9).tolist()))

    @property
    def first(self) -> tuple[float, ...]:
        """Of a staggered stencil: the weights of its first derivative."""
        return self.fitted or staggered_weights(self.order)

    def second(self, dtype: np.dtype) -> tuple[float, ...]:
        """Weights of the centre and of each pair of neighbours in a second derivative."""
        arms = np.array(
            _applied_twice(self.first) if self.staggered else self.fitted or _centered_arms(self.order), dtype
        )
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
        # At a radius of 2, Taylor's 1/24 would just exceed it.
        weights = (1 + 3 * 0.0386, -0.0386) if radius == 2 else staggered_weights(2 * max(radius // 2, min(radius, 2)))
        if not self.fitted:
            return weights
        k = np.pi * np.arange(0.01, 256) / 256
        room = (self.wavenumber(k) / staggered_wavenumber(weights, k)).min()
        return tuple((room * np.array(weights)).round(9).tolist())

    def wavenumber(self, exact: ArrayLike) -> NDArray[np.float64]:
        """What the stencil makes of a wavenumber along an axis, in radians per cell."""
        arms = np.array(self.second(np.dtype(np.float64))[1:])
        angles = np.multiply.outer(exact, np.arange(1, len(arms) + 1)) / 2
        return np.sqrt((4 * arms * np.sin(angles) ** 2).sum(axis=-1))

    @property
    def is_sound(self) -> bool:
        """Whether long waves keep their speed, and shorter ones always have higher frequencies.

        The stability limit takes the shortest wave for the highest, and absorbing layers amplify backward waves.
        """
        with np.errstate(invalid="ignore"):
            rising = (np.diff(self.wavenumber(np.linspace(0, np.pi, 129))) > 0).all()
            return bool(rising and abs(self.velocity_error(1000.0)) < 0.02)

    def velocity_error(self, points_per_wavelength: ArrayLike) -> NDArray[np.float64]:
        """The relative error in phase velocity along an axis, where it is largest."""
        exact = 2 * np.pi / np.asarray(points_per_wavelength)
        return 1 - self.wavenumber(np.minimum(exact, np.pi)) / exact
