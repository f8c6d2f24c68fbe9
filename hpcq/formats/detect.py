"""Which format a file has, and the reader of a model field for each."""

from contextlib import suppress
from pathlib import Path

from hpcq.errors import InputError
from hpcq.formats.binary import open_npy, open_raw
from hpcq.formats.files import first_bytes
from hpcq.formats.matlab import open_mat
from hpcq.formats.rsf import data_file, open_rsf, starts_like_rsf
from hpcq.formats.segy.file_header import starts_like_segy
from hpcq.formats.segy.grid import open_segy_grid
from hpcq.formats.segy.su import read_su_header
from hpcq.formats.segy.traces import open_traces
from hpcq.formats.stored import Stored
from hpcq.formats.text import OFFICE_SIGNATURES, is_binary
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
_HDF5 = b"\x89HDF\r\n"
_SIGNATURES = {b"\x93NUMPY": "npy", _HDF5: "hdf5", b"MATLAB 5": "mat", b"MATLAB 7": "mat"}
_TEXT = bytes(range(32, 127)) + b"\t\r\n"


def file_format(path: Path) -> str:
    """By the extension, unless the first bytes show it to be wrong or it is unknown; "raw" if neither tells."""
    suffix, head = path.suffix.lower(), first_bytes(path, 4096)
    if suffix in (".pkl", ".pickle", ".pt", ".pth", ".joblib"):
        raise InputError(f"{path} is a pickle, which is never loaded because it can run code; use numpy.save")
    if suffix in (".gz", ".bz2", ".xz", ".zip", ".zst"):
        raise InputError(f"{path} is compressed; unpack it first")
    named = next((name for name, suffixes in _EXTENSIONS.items() if suffix in suffixes.split()), None)
    signed = next((name for signature, name in _SIGNATURES.items() if head.startswith(signature)), None)
    if named in ("hdf5", "netcdf", "mat") and signed != "npy":
        return named
    if named == "text" and (
        head.startswith(OFFICE_SIGNATURES) or not (signed or is_binary(head) or starts_like_segy(head))
    ):
        return named
    if signed or named not in (None, "text"):
        return signed or str(named)
    if starts_like_segy(head):
        return "segy"
    if _has_user_block(path):
        return "hdf5"
    if starts_like_rsf(head):
        return "rsf"
    return "text" if b"\n" in head and not head.removeprefix(b"\xef\xbb\xbf").translate(None, _TEXT) else "raw"


def _has_user_block(path: Path) -> bool:
    """HDF5 lets a file start with 512, 1024, 2048, ... bytes of anything, where Julia and others put a note."""
    with path.open("rb", buffering=0) as file:
        places = (2**power for power in range(9, path.stat().st_size.bit_length()))
        return any(file.seek(place) and file.read(len(_HDF5)) == _HDF5 for place in places)


def _su_hint(path: Path) -> str:
    """SU has no signature, so a file of another name is taken for it only on the job's word."""
    with suppress(InputError):
        if (layout := read_su_header(path).layout).count > 1 and layout.table is None:
            return f' It may also be Seismic Unix, with {layout.count:,} traces; if so, add format = "su".'
    return ""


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
        raise InputError(f'{path} is {form}, which records its own number type; remove dtype, or add format = "raw"')
    if dataset and form not in ("hdf5", "netcdf", "mat", "text"):
        raise InputError(f"{path} is {form}, which holds one array; remove dataset")
    if axes and shape and len(axes) != len(shape):
        raise InputError(f'axes = "{axes}" is for a {len(axes)}D model, and this one is {len(shape)}D')
    order = axes or ("xyz" if shape and len(shape) == 3 else "xz")
    match form:
        case "raw":
            try:
                return open_raw(path, dtype, shape, order)
            except InputError as error:
                raise InputError(f"{error}{_su_hint(path)}") from None
        case "npy":
            return open_npy(path)
        case "segy" | "su":
            return open_segy_grid(open_traces(path, form == "su", first_release=first_release), shape, axes)
        case "rsf":
            return open_rsf(path, first_release)
        case "text":
            stored_shape = shape and tuple(shape[sorted(order).index(axis)] for axis in order)
            return open_text(path, stored_shape, field, dataset, first_release)
        case "mat" if first_bytes(path, 516)[512:] != b"\x89HDF" and first_bytes(path, 4) != b"\x89HDF":
            return open_mat(path, dataset, field)
    from hpcq.formats.hdf5_grid import open_hdf5

    return open_hdf5(path, dataset, field, first_release)
