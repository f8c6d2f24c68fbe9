"""Pictures of what jobs can send and record beyond one source and its pressure."""

import numpy as np
import pytest
from made_results import LINE, made_result

import hpcq
from hpcq.plots.api import plot_result

LAYERS = {"layers": [{"value": 2000.0}, {"top": 150.0, "value": 2500.0}]}


@pytest.mark.parametrize(("component", "units"), [("displacement_z", "m"), ("acceleration_x", "m/s²")])
def test_displacement_and_acceleration(tmp_path, component, units):
    tables = {"model": {"vs": 1200.0, "rho": 2000.0}, "output": {"displacement": True, "acceleration": True}}
    result = hpcq.load(made_result(tmp_path / "a.h5", **tables))
    axes = hpcq.plot(result, component=component, shot=1, receivers=5).axes[0]
    assert axes.get_ylabel() == f"{component.capitalize().replace('_', ' along ')} ({units})"
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), result.gather(1, component)[5])
    label = hpcq.plot(result, component=component).axes[0].images[0].colorbar.ax.get_ylabel()
    assert ("× t" in label) != component.startswith("displacement")


def test_every_simultaneous_source_is_marked():
    source = LINE["source"] | {"simultaneous": True, "delay": [0.1, 0.15], "amplitude": [1.0, -2.0]}
    tables = {"model": LINE["model"] | {"vp": LAYERS}, "source": source, "output": {"snapshot_interval": 0.2}}
    result = hpcq.run(LINE | tables)
    for kind in ("overview", "snapshots"):
        assert hpcq.plot(result, kind=kind).axes[0].lines[-1].get_xydata().tolist() == source["positions"]


def test_a_shot_whose_receivers_were_all_dropped(tmp_path):
    receivers = {"positions": [[-150.0, 0.0], [-200.0, 0.0]], "relative": True, "outside": "drop"}
    path = made_result(tmp_path / "a.h5", receivers=receivers)
    with pytest.raises(hpcq.InputError, match=r"shot 0 of .* has no traces.*choose another with `shot`"):
        hpcq.plot(path)
    assert plot_result(path).is_file()


def test_a_job_is_drawn_on_the_grid_that_it_chooses():
    job = LINE | {"model": {"spacing": 2.5, "shape": [241, 121], "vp": LAYERS, "resample": "auto"}}
    assert list(hpcq.plot(job).axes[0].images[0].get_array().T.shape) == hpcq.check(job)["shape"] != [241, 121]
