"""Traces as a PyTorch tensor with exact derivatives. PyTorch is optional, and only this module imports it."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from hpcq.errors import InputError
from hpcq.inverse.simulator.api import Simulator
from hpcq.inverse.simulator.linear import Linearised

try:
    import torch
except ModuleNotFoundError as error:
    if error.name != "torch":
        raise
    raise ModuleNotFoundError(
        "hpcq.torch needs PyTorch, which is not installed. Run `pip install torch`, or install hpcq with its extra: "
        "`pip install '.[torch]'` in its folder. `hpcq.Simulator` and its `jacobian` work without it",
        name="torch",
    ) from None

__all__ = ["traces"]


def traces(simulate: Simulator, *, shots: Any = None, component: Any = "pressure", **values: Any) -> "torch.Tensor":
    """The traces of a `Simulator`, as a tensor on axes (trace, time) that autograd can differentiate.

        loss = (hpcq.torch.traces(simulate, vp=vp, shots=[0, 3]) - observed).square().sum()
        loss.backward()  # vp.grad

    The arguments are those of `Simulator.jacobian`, and any of the values may be a tensor. A list of components adds a
    first axis. Derivatives are of the first order, in reverse or forward mode. The shots run on the CPU, and the result
    is on the tensors' device. It needs PyTorch, which is the optional extra `torch`.
    """
    if not isinstance(simulate, Simulator):
        raise InputError(f"simulate is a {type(simulate).__name__}; give a Simulator: hpcq.Simulator(job, parameters)")
    tensors = {name: value for name, value in values.items() if isinstance(value, torch.Tensor)}
    others = {name: value for name, value in values.items() if name not in tensors}
    return _Traces.apply(_Call(simulate, shots, component, others, tuple(tensors)), *tensors.values())


@dataclass
class _Call:
    """What is no tensor, and what the forward pass leaves for the derivatives."""

    simulate: Simulator
    shots: Any
    component: Any
    others: dict[str, Any]
    names: tuple[str, ...]  # of the tensors
    point: Linearised | None = None
    like: tuple[Any, ...] = ()  # the shape, type and device of each tensor, and last of the traces


def _array(tensor: "torch.Tensor") -> np.ndarray:
    if tensor.is_complex():
        raise InputError("a tensor is complex; give real values")
    return tensor.detach().cpu().double().resolve_neg().numpy()


def _tensor(array: np.ndarray, like: Any) -> "torch.Tensor":
    """A number that stood for every cell gets the sum over them."""
    shape, dtype, device = like
    return torch.from_numpy(np.asarray(array if shape else array.sum())).to(device, dtype)


class _Traces(torch.autograd.Function):
    @staticmethod
    def forward(call: _Call, *tensors: "torch.Tensor") -> "torch.Tensor":
        values = call.others | dict(zip(call.names, map(_array, tensors), strict=True))
        call.point = call.simulate._linearised(values, call.shots, call.component)
        found = torch.from_numpy(call.point.traces())
        dtype = reduce(torch.promote_types, (tensor.dtype for tensor in tensors), found.dtype)
        found = found.to(tensors[0].device if tensors else "cpu", dtype)
        call.like = tuple((tensor.shape, tensor.dtype, tensor.device) for tensor in (*tensors, found))
        return found

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Any) -> None:
        context.call, *context.tensors = inputs
        context.set_materialize_grads(False)

    @staticmethod
    def backward(context: Any, slopes: "torch.Tensor | None") -> tuple[Any, ...]:
        call = context.call
        wanted = [name for name, needed in zip(call.names, context.needs_input_grad[1:], strict=True) if needed]

        def product(slopes: "torch.Tensor") -> tuple[Any, ...]:
            found = call.point.transposed(_array(slopes), wanted)
            return tuple(_tensor(found[name], call.like[call.names.index(name)]) for name in wanted)

        parts = () if slopes is None else _Last.apply(product, 1, slopes, *context.tensors)
        return None, *map(dict(zip(wanted, parts, strict=False)).get, call.names)

    @staticmethod
    def jvp(context: Any, _: None, *changes: "torch.Tensor | None") -> "torch.Tensor":
        call = context.call
        given = {name: change for name, change in zip(call.names, changes, strict=True) if change is not None}

        def product(*changes: "torch.Tensor") -> "torch.Tensor":
            return _tensor(call.point.changed(dict(zip(given, map(_array, changes), strict=True))), call.like[-1])

        return _Last.apply(product, len(given), *given.values(), *context.tensors)


class _Last(torch.autograd.Function):
    """A product with the Jacobian, which refuses to be differentiated rather than pass for a constant.

    The product takes the first `count` tensors. The others are the model, on which it depends as well.
    """

    @staticmethod
    def forward(product: Any, count: int, *tensors: "torch.Tensor") -> Any:
        return product(*tensors[:count])

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Any) -> None:
        pass

    @staticmethod
    def backward(context: Any, *_: Any) -> Any:
        raise InputError(
            "hpcq.torch.traces has first derivatives only. For products with the Gauss-Newton Hessian, use "
            "J = simulate.jacobian(...) and J.T @ (J @ change); for a directional derivative, torch.func.jvp"
        )

    jvp = backward
