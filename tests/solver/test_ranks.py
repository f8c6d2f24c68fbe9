from pathlib import Path

import launch
import pytest


@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_every_layout_gives_the_bits_of_one_rank(ranks):
    launch.python(Path(launch.__file__).with_name("on_ranks.py"), ranks=ranks)
