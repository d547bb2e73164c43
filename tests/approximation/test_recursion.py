"""The textbook recursions, Spall's rules for unset gains, and the options."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_stochopt import FDSA, SPSA, DiscreteSPSA, SecondOrderSPSA
from sklearn_stochopt.problems import SkewedQuartic

QUARTIC = SkewedQuartic(4, noise=0.1)
GAINS = {"a": 0.5, "c": 0.8, "A": 5, "alpha": 0.7, "gamma": 0.2}
DESCENTS = [SPSA, FDSA, SecondOrderSPSA, DiscreteSPSA]


def steps(opt, loss, n):
    """Yield k, the iterate, the probes and their values, and the next iterate."""
    x = np.array(opt.x0, dtype=float)
    for k in range(n):
        X, rngs = opt.ask(return_rng=True)
        y = np.array([loss(*job) for job in zip(X, rngs, strict=True)])
        yield k, x, X, y, (x := opt.tell(X, y).x_)


def gains(k):
    return 0.5 / (k + 6) ** 0.7, 0.8 / (k + 1) ** 0.2


def segmented(rng, size):
    return rng.choice([-1, 1], size) * rng.uniform(0.5, 1.5, size)


def sphere(x, rng=None):
    return x @ x


@pytest.mark.parametrize(
    ("n_gradients", "perturbation"), [(1, None), (3, None), (2, segmented)]
)
def test_spsa_is_the_textbook_recursion(n_gradients, perturbation):
    opt = SPSA(x0=QUARTIC.x0, n_gradients=n_gradients, perturbation=perturbation)
    opt.set_params(random_state=0, **GAINS)
    for k, x, X, y, after in steps(opt, QUARTIC, 30):
        a_k, c_k = gains(k)
        assert len(X) == 2 * n_gradients
        delta = (X[::2] - x) / c_k
        assert_allclose(X[1::2], x - c_k * delta, atol=1e-13)
        assert np.allclose(np.abs(delta), 1) == (perturbation is None)
        gradient = ((y[::2] - y[1::2])[:, None] / (2 * c_k * delta)).mean(axis=0)
        assert_allclose(after, x - a_k * gradient, atol=1e-13)
    assert_allclose(opt.gains_["a"], np.full(4, a_k))


@pytest.mark.parametrize("one_sided", [False, True])
def test_fdsa_is_the_textbook_recursion(one_sided):
    opt = FDSA(x0=QUARTIC.x0, one_sided=one_sided, random_state=0, **GAINS)
    for k, x, X, y, after in steps(opt, QUARTIC, 30):
        a_k, c_k = gains(k)
        ups, downs = (np.s_[:4], np.s_[4:]) if one_sided else (np.s_[::2], np.s_[1::2])
        assert_allclose(X[ups], x + c_k * np.eye(4))
        assert_allclose(X[downs], [x] if one_sided else x - c_k * np.eye(4))
        gradient = (y[ups] - y[downs]) / (c_k if one_sided else 2 * c_k)
        assert_allclose(after, x - a_k * gradient, atol=1e-13)


def test_second_order_is_spalls_recursion():
    opt = SecondOrderSPSA(x0=QUARTIC.x0, regularization=2.0, random_state=0, **GAINS)
    samples = []
    for k, x, X, y, after in steps(opt, QUARTIC, 30):
        a_k, c_k = gains(k)
        delta, tilde = (X[0] - x) / c_k, (X[2] - X[0]) / c_k
        assert_allclose(X[[1, 3]], x + c_k * np.array([-delta, tilde - delta]))
        change = (y[2] - y[0] - y[3] + y[1]) / (c_k * tilde)
        sample = np.outer(change, 1 / delta) / (2 * c_k)
        samples.append((sample + sample.T) / 2)
        _, values, vectors = np.linalg.svd(np.mean(samples, axis=0))
        hessian = vectors.T * values @ vectors + 2 * np.eye(4)
        assert_allclose(opt.hessian_, hessian, atol=1e-6)
        newton = np.linalg.solve(hessian, (y[0] - y[1]) / (2 * c_k * delta))
        assert_allclose(after, x - a_k * newton, atol=1e-6)


def test_gains_for_each_variable():
    a, c = np.array([0.1, 0.001]), np.array([1.0, 10.0])
    opt = SPSA(x0=[1, 20], a=a, c=c, alpha=0, random_state=0)
    for _, x, X, y, after in steps(opt, sphere, 5):
        assert_allclose(np.abs(X[0] - x), c)
        assert_allclose(after, x - a * (y[0] - y[1]) / (X[0] - X[1]))


@pytest.mark.parametrize("cls", [SPSA, FDSA])
def test_semi_automatic_gains_are_fixed_after_a_few_measurements(cls):
    def run(factor):
        opt, found = cls(x0=QUARTIC.x0, alpha=0.602, random_state=0), []
        opt.set_params(callback=lambda opt: found.append((opt.n_evals_, opt.gains_)))
        opt.fit(lambda x, rng: factor * QUARTIC(x, rng))
        n_evals, a = np.array([(n, g["a"][0]) for n, g in found if g["a"][0]]).T
        return opt, n_evals, a

    opt, n_evals, a = run(1.0)
    assert n_evals[0] < 50
    A = 0.1 * 970 / (n_evals[1] - n_evals[0])
    assert_allclose(a[:50] / a[0], ((1 + A) / (np.arange(1, 51) + A)) ** 0.602)
    assert QUARTIC.true_loss(opt.x_) < 0.05 * QUARTIC.true_loss(QUARTIC.x0)
    assert_allclose(run(1024.0)[2], a / 1024)


@pytest.mark.parametrize("cls", [SPSA, FDSA, SecondOrderSPSA])
@pytest.mark.parametrize("leave", [False, True])
def test_probes_leave_the_bounds_only_if_allowed(cls, leave):
    opt = cls(x0=[2, 2], bounds=(1, 3), a=0.2, c=0.5, max_evals=200, random_state=0)
    opt.set_params(probes_leave_bounds=leave).fit(sphere)
    assert (opt.history_["param_0"].min() < 1) == leave
    assert opt.path_["param_0"].min() >= 1
    assert_allclose(opt.x_, 1, atol=0.1)


@pytest.mark.parametrize(
    ("perturbation", "reason"),
    [
        (stats.norm(), "inverse moment"),
        (stats.uniform(-1, 2), "inverse moment"),
        (lambda rng, size: rng.normal(0, 1e3, size), "inverse moment"),
        (lambda rng, size: rng.choice([-1, 0, 1], size), "inverse moment"),
        (stats.uniform(0.5, 1), "not symmetric"),
        (
            lambda rng, size: rng.choice([-1, 2], size, p=[2 / 3, 1 / 3]),
            "not symmetric",
        ),
        (stats.dgamma(6), "not bounded"),
        (lambda rng, size: np.ones(3), "shape"),
    ],
)
def test_unfit_perturbations_are_refused_before_any_call(perturbation, reason):
    with pytest.raises(ValueError, match=reason):
        SPSA(x0=[1, 1], perturbation=perturbation).fit(lambda x: pytest.fail("called"))


def test_a_scipy_perturbation_works_with_adapted_gains():
    signs = stats.rv_discrete(values=([-2, -1, 1, 2], [0.25] * 4))
    opt = SPSA(x0=np.ones(3), perturbation=signs, max_evals=400, random_state=0)
    assert sphere(opt.fit(sphere).x_) < 1e-4


@pytest.mark.parametrize(
    ("opt", "groups"),
    [
        (SPSA(n_gradients=2), [0, 0, 1, 1]),
        (SPSA(blocking=True, allowed_increase=1.0), [0, 0, 1]),
        (DiscreteSPSA(), [0, 0]),
        (FDSA(), [0, 0, 1, 1]),
        (FDSA(one_sided=True), [0, 0, 0]),
        (SecondOrderSPSA(), [0, 0, 0, 0]),
    ],
)
def test_compared_probes_share_their_random_numbers(opt, groups):
    opt.set_params(x0=[1, 1], a=0.1, c=0.1, common_random_numbers=True, random_state=0)
    (*_, first, _), (*_, second, _) = steps(opt, lambda x, rng: rng.random(), 2)
    assert_array_equal(first[:, None] == first, np.equal.outer(groups, groups))
    assert not np.isin(second, first).any()


def test_adapted_gains_profit_from_common_random_numbers():
    def noisy(x, rng):
        return (x + rng.normal(0, 0.1, 4)) @ x + rng.normal(0, 30)

    def regret(common, seed):
        opt = SPSA(x0=np.ones(4), common_random_numbers=common, random_state=seed)
        return sphere(opt.fit(noisy).x_)

    assert max(regret(True, seed) for seed in range(3)) < 0.01 < regret(False, 0)


@pytest.mark.parametrize("cls", DESCENTS)
@pytest.mark.parametrize("params", [{}, {"a": 100.0, "c": 0.1}])
def test_step_limit(cls, params):
    limit = np.array([0.01, 0.02])
    opt = cls(x0=[3, 3], max_step=limit, average=False, random_state=0, **params)
    moves = [after - x for k, x, *_, after in steps(opt, sphere, 60)]
    assert_allclose(np.abs(moves / limit).max(), 1)


@pytest.mark.parametrize("allowed_increase", [None, 0.1])
def test_blocking_rescues_a_gain_that_diverges(allowed_increase):
    def loss(x, rng):
        return x @ x + rng.normal(0, 0.01)

    opt = SPSA(x0=np.arange(5.0), a=3.0, c=0.3, max_evals=60, random_state=0)
    assert np.abs(opt.fit(loss).path_["param_0"]).max() > 1e6
    opt.set_params(blocking=True, allowed_increase=allowed_increase, max_evals=1500)
    path = opt.fit(loss).path_
    losses = sum(path[f"param_{j}"] ** 2 for j in range(5))
    assert np.diff(losses).max() < 0.2
    assert losses[-1] < 0.01


def test_averaging():
    def run(average):
        opt = SPSA(x0=QUARTIC.x0, average=average, random_state=0, **GAINS)
        return np.array([after for *_, after in steps(opt, QUARTIC, 100)])

    iterates = np.vstack([QUARTIC.x0, run(False)])
    assert_allclose(run(True)[-1], iterates.mean(axis=0))
    tail = run(0.3)[-1]
    assert any(np.allclose(tail, iterates[-n:].mean(axis=0)) for n in range(15, 40))


@pytest.mark.parametrize("opt", [FDSA(), FDSA(one_sided=True), SPSA(n_gradients=20)])
def test_one_failed_probe_does_not_waste_a_batch(opt):
    opt.set_params(x0=np.ones(20), a=0.1, c=0.01, max_evals=2000, random_state=0)
    opt.fit(lambda x, rng: np.nan if rng.random() < 0.15 else x @ x)
    assert sphere(opt.x_) < 0.3 * sphere(opt.x0)


@pytest.mark.parametrize(("cls", "size"), [(FDSA, 5001), (SecondOrderSPSA, 1001)])
def test_too_many_variables_are_refused(cls, size):
    with pytest.raises(ValueError, match=f"at most {size - 1} variables.*Use SPSA"):
        cls(x0=np.ones(size)).fit(sphere)
