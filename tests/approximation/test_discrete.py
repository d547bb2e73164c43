import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_stochopt import DiscreteSPSA, Integer, Real

BEST = np.array([0, 3, -7, 12, 20, 5, -20, 9])


def noisy_bowl(x, rng):
    assert (x == np.rint(x)).all()
    assert (np.abs(x) <= 20).all()
    return (x - BEST) @ (x - BEST) + rng.normal()


@pytest.mark.parametrize(
    "gains",
    [
        {},
        {"n_gradients": 3},
        {"a": 0.3, "A": 20},
        {"a": 0.01, "alpha": 0},
        {"alpha": 0.602},
        {"a": 0.3, "A": 20, "c": 2.0},
    ],
)
def test_finds_the_lattice_optimum_and_measures_only_valid_points(gains):
    opt = DiscreteSPSA(bounds=[(-20, 20)] * 8, integrality=True, random_state=0)
    assert_array_equal(opt.set_params(max_evals=3000, **gains).fit(noisy_bowl).x_, BEST)


def test_textbook_step_uses_opposite_corners_of_the_cell():
    opt = DiscreteSPSA(x0=[10, -4, 0], integrality=True, a=0.02, random_state=0)
    x = np.array(opt.x0, dtype=float)
    for k in range(40):
        X = opt.ask()
        y = ((X - 0.3) ** 2).sum(axis=1)
        assert_array_equal(np.sort(X, axis=0), [np.floor(x), np.floor(x) + 1])
        x -= 0.02 / (k + 1) ** 0.602 * (y[0] - y[1]) / (X[0] - X[1])
        assert_array_equal(opt.tell(X, y).x_, np.rint(x))


def test_mixed_named_variables():
    def loss(point, rng):
        assert type(point["n"]) is type(point["size"]) is type(point["flag"]) is int
        errors = [
            (point["n"] - 700) / 300,
            np.log(point["size"] / 8),
            point["flag"] - 1,
            2 * (point["rate"] - 0.3),
        ]
        return np.square(errors).sum() + rng.normal(0, 0.01)

    space = {
        "n": Integer(0, 1000),
        "size": Integer(1, 100, log=True),
        "flag": Integer(0, 1),
        "rate": Real(0, 1),
    }
    x = DiscreteSPSA(space=space, max_evals=3000, random_state=0).fit(loss).x_
    assert x["flag"] == 1
    assert_allclose([x["n"], x["size"], x["rate"]], [700, 8, 0.3], rtol=0.15)


def test_bits():
    wanted = np.random.default_rng(0).integers(2, size=30)
    opt = DiscreteSPSA(bounds=[(0, 1)] * 30, integrality=True, random_state=0)
    opt.fit(lambda x, rng: np.abs(x - wanted).sum() + rng.normal(0, 0.5))
    assert_array_equal(opt.x_, wanted)


def test_a_constraint_holds_on_the_lattice():
    def loss(x):
        assert x.sum() <= 10
        return (x - 8) @ (x - 8)

    opt = DiscreteSPSA(x0=[0, 0], integrality=True, bounds=(0, 20), random_state=0)
    opt.set_params(constraints=lambda x: x.sum() <= 10, max_evals=200).fit(loss)
    assert_array_equal(opt.x_, [5, 5])


@pytest.mark.parametrize(("c", "distance"), [(None, 1), (0.2, 1), (2, 2)])
def test_on_the_grid_gains_are_fixed_and_iterates_are_whole(c, distance):
    x = np.array([10.0, -4.0, 0.0])
    opt = DiscreteSPSA(
        x0=x, integrality=True, on_grid=True, a=0.13, c=c, random_state=0
    )
    for _ in range(30):
        X = opt.ask()
        assert_array_equal(np.sort(X, axis=0), [x - distance, x + distance])
        y = ((X - 2.3) ** 2).sum(axis=1)
        x = np.rint(x - 0.13 * (y[0] - y[1]) / (X[0] - X[1]))
        assert_array_equal(opt.tell(X, y).x_, x)
    assert np.abs(x - 2.3).max() < 2
    assert_allclose(opt.gains_["a"], 0.13)


def test_on_the_grid_with_bounds_and_a_gain_by_spalls_rule():
    opt = DiscreteSPSA(bounds=[(-20, 20)] * 8, integrality=True, on_grid=True)
    opt.set_params(max_evals=600, random_state=0).fit(noisy_bowl)
    assert np.abs(opt.x_ - BEST).max() <= 2
