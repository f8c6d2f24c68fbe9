"""Records what NumPy does with some arrays, to do just that again with others, to the same bits.

On a small grid, nearly all the time of `Equation.medium` goes on geometry that no parameter changes. A tape keeps only
the steps that lead from the inputs to the outputs, each of them once. As in `hpcq.inverse.parameters.traced`, a
comparison gives a plain array. A replay checks that each still comes out the same, and gives up otherwise.
"""

import operator
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from hpcq.formats.stored import whole
from hpcq.inputs.model import Field, Model
from hpcq.inverse.parameters.values import model_with

Arrays = Mapping[str, Any]
_IN_PLACE = ("fill", "put", "sort", "partition", "resize")


class _Taped(NDArrayOperatorsMixin):
    def __init__(self, tape: "Tape", slot: int, values: Any) -> None:
        self.tape, self.slot, self.values = tape, slot, values

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size", "strides", "dtype"):
            return getattr(self.values, name)
        if name.startswith("_") or name in _IN_PLACE or not callable(getattr(np.ndarray, name)):
            raise AttributeError(f"an array on a tape has no {name}")
        return partial(self.tape.do, _method(name), self)

    def __len__(self) -> int:
        return len(self.values)

    def __bool__(self) -> bool:
        return self.tape.do(bool, self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        self.tape.do(_method("tobytes"), self)
        return np.array(self.values, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any, **keywords: Any) -> Any:
        if "out" in keywords or method == "at":
            return NotImplemented
        return self.tape.do(ufunc if method == "__call__" else getattr(ufunc, method), *arguments, **keywords)

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        if function is np.broadcast_to and tuple(arguments[1]) == self.shape:
            return self
        if function is np.moveaxis:  # which takes far longer than the transpose that it comes to
            axes = np.moveaxis(np.empty(range(self.ndim)), *arguments[1:]).shape
            return self.transpose(*axes) if axes != tuple(range(self.ndim)) else self
        return NotImplemented if "out" in keywords else self.tape.do(function, *arguments, **keywords)

    def __getitem__(self, index: Any) -> Any:
        return self.tape.do(operator.getitem, self, index)

    def mapped(self, forwards: Callable[[Any], Any], _: Any) -> Any:
        return self.tape.do(forwards, self)

    def __rmatmul__(self, matrix: Any) -> Any:
        return self.tape.do(operator.matmul, matrix, self)


@cache
def _method(name: str) -> Callable[..., Any]:
    return lambda array, *arguments, **keywords: getattr(array, name)(*arguments, **keywords)


@dataclass(frozen=True)
class _Slot:
    number: int


@dataclass(frozen=True)
class _Step:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]  # with a `_Slot` for each earlier result
    shape: tuple[int, ...] | None  # of its result; None if that leaves the tape, and must be the one `seen`
    seen: Any = None


class Tape:
    def __init__(self, function: Callable[[Arrays], Arrays | None], inputs: Arrays) -> None:
        self._names, self._known, self._recorded = tuple(inputs), dict[Hashable, Any](), list[_Step]()
        outputs = function({name: _Taped(self, slot, inputs[name]) for slot, name in enumerate(inputs)}) or {}
        self._outputs = {name: _with_slots(values) for name, values in outputs.items()}
        self._steps: list[tuple[int, _Step, set[int]]] = []  # each with its slot, and those that it is last to read
        needed = set(_slots(tuple(self._outputs.values())))
        for slot, step in reversed(list(enumerate(self._recorded, len(inputs)))):
            if slot in needed or step.shape is None:
                self._steps.insert(0, (slot, step, set(_slots(step.arguments)) - needed))
                needed.update(_slots(step.arguments))
        self._known.clear()
        self._recorded.clear()

    def do(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """While recording."""
        held = _with_slots(arguments)
        if (key := (function, _key(held), _key(tuple(keywords.items())))) not in self._known:
            function, slot = partial(function, **keywords), len(self._names) + len(self._recorded)
            result = function(*_mapped(arguments, lambda each: each.values if isinstance(each, _Taped) else each))
            if result is getattr(arguments[0], "values", None):
                return arguments[0]
            if isinstance(result, np.ndarray | np.generic) and result.dtype != bool:
                self._recorded.append(_Step(function, held, result.shape))
                result = _Taped(self, slot, result)
            else:
                self._recorded.append(_Step(function, held, None, result))
            self._known[key] = result
        return found.copy() if isinstance(found := self._known[key], np.ndarray) else found

    def replay(self, inputs: Arrays) -> Arrays | None:
        """For inputs of the recorded shapes and layout. None if the recorded code would have gone another way."""
        results = {slot: inputs[name] for slot, name in enumerate(self._names)}

        def filled(argument: Any) -> Any:
            if type(argument) is _Slot:
                return results[argument.number]
            return type(argument)(map(filled, argument)) if type(argument) in (tuple, list) else argument

        with np.errstate(all="ignore"):  # the recorded code may have silenced them for some of its steps
            for slot, step, spent in self._steps:
                results[slot] = result = step.function(*map(filled, step.arguments))
                if _key(result) != _key(step.seen) if step.shape is None else result.shape != step.shape:
                    return None
                for number in spent:  # its memory is still in the cache for the next result
                    del results[number]
        return {name: filled(values) for name, values in self._outputs.items()}


class ModelTape:
    """Of a function of a model, whose fields of these names change and are contiguous arrays."""

    def __init__(self, function: Callable[[Model], Arrays | None], model: Model, names: tuple[str, ...]) -> None:
        def of_arrays(inputs: Arrays) -> Arrays | None:
            return function(model_with(model, {name: Field(values.__getitem__) for name, values in inputs.items()}))

        self._names, self._window = names, whole(model.shape)
        self._tape = Tape(of_arrays, self._inputs(model))

    def _inputs(self, model: Model) -> Arrays:
        return {name: model.fields[name].values(self._window) for name in self._names}

    def replay(self, model: Model) -> Arrays | None:
        return self._tape.replay(self._inputs(model))


def _mapped(nested: Any, change: Callable[[Any], Any]) -> Any:
    if type(nested) is tuple or type(nested) is list:
        return type(nested)([_mapped(each, change) for each in nested])
    return change(nested)


def _with_slots(nested: Any) -> Any:
    """Other arrays are copied, since their owner may write to them later."""

    def held(each: Any) -> Any:
        return _Slot(each.slot) if isinstance(each, _Taped) else each.copy() if isinstance(each, np.ndarray) else each

    return _mapped(nested, held)


def _slots(nested: Any) -> Iterator[int]:
    for each in nested:
        yield from _slots(each) if isinstance(each, tuple | list) else [each.number] if isinstance(each, _Slot) else []


def _key(value: Any) -> Hashable:
    """Equal only for equal values. A step holds its arguments while recording, so no `id` is used twice."""
    if isinstance(value, tuple | list):
        return type(value), *map(_key, value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    plain = isinstance(value, _Slot | slice | int | float | str | bytes | np.generic)
    return repr(value) if plain else id(value)
