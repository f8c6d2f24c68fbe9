"""An array that records the derivative of whatever NumPy does with it (automatic differentiation).

NumPy hands its functions over to such an object, so the code that makes an equation's coefficients runs on it
unchanged. Libraries such as autograd need that code to import their own copy of NumPy, which every run would pay for.
A comparison gives a plain array, so a branch is differentiated as it was taken. Anything that would lose the
derivative, such as `np.asarray`, writing in place or a function that is not listed here, raises a TypeError.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from hpcq.inverse.parameters.graph import Edge, Linear, Node, Real


def _same(change: Real) -> Real:
    return change


def _times(factor: Any) -> Linear:
    return lambda change: change * factor


def _chosen(condition: Any) -> Linear:
    """Not a product, since the branch that is not taken may hold anything."""
    return lambda change: np.where(condition, change, 0.0)


# By ufunc, the linear map from each argument's change, given the result and the arguments. A tie goes to the first.
RULES: dict[np.ufunc, Sequence[Callable[..., Linear]]] = {
    np.add: [lambda *_: _same, lambda *_: _same],
    np.subtract: [lambda *_: _same, lambda *_: np.negative],
    np.negative: [lambda *_: np.negative],
    np.multiply: [lambda _, a, b: _times(b), lambda _, a, b: _times(a)],
    np.true_divide: [lambda _, a, b: lambda change: change / b, lambda y, a, b: _times(-y / b)],
    np.power: [lambda _, a, b: _times(b * a ** np.where(b == 0, 1, b - 1)), lambda y, a, b: _times(y * np.log(a))],
    np.square: [lambda _, a: _times(2 * a)],
    np.sqrt: [lambda y, _: _times(0.5 / y)],
    np.exp: [lambda y, _: _times(y)],
    np.log: [lambda _, a: _times(1 / a)],
    np.sin: [lambda _, a: _times(np.cos(a))],
    np.cos: [lambda _, a: _times(-np.sin(a))],
    np.tan: [lambda y, _: _times(1 + y * y)],
    np.arctan: [lambda _, a: _times(1 / (1 + a * a))],
    np.radians: [lambda *_: np.radians],
    np.absolute: [lambda _, a: _times(np.sign(a))],
    np.maximum: [lambda _, a, b: _chosen(a >= b), lambda _, a, b: _chosen(a < b)],
    np.minimum: [lambda _, a, b: _chosen(a <= b), lambda _, a, b: _chosen(a > b)],
}


class Traced(NDArrayOperatorsMixin):
    __slots__ = ("node", "values")

    def __init__(self, values: Real, edges: Sequence[Edge] = ()) -> None:
        self.values, self.node = values, Node(values.shape, edges)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size", "strides", "dtype"):
            return getattr(self.values, name)
        if name in ("take", "clip"):
            return partial(getattr(np, name), self)
        raise AttributeError(f"an array that is being differentiated has no {name}")

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, *_: Any, **__: Any) -> Real:
        raise TypeError("converting this to a plain array would lose its derivative")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any, **keywords: Any) -> Any:
        if method != "__call__" or keywords:
            return NotImplemented
        plain = [*map(values_of, arguments)]
        result = ufunc(*plain)
        if result.dtype == bool:
            return result
        if ufunc not in RULES:
            return NotImplemented
        rules = zip(arguments, RULES[ufunc], strict=True)
        return _elementwise(result, [(each, rule(result, *plain)) for each, rule in rules if isinstance(each, Traced)])

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        if function in (np.take, np.roll, np.flip, np.repeat):
            return self._picked(lambda values: function(values, *arguments[1:], **keywords))
        return FUNCTIONS[function](*arguments, **keywords) if function in FUNCTIONS else NotImplemented

    def __getitem__(self, index: Any) -> "Traced":
        if any(isinstance(part, np.ndarray | list) for part in (index if isinstance(index, tuple) else [index])):
            return self._picked(lambda values: values[index])
        shape = self.shape

        def placed(slope: Real) -> Real:
            whole = np.zeros(shape)
            whole[index] = slope
            return whole

        return self.mapped(lambda values: values[index], placed)

    def astype(self, dtype: type[float], copy: bool = False) -> "Traced":
        assert np.dtype(dtype) == self.dtype
        return self

    def reshape(self, *shape: Any) -> "Traced":
        before = self.shape
        return self.mapped(lambda values: values.reshape(*shape), lambda slope: slope.reshape(before))

    def mapped(self, forwards: Linear, backwards: Linear) -> "Traced":
        """After any linear map, given with its transpose."""
        return Traced(forwards(self.values), [Edge(self.node, forwards, backwards)])

    def _picked(self, pick: Callable[[Any], Any]) -> "Traced":
        """For anything that only copies entries. Doing it to their indices tells where each came from."""
        shape, size = self.shape, self.size

        def gathered(slope: Real) -> Any:
            return np.bincount(pick(np.arange(size).reshape(shape)).ravel(), slope.ravel(), size).reshape(shape)

        return self.mapped(pick, gathered)


def values_of(array: Any) -> Any:
    return array.values if isinstance(array, Traced) else array


def _elementwise(result: Real, maps: Sequence[tuple[Any, Linear]]) -> Traced:
    return Traced(result, [Edge(each.node, linear, linear) for each, linear in maps if isinstance(each, Traced)])


def _where(condition: Any, first: Any, second: Any) -> Traced:
    result = np.where(condition, values_of(first), values_of(second))
    return _elementwise(result, [(first, _chosen(condition)), (second, _chosen(np.logical_not(condition)))])


def _broadcast_to(array: Traced, shape: tuple[int, ...]) -> Traced:
    return array if array.shape == shape else _elementwise(np.broadcast_to(array.values, shape), [(array, _same)])


def _moveaxis(array: Traced, old: int, new: int) -> Traced:
    return array.mapped(lambda values: np.moveaxis(values, old, new), lambda slope: np.moveaxis(slope, new, old))


def _concatenate(arrays: Sequence[Any], axis: int = 0) -> Traced:
    if len(arrays) == 1:
        return arrays[0]
    result = np.concatenate([*map(values_of, arrays)], axis)
    shape, stops = result.shape, np.cumsum([each.shape[axis] for each in arrays])

    def edge(part: Traced, stop: int) -> Edge:
        place = (*[slice(None)] * (axis % len(shape)), slice(stop - part.shape[axis], stop))

        def placed(change: Real) -> Real:
            whole = np.zeros(shape)
            whole[place] = change
            return whole

        return Edge(part.node, placed, lambda slope: slope[place])

    return Traced(result, [edge(*pair) for pair in zip(arrays, stops, strict=True) if isinstance(pair[0], Traced)])


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.broadcast_to: _broadcast_to,
    np.moveaxis: _moveaxis,
    np.concatenate: _concatenate,
    np.clip: lambda array, lowest, highest: np.minimum(np.maximum(array, lowest), highest),
    np.shape: lambda array: array.shape,
    np.ones_like: lambda array: np.ones(array.shape),
    np.zeros_like: lambda array: np.zeros(array.shape),
}
