"""Logarithmic axes get labels that can be read."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hpcq.paper.charts import Axis, Panel
from hpcq.plots.style import styled


@settings(max_examples=15)
@given(st.floats(-4, 2), st.floats(0.05, 7))
@example(0.0, 2.3)
def test_a_narrow_logarithmic_panel_has_plain_labels_that_do_not_overlap(start, decades):
    x = 10.0**start * np.logspace(0, decades, 5)
    with styled() as figure:
        figure.set_size_inches(2.75, 2)
        axes = figure.add_subplot()
        Panel("", Axis("f", "Frequency", scale="log"), Axis("q", "Q"), x, {"first": 0 * x + 30}).draw(axes)
        figure.draw_without_rendering()
    labels = [
        label
        for label in axes.get_xticklabels(which="both")
        if label.get_text() and x[0] <= label.get_position()[0] <= x[-1]
    ]
    assert len(labels) >= 2
    assert [float(label.get_text()) for label in labels] == pytest.approx([label.get_position()[0] for label in labels])
    boxes = [label.get_window_extent() for label in labels]
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))
