"""What `hpcq.gradient` and `hpcq.invert` return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from hpcq.inputs.model import Model
from hpcq.inverse.parameters.names import parameter_of, parameters_of
from hpcq.inverse.sums.share import Real, Share
from hpcq.results.result import MAP_BYTES, open_result


class _OnGrid:
    """The coordinates are kept apart from the fields, so that `vars` and `astuple` give the results alone."""

    __slots__ = ("_axes",)

    @property
    def axes(self) -> tuple[Real, ...]:
        """The coordinates of the cells along x, (y) and z, in metres."""
        return getattr(self, "_axes", ())

    def _on(self, axes: tuple[Real, ...]) -> Self:
        object.__setattr__(self, "_axes", axes)
        return self

    def __getstate__(self) -> tuple[dict[str, Any], tuple[Real, ...]]:
        return vars(self), self.axes

    def __setstate__(self, state: Any) -> None:
        fields, axes = state if isinstance(state, tuple) else (state, ())
        vars(self._on(axes)).update(fields)


@dataclass(frozen=True, eq=False)
class Gradient(_OnGrid):
    """The misfit J, and its derivatives with respect to the parameters.

    Each parameter that was asked for is an attribute, such as `vs`, `inverse_qs`, `rho`, `epsilon` or `wavelet`.
    """

    misfit: float  # J; by default ½ Σ (p − d)² · sample_interval
    vp: Real  # ∂J/∂vp, of the model's shape; None if it was not asked for
    inverse_q: Real  # ∂J/∂(1/Q), likewise

    def __getattr__(self, name: str) -> Any:
        held = ", ".join(key for key, value in vars(self).items() if value is not None)
        raise AttributeError(f"this Gradient has no {name}, only {held}; its `parameters` choose what is computed")


@dataclass(frozen=True, eq=False)
class Inversion(_OnGrid):
    """The final model, and the unfiltered misfit by band and iteration: NaN where a band ended early.

    The model's other fields are attributes too, such as `vs`, `inverse_qs`, `rho` or `epsilon`.
    """

    vp: Real  # m/s, of the model's shape
    inverse_q: Real  # 1/Q, of the model's shape
    misfit: Real  # on axes (band, iteration); iteration 0 is the band's start

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"this Inversion has no {name}, only {', '.join(vars(self))}")


def as_gradient(total: Share, model: Model, wavelet: Real | None = None) -> Gradient:
    return _gradient(total.numbers[0], total.fields | ({} if wavelet is None else {"wavelet": wavelet}), model)


def _gradient(misfit: float, arrays: dict[str, Any], model: Model) -> Gradient:
    gradient = Gradient(float(misfit), arrays.pop("vp", None), arrays.pop("inverse_q", None))
    vars(gradient).update(arrays)
    return gradient._on(_axes(model))


def as_inversion(fields: dict[str, Real], misfits: Real, model: Model) -> Inversion:
    """The fields go by their names as parameters."""
    inversion = Inversion(fields["vp"], fields["inverse_q"], misfits)
    vars(inversion).update(fields)
    return inversion._on(_axes(model))


def load_gradient(path: Path, model: Model) -> Gradient:
    with open_result(path) as file:
        names = [name for name in (*parameters_of(model), "wavelet") if name in file["gradient"]]
        return _gradient(file["misfit"][()], {name: _read(file["gradient"][name], path) for name in names}, model)


def load_inversion(path: Path, model: Model) -> Inversion:
    with open_result(path) as file:
        names = (name for name in map(parameter_of, ("vp", "q", *model.fields)) if name in file)
        return as_inversion({name: _read(file[name], path) for name in names}, file["history/misfit"][()], model)


def _axes(model: Model) -> tuple[Real, ...]:
    axes = zip(model.shape, model.origin, model.spacing, strict=True)
    return tuple(start + step * np.arange(size, dtype=float) for size, start, step in axes)


def _read(dataset: h5py.Dataset, path: Path) -> np.ndarray:
    """A large one is mapped, so that a rank holds only what it looks at. Changing it leaves the file alone."""
    if dataset.nbytes <= MAP_BYTES:
        return dataset[()]
    place = (dataset.id.get_offset(), dataset.shape)
    try:
        return np.memmap(path, dataset.dtype, "c", *place)
    except OSError:  # the system will not promise the memory for a changed copy
        return np.memmap(path, dataset.dtype, "r", *place)
