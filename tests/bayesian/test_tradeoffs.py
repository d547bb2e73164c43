"""Bayesian optimisation of several outcomes: its acquisition, and its answer."""

import numpy as np
import pytest

from sklearn_stochopt import BayesianOptimizer
from sklearn_stochopt._bayesian.improvement import Draws, HypervolumeImprovement
from sklearn_stochopt._pareto import hypervolume

LIMIT = {"outcome_constraints": {"c": (None, 0.5)}}


@pytest.mark.parametrize("m", [1, 2, 3])
def test_the_expected_improvement_agrees_with_monte_carlo(m):
    """Draw the true outcomes at all points jointly, and measure the volume gained."""
    rng, n_draws, names = np.random.default_rng(m), 500, [*"fgh"[:m], "c"]
    X, new, pending = rng.random((8, 2)), rng.random((3, 2)), rng.random((1, 2))
    Y = np.exp(np.sin(4 * X @ rng.normal(size=(2, m + 1))))
    Y[:, -1] -= 0.8
    opt = BayesianOptimizer(
        bounds=[(0, 1)] * 2, objectives=dict.fromkeys(names[:m], "min"), **LIMIT
    )
    opt.tell(X, dict(zip(names, Y.T, strict=True)), external=True)
    models = opt.set_params(noisy=True, warm_start=True).surrogate_._models
    assert all(model.noise for model in models)

    reference, high = np.full(m, 3.0), np.r_[np.full(m, np.inf), 0.5]
    draws = [
        Draws(model, X, y, pending, rng.normal(size=(n_draws, 9)))
        for model, y in zip(models, Y.T, strict=True)
    ]
    improvement = HypervolumeImprovement(
        draws, np.full(m + 1, -np.inf), high, reference
    )

    def sample(model):
        joint = model.process.predict(model.cube(np.vstack([X, pending, new])))
        t = rng.multivariate_normal(
            joint.mean, joint.covariance(np.arange(12)), n_draws
        )
        return model.transform.inverse(t)

    def volume(Y):
        F = Y[Y[:, -1] <= 0.5, :m]
        if m == 1:  # as with one loss, improvement is on the model's own scale
            return -models[0].transform(F.min(initial=3, keepdims=True)).item()
        return hypervolume(F, reference)

    gains = []
    for y in np.stack([sample(model) for model in models], axis=-1):
        before = volume(y[:9])
        gains.append([volume(np.vstack([y[:9], row])) - before for row in y[9:]])
    mean, se = np.mean(gains, axis=0), np.std(gains, axis=0) / np.sqrt(n_draws)
    assert (mean > 6 * se).any()
    assert (np.abs(np.exp(improvement(new)) - mean) < 4 * se + 1e-4).all()


def test_under_noise_the_answer_is_feasible_and_near_the_limit():
    def loss(x, rng):
        return {"f": rng.normal(-x.sum(), 0.05), "c": rng.normal(x @ x, 0.05)}

    settings = {"bounds": [(0, 1)] * 2, "objectives": {"f": "min"}, "max_evals": 20}
    runs = [
        BayesianOptimizer(**settings, **LIMIT, random_state=seed).fit(loss)
        for seed in range(6)
    ]
    c = np.array([opt.x_ @ opt.x_ for opt in runs])
    assert (c <= 0.5).sum() >= 5
    assert np.mean([opt.x_.sum() for opt in runs]) > 0.88  # the best is 1
    z = [(o.outcomes_["c"] - o.x_ @ o.x_) / o.outcomes_se_["c"] for o in runs]
    assert np.max(np.abs(z)) < 3


def test_a_limit_without_noise_is_kept_exactly():
    def loss(x, rng):
        return {"f": rng.normal(-x.sum(), 0.05), "c": x @ x}

    opt = BayesianOptimizer(
        bounds=[(0, 1)] * 2,
        objectives={"f": "min"},
        max_evals=25,
        random_state=0,
        **LIMIT,
    ).fit(loss)
    assert 0.4 < opt.outcomes_["c"] == opt.x_ @ opt.x_ <= 0.5
    assert opt.outcomes_se_["c"] == 0
