"""The knowledge gradient, and the end of a run under heavy noise that it guides."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from sklearn_stochopt import BayesianOptimizer, Integer, Linear, Pool, Real
from sklearn_stochopt._bayesian.knowledge_gradient import knowledge_gradient


def test_two_independent_candidates_have_the_closed_form():
    gap, variances, noise = 0.3, np.array([0.5, 2.0]), 1.5
    sd = variances / np.sqrt(variances + noise)
    expected = sd * norm.pdf(gap / sd) - gap * norm.sf(gap / sd)
    found = knowledge_gradient(np.array([0, gap]), np.diag(variances), noise)
    # Twelve nodes integrate a kink to within 1.5% of the deviation.
    assert_allclose(found / sd, expected / sd, atol=0.015)


def test_it_is_the_mean_fall_of_the_least_prediction():
    rng, n, noise = np.random.default_rng(0), 100_000, 0.8
    mean, root = rng.normal(0, 0.3, 6), rng.normal(0, 0.5, (6, 6))
    covariance = root @ root.T
    truths = mean + rng.normal(size=(n, 6)) @ root.T
    for i, found in enumerate(knowledge_gradient(mean, covariance, noise)):
        surprises = truths[:, i] + rng.normal(0, np.sqrt(noise), n) - mean[i]
        gains = covariance[i] / (covariance[i, i] + noise)
        falls = mean.min() - (mean + np.outer(surprises, gains)).min(axis=1)
        quadrature = 0.015 * np.ptp(gains) * surprises.std()
        assert abs(found - falls.mean()) < 4 * falls.std() / np.sqrt(n) + quadrature


def bowl(point):
    return (point["a"] - 0.7) ** 2 + 2 * (point["b"] - 1) ** 2


BOX = {"a": Real(-1, 3), "b": Real(-1, 3)}
ROWS = [{"a": a, "b": b} for a in np.arange(-1, 3, 0.5) for b in np.arange(-1, 3, 0.5)]


@pytest.mark.parametrize(
    ("settings", "is_allowed"),
    [
        (
            {"space": BOX, "constraints": Linear({"a": 1, "b": 1}, ub=1.5)},
            lambda point: point["a"] + point["b"] <= 1.5 + 1e-9,
        ),
        (
            {"space": BOX | {"b": Integer(-1, 3)}},
            lambda point: point["b"] in range(-1, 4),
        ),
        ({"space": Pool(ROWS)}, lambda point: point in ROWS),
    ],
    ids=["constraint", "integer", "pool"],
)
def test_late_points_are_allowed_and_none_is_pending_twice(settings, is_allowed):
    opt = BayesianOptimizer(**settings, max_evals=60, asynchronous=True, random_state=0)
    rng, pending = np.random.default_rng(0), opt.ask(4)
    for n in range(48):
        point = pending.pop(0)
        opt.tell([point], [bowl(point) + rng.normal()])
        (new,) = opt.ask(1)
        assert is_allowed(new)
        assert n < 30 or new not in pending  # early on, points repeat to test for noise
        pending.append(new)
    assert bowl(opt.x_) < 1  # the noise's deviation; the median point has 3.7


def test_late_points_keep_out_of_a_failing_region_that_the_loss_falls_towards():
    def loss(point, rng):
        return np.nan if point["b"] > 0.3 else bowl(point) + rng.normal()

    runs = [
        BayesianOptimizer(space=BOX, max_evals=50, random_state=s) for s in range(4)
    ]
    failed = [np.isnan(opt.fit(loss).history_["loss"][30:]).mean() for opt in runs]
    assert np.mean(failed) < 0.35  # 0.68 by chance
    assert all(opt.x_["b"] <= 0.3 for opt in runs)
