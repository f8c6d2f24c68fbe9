"""Seismic wave modelling with nearly constant Q, after Hao & Greenhalgh (2021).

The names in `__all__` are the public API; everything else is private. They load on first use, so that
`import hpcq` is instant. `hpcq.torch` is public too, but is not listed, since it needs PyTorch.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "run": "hpcq.api",
    "check": "hpcq.api",
    "Result": "hpcq.results.result",
    "load": "hpcq.results.result",
    "plot": "hpcq.plots.api",
    "export": "hpcq.results.export.api",
    "analytic": "hpcq.exact.traces",
    "fit": "hpcq.fitting.api",
    "gradient": "hpcq.inverse.api",
    "invert": "hpcq.inverse.api",
    "migrate": "hpcq.inverse.migration.api",
    "Misfit": "hpcq.inverse.api",
    "Simulator": "hpcq.inverse.simulator.api",
    "InputError": "hpcq.errors",
}
__all__ = [*_HOMES, "rheology"]


def __getattr__(name: str) -> Any:
    if name in ("rheology", "torch"):
        return import_module(f"hpcq.{name}")
    if name in _HOMES:
        from hpcq.calling import for_python

        return globals().setdefault(name, for_python(getattr(import_module(_HOMES[name]), name), _HOMES))
    raise AttributeError(f"module 'hpcq' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
