"""Observed data go through the same reader as models and wavelets."""

import numpy as np
from input_files import tables
from segy_bytes import segy

import hpcq


def test_a_record_with_ibm_floats_an_extension_and_depths_as_elevations(tmp_path):
    counts = np.random.default_rng(0).integers(-5000, 5000, (2, 101))

    def words(number):
        return {41: ("i", 50), 45: ("i", 20), 73: ("i", 105), 81: ("i", 200 + 50 * number), 117: ("H", 2000)}

    binary = {3217: ("H", 2000), 3507: ("I", 1)}
    path = segy(tmp_path / "a.sgy", counts, code=1, binary=binary, header=words, extra=lambda _: [{}])
    job = tables(
        model={"shape": [31, 21], "q": 50.0},
        source={"positions": {"file": path, "depth": "selev"}, "amplitude": 1e12},
        receivers={"positions": {"file": path, "depth": "gelev"}},
        time={"duration": 0.2},
    )
    found, wanted = (hpcq.gradient(job, observed, threads=1) for observed in (path, counts.astype("f4")))
    assert found.misfit == wanted.misfit and found.vp.any() and np.array_equal(found.vp, wanted.vp)
