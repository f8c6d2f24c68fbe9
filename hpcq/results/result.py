"""A result in memory, and reading and saving result files."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import h5py
import numpy as np

from hpcq.disk.skeleton import replacing, write_skeleton
from hpcq.disk.storage import check_output, open_hdf5, writing
from hpcq.errors import InputError, NewerFormat
from hpcq.formats.files import file_size
from hpcq.results.input_files import Inputs, input_files
from hpcq.results.layout import SNAPSHOTS, UNITS, result_variables
from hpcq.results.provenance import FORMAT_VERSION, differences, job_attributes

if TYPE_CHECKING:
    from hpcq.plan.plan import Plan

MAP_BYTES = 2**28  # larger datasets are mapped instead of read
_REQUIRED = ("pressure", "time", "trace_shot", "receiver_position", "source_position", "done")
_DATASETS = {name: name for name in (*_REQUIRED, *UNITS)} | {
    "snapshots": SNAPSHOTS,
    "snapshot_time": "snapshots/snapshot_time",
}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Traces and their geometry, as NumPy arrays named like the datasets of a result file. SI units."""

    pressure: np.ndarray  # (trace, time), in Pa: the traces of all shots, one shot after another
    time: np.ndarray  # (time,), in seconds
    trace_shot: np.ndarray  # (trace,): the shot of each trace, counted from 0
    receiver_position: np.ndarray  # (trace, axis), in metres
    source_position: np.ndarray  # (shot, axis), in metres; of simultaneous sources, only the first
    done: np.ndarray  # (shot,): 1 for each shot that is finished
    velocity_x: np.ndarray | None = None  # (trace, time), in m/s; None unless the job is elastic
    velocity_y: np.ndarray | None = None
    velocity_z: np.ndarray | None = None
    snapshots: np.ndarray | None = None  # (shot, snapshot, x, (y), z), in Pa, with `output.snapshot_interval`
    snapshot_time: np.ndarray | None = None  # (snapshot,), in seconds
    attrs: dict[str, Any] = field(default_factory=dict)  # the file's attributes, such as the job as JSON
    displacement_x: np.ndarray | None = None  # (trace, time), in m, with `output.displacement`
    displacement_y: np.ndarray | None = None
    displacement_z: np.ndarray | None = None
    acceleration_x: np.ndarray | None = None  # (trace, time), in m/s², with `output.acceleration`
    acceleration_y: np.ndarray | None = None
    acceleration_z: np.ndarray | None = None

    def __repr__(self) -> str:
        arrays = [(name, getattr(self, name)) for name in _DATASETS if getattr(self, name) is not None]
        lines = [f"  {name}: {array.dtype} {array.shape}" for name, array in arrays]
        return "\n".join([f"Result: {int(self.done.sum())} of {len(self.done)} shots done", *lines])

    def gather(self, shot: int = 0, component: str = "pressure") -> np.ndarray:
        """One shot's traces, as a (receiver, time) view of the component. Shots count from 0, or back from -1.

        Its receivers are at `receiver_position[trace_shot == shot]`.
        """
        shots, held = len(self.done), [name for name in UNITS if getattr(self, name) is not None]
        if component not in held:
            raise InputError(f"component is {component!r}, but the result holds only {', '.join(held)}")
        if not isinstance(shot, int | np.integer) or not -shots <= shot < shots:
            raise InputError(
                f"shot is {shot!r}, but the result has {shots:,} shot(s); give a whole number from 0 to {shots - 1}"
            )
        shot = int(shot) % shots
        if (order := self.attrs.get("shots")) is not None:  # a Simulator's call, whose shots come in any order
            if shot not in order:
                raise InputError(f"shot {shot} is not among this result's shots, {order!s:.80}; give one of those")
            rows = np.flatnonzero(self.trace_shot == shot)
            return getattr(self, component)[slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)]
        if not self.done[shot]:
            raise InputError(f"shot {shot} is not finished, so it has no traces yet; run the job again to resume it")
        first, stop = np.searchsorted(self.trace_shot, [shot, shot + 1])
        return getattr(self, component)[first:stop]

    @classmethod
    def from_traces(
        cls, plan: "Plan", traces: Mapping[str, np.ndarray], attrs: Mapping[str, Any] | None = None
    ) -> Self:
        """For hpcq's own use. `traces` holds every shot's data by dataset name."""
        arrays: dict[str, Any] = {**traces, "done": np.ones(plan.survey.shots, np.uint8)}
        for variable in result_variables(plan, SNAPSHOTS in traces):
            if variable.name not in arrays and variable.name in _DATASETS.values():
                arrays[variable.name] = np.concatenate([*variable.values], dtype=variable.dtype)
        attributes = readable(job_attributes(plan, None, "analytic") | dict(attrs or {}))
        return cls(
            **{name: arrays[dataset] for name, dataset in _DATASETS.items() if dataset in arrays}, attrs=attributes
        )


def in_shot_order(result: Result) -> Result:
    """As a file would hold it."""
    if (order := result.attrs.get("shots")) is None or order == sorted(order):
        return result
    rows, names = np.argsort(result.trace_shot, kind="stable"), ("trace_shot", "receiver_position", *UNITS)
    arrays = {name: getattr(result, name)[rows] for name in names if getattr(result, name) is not None}
    return replace(result, **arrays)


def readable(attributes: Mapping[str, Any]) -> dict[str, Any]:
    plain = {key: np.asarray(value).tolist() for key, value in attributes.items()}
    return {key: value.decode() if isinstance(value, bytes) else value for key, value in plain.items()}


@contextmanager
def open_result(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """The file, checked to be a result that this version reads. A run may be writing to it."""
    path = Path(path)
    file_size(path)
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open_hdf5(path))
            version = file.attrs.get("format_version")
            whole = "job" in file.attrs and all(isinstance(file.get(name), h5py.Dataset) for name in _REQUIRED)
        except (OSError, RuntimeError, KeyError, ValueError, OverflowError) as error:
            fault = "is not an HDF5 file" if "signature" in str(error) else f"is damaged or cut short ({error})"
            raise InputError(f"{path} {fault}") from None
        if isinstance(version, int | np.integer) and version > FORMAT_VERSION:
            raise NewerFormat(
                f"{path} has format version {version}, and this hpcq reads {FORMAT_VERSION}; upgrade hpcq"
            )
        if not whole or not isinstance(version, int | np.integer):
            raise InputError(f"{path} is an HDF5 file, but not a result of hpcq")
        yield file


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result file. Shots that are not `done` hold nothing of use. Large arrays are read as they are used."""
    with open_result(path) as file:
        arrays = {name: _array(file[dataset], path) for name, dataset in _DATASETS.items() if dataset in file}
        return Result(**arrays, attrs=readable(file.attrs))


def _array(dataset: h5py.Dataset, path: str | os.PathLike[str]) -> np.ndarray:
    offset = dataset.id.get_offset()
    if dataset.nbytes <= MAP_BYTES or offset is None:
        return dataset[()]
    return np.memmap(path, dataset.dtype, "r", offset, dataset.shape)


def require_same_job(path: Path, wanted: Mapping[str, Any]) -> None:
    """Refuse an existing file unless it is a result of the job that the `wanted` attributes describe."""
    cure = "add --overwrite to replace it, or choose another --output"
    try:
        with open_result(path) as file:
            found: Sequence[str] = differences(dict(file.attrs), wanted)
    except NewerFormat:
        raise
    except InputError as error:
        raise InputError(f"{error}; {cure}") from None
    except (KeyError, ValueError, TypeError):
        raise InputError(f"{path} does not say which job made it; {cure}") from None
    if found:
        more = f", and {len(found) - 3} more" if len(found) > 3 else ""
        raise InputError(f"{path} is the result of a different job: {'; '.join(found[:3])}{more}. To go on, {cure}")


def save_traces(
    path: str | os.PathLike[str],
    plan: "Plan",
    traces: Mapping[str, np.ndarray],
    attrs: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a complete result at once. `attrs` tell it apart from other results of the same job."""
    path, inputs = Path(path).resolve(), Inputs.read(input_files(plan))
    check_output(path, inputs.files)
    attributes = job_attributes(plan, inputs, "analytic") | dict(attrs or {})
    if path.exists() and not overwrite:
        require_same_job(path, attributes)
        return
    data = {**traces, "done": np.ones(plan.survey.shots, np.uint8)}
    variables = [
        replace(variable, dtype=data[variable.name].dtype, values=[data[variable.name]])
        if variable.name in data
        else variable
        for variable in result_variables(plan, snapshots=False)
    ]
    with replacing(path) as partial, writing(path):
        write_skeleton(partial, variables, attributes)
