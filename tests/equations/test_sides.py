"""Each side's absorbing layer is judged alone, so a uniform side of a layered model is as quiet as any."""

import pytest
from interfaces import FLOOR, HARD, ROCK, SEA, SEDIMENT, WATER, grazing_error


@pytest.mark.parametrize(
    ("media", "side"),
    [
        ([WATER, FLOOR], "top"),
        pytest.param([SEA, SEDIMENT], "top", marks=pytest.mark.slow),
        pytest.param([ROCK, HARD], "top", marks=pytest.mark.slow),
        pytest.param([HARD, ROCK], "bottom", marks=pytest.mark.slow),
    ],
)
def test_a_wave_that_grazes_a_uniform_side(media, side):
    assert grazing_error(media, side) < 0.005
