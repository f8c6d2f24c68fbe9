from pathlib import Path

import launch
import pytest


@pytest.mark.parametrize("ndim", [2, 3])
def test_ranks_threads_and_checkpoints_give_the_bits_of_one_rank(ndim):
    launch.python(Path(launch.__file__).with_name("every_equation.py"), ndim, ranks=2)
