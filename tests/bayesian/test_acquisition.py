"""The acquisition against Monte Carlo, and its gradient against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from sklearn_stochopt import BayesianOptimizer, Real
from sklearn_stochopt._bayesian.acquisition import Acquisition
from sklearn_stochopt._bayesian.answer import LowMean
from sklearn_stochopt._bayesian.factors import FACTORS
from sklearn_stochopt._bayesian.factors.improvement import log_expected_improvement
from sklearn_stochopt._pareto import hypervolume


def models_of(n_objectives, limits, *, noisy=False, fails=False):
    """Return the models of a few rows in two numbers and a choice."""
    rng, names = np.random.default_rng(0), [*"defgh"[:n_objectives], "c"]
    X = np.column_stack([rng.random((16, 2)), rng.integers(3, size=16)])
    Y = np.exp(np.sin(3 * X @ rng.normal(size=(3, len(names)))))
    Y[fails & (X[:, 0] > 0.6)] = np.nan
    opt = BayesianOptimizer(
        space={"a": Real(0, 1), "b": Real(0, 1), "k": [0, 1, 2]},
        objectives=dict.fromkeys(names[:-1], "min"),
        outcome_constraints={"c": limits},
        noisy=noisy,
        max_evals=1,
    )
    points = [{"a": a, "b": b, "k": int(k)} for a, b, k in X]
    opt.tell(points, dict(zip(names, Y.T, strict=True)), external=True)
    search = opt._fitted_search()
    return search.state(opt).models(search.seen)


def points(n):
    rng = np.random.default_rng(1)
    return np.column_stack([rng.random((n, 2)), rng.integers(3, size=n)])


@pytest.mark.parametrize("limits", [(None, 1.5), (0.7, 2.0)])
@pytest.mark.parametrize("m", [1, 2, 3])
def test_it_is_the_expected_feasible_improvement(m, limits):
    models, rng, n_draws = models_of(m, limits), np.random.default_rng(2), 400
    acquisition = Acquisition.of(models)
    U = (U := points(100))[np.argsort(-acquisition(U))[:3]]
    before = models.feasible(models.baseline)
    transforms = [model.transform for model in models.outcomes]

    def volume(T):
        if m == 1:
            return -T.min()
        # Each objective counts in its own units, scaled as the model's are at its mean.
        T = np.vstack([T, acquisition.factors[0].reference])
        *Y, reference = np.transpose(
            [
                f.inverse(t) * f.slope(f.inverse(0.0))
                for t, f in zip(T.T, transforms, strict=False)
            ]
        )
        return hypervolume(Y, reference)

    predictions = [process.predict(U) for process in models.processes]
    draws = [rng.normal(p.mean, p.variance**0.5, (n_draws, 3)) for p in predictions]
    gains = np.array(
        [
            [volume(np.vstack([before, models.feasible(t[None])])) for t in rows]
            for rows in np.stack(draws, axis=-1)
        ]
    ) - volume(before)
    mean, se = gains.mean(axis=0), gains.std(axis=0) / np.sqrt(n_draws)
    assert (mean > 6 * se).any()
    assert (np.abs(np.exp(acquisition(U)) - mean) < 4 * se).all()


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("limits", [(None, 1.5), (0.7, 2.0)])
@pytest.mark.parametrize("m", [1, 2, 5])
def test_the_gradient_of_each_factor(m, limits, noisy):
    models, U = models_of(m, limits, noisy=noisy, fails=True), points(5)
    whole = Acquisition.of(models)
    assert len(whole.factors) >= len(FACTORS) - 1  # one kind of improvement is left out
    for factor in [*whole.factors, LowMean()]:
        acquisition = replace(whole, factors=[factor])
        values, gradient = acquisition.with_gradient(U)
        assert_allclose(values, acquisition(U))
        steps = 1e-6 * np.eye(3)[:2]
        expected = [(acquisition(U + h) - acquisition(U - h)) / 2e-6 for h in steps]
        assert_allclose(gradient.T, [*expected, np.zeros(5)], rtol=1e-3, atol=1e-4)


def test_the_expected_improvement_is_the_textbook_one():
    gain, sd = np.linspace(-4, 60, 65), np.full(65, 0.7)
    expected = gain * norm.cdf(gain / sd) + sd * norm.pdf(gain / sd)
    assert_allclose(np.exp(log_expected_improvement(gain, sd)[0]), expected)
