"""The local model's derivatives and averages, against numerical ones."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from sklearn_stochopt._models.local_model import LocalModel, first_notes

POINT = np.array([0.3, -0.5, 0.8])


@pytest.fixture(scope="module")
def model():
    Z = np.random.default_rng(0).normal(size=(60, 3))
    y, model = np.sin(2 * Z).sum(axis=1) + Z[:, 0] * Z[:, 1], LocalModel()
    model.fit(Z, np.eye(3), y, first_notes(y), np.full(60, -1), noisy=False)
    return model


@pytest.mark.parametrize("variance", [0.0, 0.5])
@pytest.mark.parametrize("order", [1, 2])
def test_derivatives_match_finite_differences(model, order, variance):
    numerical = approx_fprime(
        POINT, lambda z: model.expand(z, variance)[order - 1], 1e-6
    )
    assert model.expand(POINT, variance)[order] == pytest.approx(numerical, abs=1e-4)


def test_the_smoothed_value_is_a_mean_under_the_gaussian(model):
    draws = np.random.default_rng(1).normal(POINT, 0.5**0.5, (2000, 3))
    values = [model.expand(z, 0.0)[0] for z in draws]
    error = np.std(values) / np.sqrt(len(values))
    assert model.expand(POINT, 0.5)[0] == pytest.approx(np.mean(values), abs=3 * error)
