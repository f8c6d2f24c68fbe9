"""A model on its side gets one warning, whose `axes` set it upright."""

import re

import numpy as np
import pytest
from input_files import model_of, refusal, survey_of, values_of


@pytest.mark.parametrize(
    ("order", "counts"),
    [("zx", "n1=12 n2=9"), ("zx", "n1=12 n2=1 n3=9"), ("zyx", "n1=12 n2=10 n3=9"), ("yzx", "n1=12 n2=9 n3=10")],
)
def test_an_unlabelled_header_with_x_fastest(tmp_path, caplog, order, counts):
    shape = (12, 9) if len(order) == 2 else (12, 10, 9)
    values = (1500 + 300 * np.arange(9) + np.random.default_rng(0).integers(0, 30, shape)).astype("f4")
    values.transpose([sorted(order).index(axis) for axis in order]).tofile(tmp_path / "v.bin")
    (tmp_path / "v.H").write_text(f"in=v.bin {counts}\n")
    as_read = values_of(model_of(vp=tmp_path / "v.H"))
    (warning,) = caplog.messages
    cure, confirmation = re.findall(r'axes = "(\w+)"', warning)
    assert np.array_equal(values_of(model_of(vp={"file": tmp_path / "v.H", "axes": cure})), values)
    assert np.array_equal(values_of(model_of(vp={"file": tmp_path / "v.H", "axes": confirmation})), as_read)
    assert len(caplog.messages) == 1


def test_a_point_outside_a_cube_on_its_side_is_told_the_cause(tmp_path):
    np.full((9, 10, 40), 2000, "f4").tofile(tmp_path / "v.bin")
    (tmp_path / "v.H").write_text("in=v.bin n1=40 n2=10 n3=9\n")
    points = {table: {"positions": [[305.0, 45.0, 20.0]]} for table in ("source", "receivers")}
    assert 'axes = "zyx"' in refusal(survey_of, model={"vp": tmp_path / "v.H", "shape": None}, **points)
    upright = {"vp": {"file": tmp_path / "v.H", "axes": "zyx"}, "shape": None}
    assert survey_of(model=upright, **points).bounds[1].tolist() == [390, 90, 80]
