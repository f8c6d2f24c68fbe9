"""The rows of an elastic grid, for any stencil and any seams."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcq.equations.shared.base import Term
from hpcq.scheme.column import Seam, column_of
from hpcq.scheme.stencils import Stencil, staggered_wavenumber
from hpcq.solver.one_sided import one_sided


@st.composite
def columns(draw, orders=(2, 4, 6, 8, 10, 12, 14, 16)):
    """With slabs as thin as the choice of seams allows, and under any top."""
    order, top = draw(st.sampled_from(orders)), draw(st.sampled_from(["absorbing", "water", "solid"]))
    waves = np.linspace(0.05, 0.4 + order / 12, 20)
    stencil = Stencil.fit(order, True, waves, 0 * waves + 1) if draw(st.booleans()) else Stencil(order, True)
    seams = []
    for _ in range(draw(st.integers(int(top != "solid"), 3))):
        row = (seams[-1].row if seams else -1) + draw(st.integers(2, 5) | st.integers(2, 70))
        depth = row + draw(st.sampled_from([0.5, 1.0]) | st.floats(1e-3, 1))
        if seams:
            seams.append(Seam(max(depth, seams[-1].depth + 1.5)))
        elif top != "absorbing" and draw(st.booleans()):  # rows are squeezed in under the surface
            seams.append(Seam(draw(st.floats(0.1, 2)), least_row=1 + (top == "solid")))
        else:
            seams.append(Seam(depth))
    return stencil.first, column_of(stencil.first, tuple(seams), top != "absorbing", top == "solid")


def nodes_of(column):
    return column.first + np.arange(len(column.depths))


def derivative(column):
    """As a matrix between the nodes."""
    count = len(column.depths)
    matrix = np.zeros((count, count + 4 * column.reach))
    for tap in range(2 * column.reach):
        matrix[range(count), np.arange(count) + 2 * tap + 1] = column.weights[:, tap]
    return matrix[:, 2 * column.reach : -2 * column.reach]


@given(columns())
def test_rows_keep_their_order_and_seams_lie_at_their_depths(drawn):
    _, column = drawn
    assert (column.shares > 0).all() and (np.diff(column.depths) > 0).all()
    squeezed = any(seam.row > seam.last_cell for seam in column.seams)
    assert np.abs(column.depths - nodes_of(column) / 2).max() < (2.5 if squeezed else 1)
    for seam in column.seams:
        assert column.depth_of(np.array(seam.node)) == pytest.approx(seam.depth)
    assert column.row_at(column.depths) == pytest.approx(nodes_of(column) / 2)


@given(columns())
def test_no_whole_row_stands_for_both_sides_of_a_seam(drawn):
    _, column = drawn
    starts, stops = column.stretch_of(nodes_of(column))
    assert (stops > starts).all()
    for seam in column.seams:
        assert stops[seam.node - 1 - column.first] == pytest.approx(seam.depth)


@given(columns())
def test_the_derivative_sums_by_parts(drawn):
    _, column = drawn
    coupling = column.shares[:, None] * derivative(column)
    assert np.abs(coupling + coupling.T).max() < 1e-12


@given(columns(orders=(4, 8, 12, 16)), st.floats(0.05, 0.5), st.floats(0, 2 * np.pi))
def test_the_derivative_of_a_wave_with_kinks(drawn, k, phase):
    """Velocity and traction are continuous at a seam, but their slopes jump."""
    weights, column = drawn
    z, slope_of = column.depths, staggered_wavenumber(weights, k)
    values, slopes = np.sin(k * z + phase), slope_of * np.cos(k * z + phase)
    for seam in column.seams:
        values = values + np.sin(k * np.maximum(z - seam.depth, 0))
        slopes = slopes + slope_of * np.cos(k * (z - seam.depth)) * (z > seam.depth)
    nodes = nodes_of(column)
    inside = (nodes < nodes[-2 * column.reach]) & (nodes > (0 if column.closed else nodes[2 * column.reach]))
    judged = inside & ~np.isin(nodes, [seam.node for seam in column.seams])
    thick = np.diff([0, *(seam.depth for seam in column.seams)]).min(initial=99) > 5
    error = np.abs(derivative(column) @ values - slopes)[judged].max() / k
    assert error < (0.02 if thick else 0.1) * (1 + len(column.seams))


@given(columns(), st.floats(-3, 3), st.booleans())
def test_a_point_beside_a_seam_reads_only_its_own_side(drawn, distance, half):
    _, column = drawn
    for seam in column.seams:
        depth = max(seam.depth + distance, 0.0)
        rows, weights = one_sided(column, depth, Term("field", mirror=0), half, 4)
        assert weights.sum() == pytest.approx(1)
        used = column.depth_of(2 * rows[weights != 0] + half)
        for other in column.seams:
            side = 1 if depth > other.depth - 1e-6 else -1
            assert (side * (used - other.depth) > -1e-9).all()
