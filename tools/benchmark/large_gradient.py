"""A gradient of more than 2 GiB on two groups of two ranks, checked against that of a small model around its shots.

    python tools/benchmark/large_gradient.py whole      # lossless; each shot has that large a gradient; 14 GB
    python tools/benchmark/large_gradient.py aperture   # with Q; only the sum is that large; 2 GB

It takes two time steps, so the waves stay within a few cells of the sources. It needs 12 GB of disk in this folder.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import tomli_w
from harness import Bench, report

import hpcq

SHAPE, SMALL = (520, 521, 496), 40
CORNER = np.array([240, 481, 456])  # of the small model in the large one, across the cut between a shot's two ranks


def job(shape: tuple[int, ...], corner: np.ndarray, aperture: bool, vp: float = 2000.0) -> dict[str, Any]:
    sources = 10.0 * (corner + np.array([[19, 20, 20], [20, 21, 20], [21, 20, 19]]))
    return {
        "model": {"spacing": 10.0, "shape": list(shape), "vp": vp, "q": 30.0},
        "attenuation": {"order": int(aperture), "mechanisms": 2, "band": [5.0, 40.0], "tolerance": 0.5},
        "source": {"positions": sources.tolist(), "frequency": 15.0, "delay": 0.0},
        "receivers": {"positions": [[0.0, 0.0, 0.0], [10.0, 0.0, 0.0]], "relative": True},
        "time": {"duration": 0.002, "sample_interval": 0.001, "step": 0.001},
        "boundary": {"width": 0},
        "numerics": {"space_order": 4, "dispersion_correction": False} | ({"aperture": 150.0} if aperture else {}),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=("whole", "aperture"))
    aperture = parser.parse_args().kind == "aperture"
    with tempfile.TemporaryDirectory(dir=".") as name:
        folder, origin = Path(name), np.zeros(3)
        data = hpcq.run(job((SMALL,) * 3, origin, aperture, 2100.0), output=folder / "observed.h5")
        expected = hpcq.gradient(job((SMALL,) * 3, origin, aperture), data)
        with h5py.File(folder / "observed.h5", "r+") as file:
            for points in "source_position", "receiver_position":
                file[points][...] += 10.0 * CORNER
        (folder / "job.toml").write_text(tomli_w.dumps(job(SHAPE, CORNER, aperture)))
        flags = ("--observed", folder / "observed.h5", "-o", folder / "job.h5", "--ranks-per-shot=2", "--threads=1")
        found = Bench(1, folder).own("peak_memory.py", "gradient", folder / "job.toml", *flags, ranks=4)()
        with h5py.File(folder / "job.h5") as file:
            size, window = 0, tuple(slice(start, start + SMALL) for start in CORNER)
            assert file["misfit"][()] == expected.misfit > 0 and expected.vp.any()
            assert expected.inverse_q.any() == aperture
            for field in "vp", "inverse_q":
                dataset, wanted = file["gradient"][field], getattr(expected, field)
                assert np.array_equal(dataset[window], wanted), field
                assert sum(np.count_nonzero(plane) for plane in dataset) == np.count_nonzero(wanted), field
                size += dataset.nbytes
    memory = f"peak of all four ranks {found['peak'] / 1e9:.1f} GB, guard {found['guard'] / 1e9:.1f} GB"
    report(f"Gradient of {size / 2**30:.3f} GiB", "the same bits as the small model's", memory)


if __name__ == "__main__":
    main()
