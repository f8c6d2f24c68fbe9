"""The Marmousi job against the traces that its authors published, with no amplitude fitted."""

import csv

import numpy as np
import pytest
from launch import hpcq
from scipy.interpolate import CubicSpline

from hpcq import load

WINDOWS = {325: 0.99, 1665: 0.88}  # by receiver x; later, the authors' thin absorbing layer sends echoes
LEAD = 1e-4  # of their curves over ours, in seconds


@pytest.fixture(scope="module")
def shot(test_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("marmousi")
    hpcq("init", cwd=folder)
    hpcq("fetch", "marmousi", "--from", test_data / "marmousi", cwd=folder)

    def run(name, *settings):
        flags = [word for setting in ("time.duration=1.0", *settings) for word in ("--set", setting)]
        hpcq("run", "marmousi.toml", "--output", f"{name}.h5", *flags, cwd=folder, ranks=2)
        return load(folder / f"{name}.h5")

    return run


@pytest.fixture(scope="module")
def water(shot):
    return shot("water", "model.vp=1500", "model.q=inf", "attenuation.order=0")


# The authors' second-order curves behave as if their code lacked the last term of the equation.
@pytest.mark.parametrize(("model", "order", "limit"), [("acoustic", 0, 0.02), ("first", 1, 0.02), ("second", 2, 0.03)])
def test_the_authors_traces_on_two_ranks(test_data, shot, water, model, order, limit):
    result = shot(model, f"attenuation.order={order}")
    assert result.pressure.shape == (667, 1001)
    assert np.prod(result.attrs["ranks"]) == 2
    with (test_data / "figures" / "fig12_14_marmousi.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["model"] == model]
    for x, end in WINDOWS.items():
        curve = np.array([(row["time_s"], row["gained_pressure"]) for row in rows if row["x_m"] == str(x)], float)
        time, theirs = curve[curve[:, 0] <= end].T
        (trace,) = np.flatnonzero(result.receiver_position[:, 0] == x)
        reflections = CubicSpline(result.time, result.pressure[trace].astype(float) - water.pressure[trace])
        ours = reflections(time + LEAD) * (time + LEAD) ** 0.8
        error = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
        print(f"{model}, x = {x} m: {100 * error:.2f} % over {len(time)} points")
        assert len(time) > 50
        assert error < limit
