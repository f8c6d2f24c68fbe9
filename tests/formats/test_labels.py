"""The names and units that files give to their axes and values."""

import h5py
import numpy as np
import pytest
from input_files import model_of, refusal, rock, tables, values_of, write_traces

from hpcq.inputs.model import open_model
from hpcq.job.load import load_job
from hpcq.job.schema import FIRST_SCHEME

VP = rock((9, 6))
X, Z = 10.0 * np.arange(9), 10.0 * np.arange(6)


def text(path, header, *columns):
    rows = np.column_stack([np.broadcast_to(column, VP.shape).ravel() for column in columns])
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return path


def hdf5(path, label, z, z_units="m", units="m/s"):
    with h5py.File(path, "w") as file:
        file["vp"], file["x"], file[label] = VP.T, X, z
        file["vp"].attrs["units"], file[label].attrs["units"] = units, z_units
        for index, name in enumerate((label, "x")):
            file[name].make_scale(name)
            file["vp"].dims[index].attach_scale(file[name])
    return path


@pytest.mark.parametrize("header", ["z_coord,x_coord,vp", "TVD,xpos,vel", "iz,ix,vp", "depth,offset,vp"])
def test_other_names_of_columns_settle_the_axes(tmp_path, header):
    assert np.array_equal(values_of(model_of(vp=text(tmp_path / "v.csv", header, Z, X[:, None], VP))), VP)


def test_counters_beside_coordinates_are_no_axes(tmp_path):
    path = text(tmp_path / "v.csv", "ix,iy,x,z,vp", X[:, None] / 10, Z / 10, X[:, None], Z, VP)
    assert np.array_equal(values_of(model_of(vp=path, spacing=None)), VP)


@pytest.mark.parametrize("label", ["elevation", "height", "Altitude"])
def test_an_axis_that_points_up_does_not_turn_the_model_over(tmp_path, label):
    VP.tofile(tmp_path / "v.bin")
    (tmp_path / "v.rsf").write_text(f"in=v.bin n1=6 d1=-10 o1=200 label1={label} n2=9 d2=10")
    table = text(tmp_path / "v.csv", f"offset,{label},vp", X[:, None], 200 - Z, VP)
    for path in (tmp_path / "v.rsf", table, hdf5(tmp_path / "v.h5", label, 200 - Z)):
        model = model_of(vp=path, spacing=None)
        assert model.origin == (0, -200) and np.array_equal(values_of(model), VP)


def test_a_result_of_the_first_release_goes_on_with_the_model_that_it_read(tmp_path):
    path = hdf5(tmp_path / "v.h5", "height", 200 - Z, units="feet/second")
    job = load_job(tables(model={"vp": path, "shape": None})).under_scheme(FIRST_SCHEME)
    assert np.array_equal(values_of(open_model(job)), VP[:, ::-1])


@pytest.mark.parametrize(("unit", "metres"), [("US_survey_foot", 1200 / 3937), ("ftUS", 1200 / 3937), ("yd", 0.9144)])
def test_rarer_units_of_length(tmp_path, unit, metres):
    table = text(tmp_path / "v.csv", f"x (m),z ({unit}),vp", X[:, None], 100 + Z, VP)
    for path in (table, hdf5(tmp_path / "v.h5", "depth", 100 + Z, unit)):
        model = model_of(vp=path, spacing=None)
        assert (model.spacing[1], model.origin[1]) == pytest.approx((10 * metres, 100 * metres), rel=1e-9)


@pytest.mark.parametrize("units", ["feet/second", "feet per second", "ft sec-1", "fps"])
def test_units_that_are_written_out(tmp_path, units):
    assert np.allclose(values_of(model_of(vp=hdf5(tmp_path / "v.h5", "z", Z, units=units))), 0.3048 * VP)


def test_unknown_units_are_a_warning(tmp_path, caplog):
    model_of(vp={"file": hdf5(tmp_path / "v.h5", "z", Z, units="knots"), "units": "m/s"})
    assert not caplog.text
    model_of(vp=tmp_path / "v.h5")
    model_of(vp=text(tmp_path / "v.csv", "x (rods),z,vp", X[:, None], Z, VP))
    assert 'units of "knots"' in caplog.text and 'x is in "rods"' in caplog.text


def test_misnamed_su_and_raw_files_are_told_their_format(tmp_path):
    su = write_traces(tmp_path / "v.su", VP).rename(tmp_path / "v.dat")
    rock((20, 6)).tofile(raw := tmp_path / "v.su")
    for path, form, shape in ((su, "su", (9, 6)), (raw, "raw", (20, 6))):
        assert f'format = "{form}"' in refusal(model_of, vp=path, shape=shape)
        assert np.array_equal(values_of(model_of(vp={"file": path, "format": form}, shape=shape)), rock(shape))
