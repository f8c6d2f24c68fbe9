"""A fitted weighting function, and its HDF5 file.

    /tau_sigma, /delta_tau                          (mechanism,)   the answer, once the fit has finished
    /restarts/cost, /restarts/done                  (restart,)
    /restarts/tau_sigma, /restarts/delta_tau        (restart, mechanism)

The file is always replaced whole, so a kill leaves the one before.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import hpcq
from hpcq.attenuation.calibration import Values
from hpcq.attenuation.weights import Weights
from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import open_hdf5, writing
from hpcq.errors import InputError, NewerFormat
from hpcq.fitting.cost import Problem
from hpcq.formats.files import file_size

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Fit:
    """The answer of `hpcq.fit`."""

    weights: Weights  # for the models of `hpcq.rheology`
    cost: float  # the value of the cost function
    max_error: float  # the largest relative error of W_I across the band
    restarts_at_minimum: int  # how many restarts ended within 0.1 % of `cost`

    @property
    def tau_sigma(self) -> Values:
        """The stress relaxation time τ_σ of each mechanism, in seconds."""
        return np.array(self.weights.tau_sigma)

    @property
    def delta_tau(self) -> Values:
        """τ_ε − τ_σ of each mechanism, in seconds."""
        return np.array(self.weights.delta_tau)


@dataclass(frozen=True)
class Request:
    """Everything that the answer depends on."""

    problem: Problem
    restarts: int
    seed: int

    def attributes(self) -> dict[str, Any]:
        return asdict(self.problem) | {"restart_count": self.restarts, "seed": self.seed}

    def no_rows(self) -> Values:
        """A row for each restart: its cost, every τ_σ and every Δτ. NaN until it is done."""
        return np.full((self.restarts, 1 + 2 * self.problem.mechanisms), np.nan)


def save(path: Path, request: Request, rows: Values, fit: Fit | None = None) -> None:
    image = io.BytesIO()  # so that a full disk is an ordinary OSError, outside the HDF5 library
    with h5py.File(image, "w") as file:
        file.attrs.update(
            request.attributes(), format_version=FORMAT_VERSION, command="fit", hpcq_version=hpcq.__version__
        )
        times = {}
        if request.restarts:
            file["restarts/cost"], file["restarts/done"] = rows[:, 0], np.uint8(~np.isnan(rows[:, 0]))
            times["restarts/tau_sigma"], times["restarts/delta_tau"] = np.hsplit(rows[:, 1:], 2)
        if fit:
            times |= {"tau_sigma": fit.tau_sigma, "delta_tau": fit.delta_tau}
            file.attrs.update(cost=fit.cost, max_error=fit.max_error, restarts_at_minimum=fit.restarts_at_minimum)
        for name, values in times.items():
            file.create_dataset(name, data=values).attrs["units"] = "s"
    with replacing(path) as partial, writing(path):
        partial.write_bytes(image.getbuffer())


def resume(path: Path, request: Request) -> tuple[Values, Fit | None]:
    """What an earlier run of the same request left in the file."""
    try:
        with _opened(path) as file:
            stored, wanted = _request(file).attributes(), request.attributes()
            changes = [f"{key} was {stored[key]} and is now {now}" for key, now in wanted.items() if stored[key] != now]
            if changes:
                raise InputError(f"{path} holds a different fit: {', '.join(changes)}")
            rows = request.no_rows()
            if request.restarts:
                rows[:] = np.column_stack([file[f"restarts/{name}"] for name in ("cost", "tau_sigma", "delta_tau")])
            return rows, _fit(file) if "tau_sigma" in file else None
    except NewerFormat:
        raise
    except InputError as error:
        raise InputError(f"{error}; add --overwrite to replace it, or choose another --output") from None


def load_fit(path: Path) -> tuple[Problem, Weights]:
    """The weights of a finished fit, and what they were fitted for."""
    with _opened(path) as file:
        if "tau_sigma" not in file:
            raise InputError(f"the fit in {path} has not finished; run the same `hpcq fit` again to resume it")
        return _request(file).problem, _fit(file).weights


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    file_size(path)
    try:
        with open_hdf5(path) as file:
            if file.attrs.get("command") != "fit":
                raise InputError(f"{path} is an HDF5 file, but not one from `hpcq fit`")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise NewerFormat(
                    f"{path} has format version {version}, and this hpcq reads {FORMAT_VERSION}; upgrade hpcq"
                )
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError):
        raise InputError(f"{path} is not a file from `hpcq fit`, or it is damaged") from None


def _request(file: h5py.File) -> Request:
    problem = Problem(**{field.name: file.attrs[field.name] for field in fields(Problem)})
    return Request(problem, int(file.attrs["restart_count"]), int(file.attrs["seed"]))


def _fit(file: h5py.File) -> Fit:
    count = int(file.attrs["mechanisms"])
    if not file["tau_sigma"].shape == file["delta_tau"].shape == (count,):
        raise ValueError("the times do not match the number of mechanisms")
    weights = Weights(file["tau_sigma"][()], file["delta_tau"][()])
    return Fit(
        weights, float(file.attrs["cost"]), float(file.attrs["max_error"]), int(file.attrs["restarts_at_minimum"])
    )
