"""Files that the first release misread keep that reading for the results that it began, and only for those."""

import numpy as np
import segyio
from input_files import rock, tables, values_of, write_traces
from segy_bytes import segy

from hpcq.acquisition.sampled import read_wavelets
from hpcq.inputs.model import open_model
from hpcq.job.load import load_job
from hpcq.job.schema import FIRST_SCHEME


def then_and_now(**changes):
    job = load_job(tables(**changes))
    return job.under_scheme(FIRST_SCHEME), job


def by_segyio(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def test_ibm_floats_in_a_model(tmp_path, caplog):
    path = segy(tmp_path / "v.sgy", rock((6, 4)), revision=(1, 0), code=1)
    then, now = map(open_model, then_and_now(model={"vp": path, "shape": None}))
    assert np.array_equal(values_of(now), rock((6, 4))) and not caplog.text
    assert np.array_equal(values_of(then), by_segyio(path)) and not np.array_equal(by_segyio(path), rock((6, 4)))
    assert "--overwrite to get the right values" in caplog.text


def test_ibm_floats_in_a_wavelet(tmp_path):
    pulse = np.round(1000 * np.hanning(21))
    path = segy(tmp_path / "w.sgy", [pulse], revision=(1, 0), code=1)
    jobs = then_and_now(source={"wavelet": path, "frequency": None})
    then, now = (read_wavelets(job, job.source.wavelet, 1, {})[0].values for job in jobs)
    assert np.array_equal(now, pulse) and np.array_equal(then, by_segyio(path)[0])


def test_a_first_depth_and_labels_on_some_axes(tmp_path):
    path = write_traces(tmp_path / "v.sgy", rock((6, 4)), delrt=500)
    assert [open_model(job).origin for job in then_and_now(model={"vp": path, "shape": None})] == [(0, 0), (0, 500)]
    rock((6, 4)).tofile(tmp_path / "v.bin")
    (tmp_path / "v.rsf").write_text("n1=4 label1=x n2=6 in=v.bin")
    jobs = then_and_now(model={"vp": tmp_path / "v.rsf", "shape": None})
    assert [open_model(job).shape for job in jobs] == [(6, 4), (4, 6)]
