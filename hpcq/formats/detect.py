"""Which format a file has, and the reader of a model field for each."""

from contextlib import suppress
from pathlib import Path

from hpcq.errors import InputError
from hpcq.formats.binary import open_npy, open_raw
from hpcq.formats.files import first_bytes
from hpcq.formats.matlab import open_mat
from hpcq.formats.rsf import data_file, open_rsf
from hpcq.formats.segy.file_header import starts_like_segy
from hpcq.formats.segy.grid import open_segy_grid
from hpcq.formats.segy.traces import open_traces
from hpcq.formats.stored import Stored
from hpcq.formats.text_grid import open_text

_EXTENSIONS = {
    "npy": ".npy .npz",
    "hdf5": ".h5 .hdf5 .hdf .he5",
    "netcdf": ".nc .nc4 .cdf",
    "mat": ".mat",
    "segy": ".sgy .segy .seg",
    "su": ".su",
    "rsf": ".rsf",
    "text": ".txt .csv .tsv .asc .xyz",
}
_SIGNATURES = {b"\x93NUMPY": "npy", b"\x89HDF\r\n": "hdf5", b"MATLAB ": "mat"}
_TEXT = bytes(range(32, 127)) + b"\t\r\n"


def file_format(path: Path) -> str:
    """By the extension, then by the first bytes; "raw" if neither tells."""
    suffix, head = path.suffix.lower(), first_bytes(path, 4096)
    if suffix in (".pkl", ".pickle", ".pt", ".pth", ".joblib"):
        raise InputError(f"{path} is a pickle, which is never loaded because it can run code; use numpy.save")
    if suffix in (".gz", ".bz2", ".xz", ".zip", ".zst"):
        raise InputError(f"{path} is compressed; unpack it first")
    named = [name for name, suffixes in _EXTENSIONS.items() if suffix in suffixes.split()]
    named += [name for signature, name in _SIGNATURES.items() if head.startswith(signature)]
    if not named and starts_like_segy(head):
        return "segy"
    if not named and b"\n" in head and not head.removeprefix(b"\xef\xbb\xbf").translate(None, _TEXT):
        return "rsf" if b"n1=" in head else "text"
    return (*named, "raw")[0]


def data_files(path: Path, form: str | None, field: str, dataset: str | None) -> list[Path]:
    """Other files from which this one takes its values. Empty if it cannot be opened: `open_stored` says why."""
    with suppress(InputError):
        form = form or file_format(path)
        if form == "rsf":
            return list({data_file(path)} - {path})
        if form in ("hdf5", "netcdf"):
            from hpcq.formats.hdf5_grid import linked_files

            return linked_files(path, dataset, field)
    return []


def open_stored(
    path: Path,
    form: str,
    *,
    field: str,
    dataset: str | None,
    dtype: str | None,
    axes: str | None,
    shape: tuple[int, ...] | None,
    first_release: bool = False,
) -> Stored:
    """Open a model field. `shape` is the model's, x first, if anything has given it yet.

    With `first_release`, a file is read as that release read it, even wrongly, to finish a result that it began.
    """
    if dtype and form != "raw":
        raise InputError(f'{path} is {form}, which says its own type; remove dtype, or add format = "raw"')
    if dataset and form not in ("hdf5", "netcdf", "mat"):
        raise InputError(f"{path} is {form}, which holds one array; remove dataset")
    if axes and shape and len(axes) != len(shape):
        raise InputError(f'axes = "{axes}" is for a {len(axes)}D model, and this one is {len(shape)}D')
    order = axes or ("xyz" if shape and len(shape) == 3 else "xz")
    match form:
        case "raw":
            return open_raw(path, dtype, shape, order)
        case "npy":
            return open_npy(path)
        case "segy" | "su":
            return open_segy_grid(open_traces(path, form == "su", first_release=first_release), shape, axes)
        case "rsf":
            return open_rsf(path)
        case "text":
            return open_text(path, shape and tuple(shape[sorted(order).index(axis)] for axis in order))
        case "mat" if first_bytes(path, 516)[512:] != b"\x89HDF" and first_bytes(path, 4) != b"\x89HDF":
            return open_mat(path, dataset, field)
    from hpcq.formats.hdf5_grid import open_hdf5

    return open_hdf5(path, dataset, field)
