"""One model in every format: each writer saves an (x, z) or (x, y, z) array and returns the job's field."""

import h5py
import numpy as np
import scipy.io
from input_files import write_traces


def _names(values):
    return "xz" if values.ndim == 2 else "xyz"


def raw(path, values, dtype="<f4", reverse=False):
    (values.T if reverse else values).astype(dtype).tofile(path)
    return {"file": path, "dtype": dtype, "axes": _names(values)[:: -1 if reverse else 1]}


def npy(path, values, order="C", dtype="<f4"):
    np.save(path, values.astype(dtype, order=order))
    return path


def hdf5(path, values, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("earth/vp", data=values, **options)
        file["earth/other"] = values + 1
    return path


def netcdf(path, values):
    """Depth first and upwards, in km/s on kilometres, packed into integers."""
    import netCDF4

    with netCDF4.Dataset(path, "w") as file:
        for name, count in zip(_names(values), values.shape, strict=True):
            file.createDimension(name, count)
            axis = file.createVariable(name, "f8", (name,))
            axis.units = "km"
            axis[:] = np.arange(count)[:: -1 if name == "z" else 1] / 100
        variable = file.createVariable("speed", "i2", tuple(_names(values)[::-1]), zlib=True)
        variable.scale_factor, variable.add_offset, variable.units = 0.5, 1000.0, "m s-1"
        variable[:] = values.T[::-1]
    return path


def mat(path, values, **options):
    scipy.io.savemat(path, {"dx": 10.0, "note": "a model", "velocity": values}, **options)
    return path


def mat73(path, values):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("velocity", data=values.T).attrs["MATLAB_class"] = np.bytes_("single")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    return path


def traces(path, values, by_crossline=False, **options):
    words = {}
    if values.ndim == 3:
        inline, crossline = np.meshgrid(np.arange(values.shape[0]) + 100, 2 * np.arange(values.shape[1]), indexing="ij")
        words = {"iline": inline.T, "xline": crossline.T} if by_crossline else {"iline": inline, "xline": crossline}
        values = values.transpose(1, 0, 2) if by_crossline else values
    return write_traces(path, values.reshape(-1, values.shape[-1]), **words, **options)


def rsf(path, values, together=False, form="native_float"):
    counts = (values.shape[-1], *values.shape[:-1])  # depth, x, y
    header = "sfspike\tuser@host\n\tn1=7 in=old.rsf@\n\nsfput\n" + f'\tdata_format="{form}" esize=4\n'
    header += "".join(f'\tn{axis}={n} d{axis}=0.01 o{axis}=0 unit{axis}="km"\n' for axis, n in enumerate(counts, 1))
    stored = values.transpose(1, 0, 2) if values.ndim == 3 else values
    data = stored.astype(">f4" if form == "xdr_float" else "<f4").tobytes()
    if form == "ascii_float":
        data = "".join(f"{value}{' ' if index % 8 else chr(10)}" for index, value in enumerate(stored.flat, 1)).encode()
    if together:
        path.write_bytes(f'{header}\tin="stdin"\n'.encode() + b"\x0c\x0c\x04" + data)
    else:
        path.write_text(f'{header}\tin="/moved/away/{path.name}@"\n')
        path.with_name(path.name + "@").write_bytes(data)
    return path


def text(path, values, **options):
    np.savetxt(path, values.reshape(-1, values.shape[-1]), fmt="%.1f", **options)
    return path


def points(path, values):
    rows = np.c_[10 * np.indices(values.shape).reshape(values.ndim, -1).T, values.ravel()]
    np.savetxt(path, np.random.default_rng(2).permutation(rows), header=" ".join([*_names(values), "vp"]))
    return path


WRITERS = {  # by file name
    "plain.bin": raw,
    "big_double.f64": lambda path, values: raw(path, values, ">f8"),
    "depth_first.dat": lambda path, values: raw(path, values, "<i2", reverse=True),
    "plain.npy": npy,
    "fortran.npy": lambda path, values: npy(path, values, "F", ">f8"),
    "plain.h5": hdf5,
    "chunked.hdf5": lambda path, values: hdf5(path, values, compression="gzip"),
    "packed.nc": netcdf,
    "v5.mat": mat,
    "v7.mat": lambda path, values: mat(path, values, do_compression=True),
    "v73.mat": mat73,
    "ieee.sgy": traces,
    "ibm.SEGY": lambda path, values: traces(path, values, code=1, extended=2),
    "ibm_little.sgy": lambda path, values: traces(path, values, code=1, order="<"),
    "int32.sgy": lambda path, values: traces(path, values, code=2, by_crossline=True),
    "int16_little.sgy": lambda path, values: traces(path, values, code=3, order="<", by_crossline=True),
    "double.sgy": lambda path, values: traces(path, values, code=6),
    "big.su": traces,
    "little.su": lambda path, values: traces(path, values, order="<"),
    "apart.rsf": rsf,
    "together.rsf": lambda path, values: rsf(path, values, together=True, form="xdr_float"),
    "ascii.rsf": lambda path, values: rsf(path, values, form="ascii_float"),
    "grid.txt": text,
    "grid.csv": lambda path, values: text(path, values, delimiter=",", header="velocity in m/s"),
    "points.xyz": points,
}
