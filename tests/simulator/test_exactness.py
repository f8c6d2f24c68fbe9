"""The Jacobian of every equation, by every parameter, is exact: against its transpose and against differences."""

from pathlib import Path

import derivative_cases
import pytest
from launch import python

QUICK = derivative_cases.CASES[0]


@pytest.mark.parametrize(
    ("case", "ranks"),
    [
        pytest.param(case, ranks, marks=[] if (case, ranks) == (QUICK, 1) else [pytest.mark.slow])
        for case in derivative_cases.CASES
        for ranks in (1, 3)
    ],
)
def test_the_dot_product_holds_to_1e_10_and_differences_agree_to_1e_5(case, ranks):
    if ranks == 1:
        derivative_cases.check(case)
    else:
        python(Path(derivative_cases.__file__), case, ranks=ranks)
