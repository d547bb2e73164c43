"""The model against scikit-learn's, and each gradient against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from sklearn_stochopt._models import kernel, outcome_transforms, reduction
from sklearn_stochopt._models.gaussian_process import GaussianProcess
from sklearn_stochopt._models.kernel_parts import Column
from sklearn_stochopt._models.likelihood import MarginalLikelihood

MIXED = np.array([False, True, False, False, True])
LAYOUT = kernel.Layout([Column(is_choice) for is_choice in MIXED])


def sample(n, seed=0):
    rng = np.random.default_rng(seed)
    X = np.where(MIXED, rng.integers(3, size=(n, 5)), rng.random((n, 5)))
    return X, np.sin(4 * X[:, 0]) + X[:, 1] * X[:, 2] + 0.1 * rng.normal(size=n)


def process(seed=0, n=25):
    theta = np.random.default_rng(seed).normal(-0.7, 0.4, 13)
    return GaussianProcess(
        kernel.Kernel(LAYOUT, theta), *sample(n, seed), np.full(n, 0.02)
    )


def differences(function, x, step=1e-6):
    return np.array(
        [
            (function(x + h) - function(x - h)) / (2 * step)
            for h in step * np.eye(len(x))
        ]
    )


def one_hot(X):
    codes = [np.eye(3)[X[:, j].astype(int)] / np.sqrt(2) for j in (1, 4)]
    return np.hstack([X[:, ~MIXED], *codes])


def reference(theta, noise):
    """Return the same model in scikit-learn's terms, for `one_hot` points."""
    values, owner = np.exp(theta), np.array([0, 2, 3, 1, 1, 1, 4, 4, 4])
    lengths, (joint, short, main_length) = values[owner], values[10:]
    total = (
        joint * kernels.Matern(lengths, nu=2.5)
        + short * kernels.Matern(lengths / kernel.SHORT_SCALE_RATIO, nu=2.5)
        + kernels.ConstantKernel(kernel.MEAN_VARIANCE)
    )
    for j, length in enumerate(np.where(MIXED, 1e-3, main_length)):
        alone = kernels.Matern(np.where(owner == j, length, 1e9), nu=2.5)
        total += values[5 + j] * alone
    return GaussianProcessRegressor(total, alpha=noise, optimizer=None)


def test_the_posterior_is_that_of_scikit_learn():
    (X, t), (new, _) = sample(30), sample(8, seed=1)
    rng = np.random.default_rng(0)
    theta, noise = rng.normal(-0.7, 0.4, 13), rng.uniform(0.01, 0.1, 30)
    theta[5:10][~MIXED] = -30  # their Fourier series is tested below
    ours = GaussianProcess(kernel.Kernel(LAYOUT, theta), X, t, noise).predict(new)
    theirs = reference(theta, noise).fit(one_hot(X), t)
    mean, covariance = theirs.predict(one_hot(new), return_cov=True)
    assert_allclose(ours.mean, mean, atol=1e-6)
    assert_allclose(ours.variance, covariance.diagonal(), atol=1e-6)
    assert_allclose(ours.covariance(np.arange(8)), covariance, atol=1e-6)


def test_a_main_effect_is_a_matern_kernel_less_its_mean():
    X, theta = np.linspace(0, 1, 30)[:, None], np.array([0, 0, -40, -40, np.log(0.25)])
    main = kernel.Kernel(kernel.Layout([Column(is_choice=False)]), theta)
    ours = main(main.features(X), main.features(X))
    theirs = kernels.Matern(0.25, nu=2.5)(X)
    mean = 8 * 0.25 / (3 * np.sqrt(5))  # over a period of 2
    assert_allclose(
        ours - kernel.MEAN_VARIANCE, (theirs - mean) / (1 - mean), atol=0.01
    )


def test_the_marginal_likelihood_is_that_of_scikit_learn():
    X, t = sample(20)
    ones, unknown = np.ones((20, 1)), np.full(20, np.nan)
    likelihood = MarginalLikelihood(LAYOUT, X, t[:, None], ones, unknown, True)
    likelihood.mean[5:10][~MIXED] = -30
    value, _, setting = likelihood.evaluate(np.zeros(likelihood.root.shape[1]))
    theirs = reference(likelihood.mean[:-1], setting.nugget).fit(one_hot(X), t)
    expected = -theirs.log_marginal_likelihood_value_ - 10 * np.log(2 * np.pi)
    assert value == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("se", [[np.nan], [0.1, 0.3], [np.nan, 0.2]])
def test_the_gradient_in_the_hyperparameters(se):
    X, y = sample(20)
    T, slopes = np.transpose(
        [(f(y), f.slope(y)) for f in outcome_transforms.candidates(y)], (1, 2, 0)
    )
    likelihood = MarginalLikelihood(LAYOUT, X, T, slopes, np.resize(se, 20), True)
    scores = np.random.default_rng(0).normal(0, 0.5, likelihood.root.shape[1])
    expected = differences(lambda s: likelihood.evaluate(s, 2)[0], scores)
    assert_allclose(likelihood.evaluate(scores, 2)[1], expected, rtol=1e-4, atol=1e-5)


def test_fantasizing_a_prediction_is_conditioning_on_it():
    model, (X, _) = process(), sample(6, seed=3)
    prediction = model.predict(X)
    expected = model.condition(X[:2], prediction.mean[:2], 0.05).predict(X)
    prediction.fantasize(0, 0.05)
    prediction.fantasize(1, 0.05)
    assert_allclose(prediction.variance, expected.variance, rtol=1e-6)


def test_transforms_have_an_inverse_and_the_slope_that_they_claim():
    y = np.random.default_rng(0).lognormal(size=30)
    wide = np.linspace(-20, 50, 40)
    for transform in outcome_transforms.candidates(y):
        t = transform(y)
        assert_allclose([t.mean(), t.std()], [0, 1], atol=1e-12)
        assert_allclose(transform.slope(y), (transform(y + 1e-7) - t) / 1e-7, rtol=1e-4)
        assert_allclose(transform.inverse(transform(wide)), wide, atol=1e-8)


def test_merging_replicates_keeps_the_posterior():
    model, (new, _) = process(n=12), sample(5, seed=2)
    X, noise = np.tile(model.U, (3, 1)), np.full(36, 0.02)
    t = np.tile(model.t, 3) + np.repeat([-0.1, 0, 0.1], 12)
    merged = reduction.merge(X, t, noise, MIXED, 30, keep_best=False)
    assert len(merged[0]) == 12
    expected = GaussianProcess(model.kernel, X, t, noise).mean(new)
    assert_allclose(
        GaussianProcess(model.kernel, *merged).mean(new), expected, atol=1e-5
    )
