"""Dominance and hypervolume against brute force, and against pymoo."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_stochopt._pareto import (
    crowding_distances,
    estimate_hypervolume,
    fronts,
    hypervolume,
    merge_fronts,
    non_dominated,
    non_dominated_boxes,
)


def by_definition(Y):
    return np.array([not ((Y <= y).all(1) & (Y < y).any(1)).any() for y in Y])


def tied_front(rng, n, m, size):
    """Whole numbers near a falling plane: many ties, repeats and dominated rows."""
    return np.floor(rng.dirichlet(np.ones(m), n) * size * 1.5) + rng.integers(
        2, size=(n, m)
    )


@pytest.mark.parametrize("m", [1, 2, 3, 5])
def test_fronts_follow_the_definition(m):
    Y = tied_front(np.random.default_rng(m), 700, m, 20)
    assert_array_equal(non_dominated(Y), by_definition(Y))
    rest = np.arange(len(Y))
    for front in fronts(Y):
        assert_array_equal(np.sort(front), rest[by_definition(Y[rest])])
        rest = np.setdiff1d(rest, front)
    assert not len(rest)


@pytest.mark.parametrize("m", [1, 2, 3])
def test_merging_two_fronts_gives_the_front_of_both(m):
    Y = tied_front(np.random.default_rng(m), 3000, m, 40)
    A, B = (half[non_dominated(half)] for half in (Y[:100], Y[100:]))
    assert_array_equal(np.r_[merge_fronts(A, B)], by_definition(np.vstack([A, B])))


def test_a_row_with_nan_is_on_no_front():
    Y = [[0, np.nan], [1, 1], [1, 1], [0, np.inf]]
    assert non_dominated(Y).tolist() == [False, True, True, True]
    assert hypervolume(Y, [2, 3]) == 2
    assert non_dominated(np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize("m", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("n", [0, 1, 6, 40])
def test_boxes_and_volume_agree_with_counting_cells(m, n):
    size = 5
    Y = tied_front(np.random.default_rng(10 * n + m), n, m, size)
    cells = np.array(list(product(np.arange(-1, size + 1) + 0.5, repeat=m)))[:, None]
    below = (cells[:, 0] < size).all(axis=1)
    dominated = (Y < cells).all(axis=2).any(axis=1)
    lower, upper = non_dominated_boxes(Y, np.full(m, size))
    n_covering = ((lower < cells) & (cells < upper)).all(axis=2).sum(axis=1)
    assert_array_equal(n_covering, below & ~dominated)
    assert hypervolume(Y, np.full(m, size)) == (below & dominated).sum()


@pytest.mark.parametrize("m", [2, 3, 4, 6])
def test_hypervolume_equals_pymoos(m):
    indicators = pytest.importorskip("pymoo.indicators.hv")
    Y = np.random.default_rng(m).dirichlet(np.ones(m), 50) ** 0.5
    reference = np.linspace(0.9, 1.2, m)
    assert_allclose(hypervolume(Y, reference), indicators.HV(ref_point=reference)(Y))


def test_the_estimate_is_near_the_exact_volume():
    Y, reference = np.random.default_rng(0).dirichlet(np.ones(6), 30), np.full(6, 0.7)
    assert_allclose(estimate_hypervolume(Y, reference), hypervolume(Y, reference), 0.01)


def test_crowding_distances_by_hand():
    Y = np.array([[1.0, 6, 7], [0, 10, 7], [4, 0, 7], [3, 5, 7]])
    assert_allclose(crowding_distances(Y), [0.75 + 0.5, np.inf, np.inf, 0.75 + 0.6])
