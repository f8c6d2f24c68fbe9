"""Finds points among others, by position. Depths in headers are often missing or of the wrong sign."""

import numpy as np
from numpy.typing import NDArray

from hpcq.formats.records.store import Rows


def pair(points: NDArray, found: NDArray, tolerance: NDArray, trust_depths: bool) -> Rows:
    """For each point, its row in `found`, or -1. Points at one place take the rows at that place in turn."""
    if len(points) == len(found) and (np.abs(points - found) <= tolerance).all():
        return np.arange(len(points))
    if not len(points) or not len(found):
        return np.full(len(points), -1)
    tries = [_nearest(points / tolerance, found / tolerance)[0]]
    if not trust_depths and (tries[0] < 0).any():
        upturned = found * np.r_[np.ones(found.shape[1] - 1), -1]
        tries += [_nearest(points / tolerance, upturned / tolerance)[0], _on_the_map(points, found, tolerance)]
    return max(tries, key=lambda rows: np.count_nonzero(rows >= 0))


def _on_the_map(points: NDArray, found: NDArray, tolerance: NDArray) -> Rows:
    """Without depths. Points above one another, as in a well, pair in turn only if nothing speaks against it."""
    rows, places = _nearest(points[:, :-1] / tolerance[:-1], found[:, :-1] / tolerance[:-1])
    count, hit = places.max() + 1, rows >= 0
    spans = []
    for depths, owners in (found[:, -1], places), (points[hit, -1], places[rows[hit]]):
        low, high = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(low, owners, depths)
        np.maximum.at(high, owners, depths)
        spans.append(high - low > tolerance[-1])
    as_many = np.bincount(places, minlength=count) == np.bincount(places[rows[hit]], minlength=count)
    sure = ~spans[0] & (~spans[1] | as_many)
    return np.where(hit & sure[places[rows]], rows, -1)


def _nearest(points: NDArray, found: NDArray) -> tuple[Rows, Rows]:
    """Within 1 along every axis. Also gives a number for each row of `found` that those at one place share."""
    from scipy.spatial import KDTree

    distinct, places = np.unique(found, axis=0, return_inverse=True)
    places = places.ravel()
    distances, nearest = KDTree(distinct).query(points, p=np.inf)
    hit = distances <= 1 + 1e-9
    nearest = np.where(hit, nearest, -1)
    order, turns = np.argsort(nearest, kind="stable"), np.empty(len(points), np.int64)
    turns[order] = np.arange(len(points)) - np.searchsorted(nearest[order], nearest[order])
    counts = np.bincount(places)
    rows = (np.cumsum(counts) - counts)[nearest] + np.minimum(turns, counts[nearest] - 1)
    return np.where(hit, np.argsort(places, kind="stable")[rows], -1), places
