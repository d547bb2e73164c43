"""AutoOptimizer: the noise test, the regimes, distinct points, and its answers."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen

from sklearn_stochopt import CMAES, AutoOptimizer, Integer, Real


def bowl(x):
    return float(((x - 0.7) ** 2).sum())


def noisy_bowl(x, rng):
    return bowl(x) + 0.5 * rng.normal()


def make(p=2, **params):
    box = {} if {"space", "bounds"} & params.keys() else {"bounds": [(-3, 4)] * p}
    return AutoOptimizer(**box, **{"random_state": 0, **params})


def n_repeated(opt):
    columns = [v for k, v in opt.history_.items() if k.startswith("param_")]
    return opt.n_evals_ - len(set(zip(*columns, strict=True)))


@pytest.mark.parametrize(
    ("params", "method", "share_left"),
    [
        ({"p": 3, "max_evals": 30}, "global surrogate", 1e-4),
        ({"p": 3, "max_evals": 170}, "local surrogate", 1e-20),
        # At under two evaluations a variable, the loss falls by a third to a half.
        ({"p": 150, "max_evals": 200}, "local surrogate", 0.7),
        ({"p": 200, "max_evals": 300}, "SPSA", 0.7),
        ({"p": 200, "max_evals": 300, "batch_size": 4}, "diagonal CMA-ES", 0.6),
        ({"p": 200, "max_evals": 6000}, "diagonal CMA-ES", 0.005),
    ],
)
def test_the_method_and_its_precision_on_a_bowl(params, method, share_left):
    x0 = np.full(params["p"], -2.0)
    opt = make(x0=x0, **params).fit(bowl)
    assert opt.method_ == method
    assert opt.loss_ == bowl(opt.x_) < share_left * bowl(x0)
    assert (opt.noise_std_, opt.loss_se_) == (0, 0)


def test_hundreds_of_choices():
    space = {f"c{j}": ["a", "b", "c"] for j in range(160)}
    opt = make(space=space, max_evals=500)
    opt.fit(lambda x: sum(value != "b" for value in x.values()))
    assert opt.method_ == "random search"
    assert opt.loss_ < 80  # by chance 107 +- 6


@pytest.mark.parametrize(("noisy", "repeats"), [(None, 2), (False, 0)])
@pytest.mark.parametrize(("p", "max_evals"), [(2, 40), (2, 400), (200, 300)])
def test_without_noise_only_the_test_repeats_a_point(p, max_evals, noisy, repeats):
    # The minimum is a corner, which clipping would propose again and again.
    opt = make(p, max_evals=max_evals, noisy=noisy).fit(lambda x: np.sum(x))
    assert opt.n_evals_ == max_evals
    assert n_repeated(opt) == repeats


@pytest.mark.parametrize("loss", [lambda x, rng: bowl(x), noisy_bowl])
@pytest.mark.parametrize(("p", "max_evals"), [(2, 60), (3, 240), (200, 240)])
def test_batches_are_full_and_distinct(p, max_evals, loss):
    opt = make(p, max_evals=max_evals, batch_size=6, n_final_evals=0)
    rng, sizes = np.random.default_rng(0), []
    while not opt.done():
        X = opt.ask()
        assert len(np.unique(X, axis=0)) == len(X)
        sizes.append(len(X))
        opt.tell(X, [loss(x, rng) for x in X])
    # With hundreds of variables, the repeats that look for noise leave ragged steps.
    assert np.mean(np.array(sizes) == 6) >= (1 if p < 200 else 0.8)


def test_a_finite_space_is_measured_once_and_exhausted():
    space = {"n": Integer(0, 9), "kind": list("abcde")}
    opt = make(space=space, max_evals=500, noisy=False, batch_size=4)
    opt.fit(lambda x: abs(x["n"] - 6) + (x["kind"] != "d"))
    assert (opt.stop_reason_, opt.n_evals_) == ("exhausted", 50)
    assert opt.x_ == {"n": 6, "kind": "d"}


@pytest.mark.parametrize("outliers", [0.0, 0.05])
def test_noise_is_measured_and_pooled(outliers):
    def loss(x, rng):
        return bowl(x) + (50 if rng.random() < outliers else 0.5) * rng.normal()

    runs = [make(4, max_evals=600, random_state=seed).fit(loss) for seed in range(3)]
    # Some 60 pairs give a relative error of 10%.
    assert [opt.noise_std_ for opt in runs] == pytest.approx([0.5] * 3, rel=0.4)
    # One measurement cannot tell points apart that differ by less than 0.5. A run ends
    # at 0.027 with a deviation of 0.022, so this is two standard errors above that.
    assert np.mean([bowl(opt.x_) for opt in runs]) < 0.05


def test_noise_that_grows_with_the_loss():
    opt = make(3, max_evals=600).fit(lambda x, rng: bowl(x) * rng.lognormal(0, 0.5))
    assert bowl(opt.x_) < 1e-6
    # The true ratio is 0.6. Eight skewed pairs give its logarithm an error of 0.45.
    assert abs(np.log(opt.noise_std_ / bowl(opt.x_) / 0.6)) < 3 * 0.45


@pytest.mark.parametrize("seed", range(3))
def test_a_coarse_noisy_loss_is_not_taken_for_exact(seed):
    opt = make(max_evals=200).set_params(random_state=seed)
    opt.fit(lambda x, rng: float(bowl(x) + rng.normal() > 2))
    assert opt.noise_std_ > 0


@pytest.mark.slow
def test_it_beats_cma_es_under_noise():
    def log_regret(cls, seed):
        opt = cls(bounds=[(-3, 4)] * 5, max_evals=400, random_state=seed)
        return np.log(bowl(opt.fit(noisy_bowl).x_))

    gaps = [log_regret(CMAES, s) - log_regret(AutoOptimizer, s) for s in range(5)]
    assert np.mean(gaps) > 2 * np.std(gaps, ddof=1) / np.sqrt(5)


def test_a_curved_valley():
    assert make(3, max_evals=500).fit(rosen).loss_ < 1e-8


def test_restarts_leave_a_local_minimum():
    def loss(x):
        return min(((x + 2) ** 2).sum() + 1, ((x - 2) ** 2).sum())

    assert make(6, x0=[-2] * 6, max_evals=700).fit(loss).loss_ < 1e-8


def test_a_minimum_on_the_bounds_under_noise():
    def loss(x, rng):
        return x[0] - x[1] + (x[2] - 1) ** 2 + 0.1 * rng.normal()

    x = make(3, max_evals=300).fit(loss).x_
    assert x[:2].tolist() == [-3, 4]
    assert x[2] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "constraint", [lambda x: x.sum() <= 0, LinearConstraint(np.ones((1, 4)), ub=0)]
)
def test_a_minimum_on_a_constraint(constraint):
    opt = make(4, constraints=constraint, max_evals=400).fit(bowl)
    assert opt.loss_ == pytest.approx(bowl(np.zeros(4)), abs=1e-3)


def test_a_minimum_far_from_the_start_without_bounds():
    # About one run in ten is still on its way at this budget, so take a median.
    runs = [
        AutoOptimizer(x0=np.ones(6), max_evals=800, random_state=s) for s in range(5)
    ]
    assert np.median([opt.fit(lambda x: bowl(x - 300)).loss_ for opt in runs]) < 1e-6


@pytest.mark.parametrize(("max_evals", "tolerance"), [(60, 0.05), (400, 1e-6)])
def test_mixed_variables_with_failures_and_disasters(max_evals, tolerance):
    def loss(x):
        if x["rate"] > 0.1:
            return 1e9 if x["kind"] == "a" else np.nan
        rate = (np.log10(x["rate"]) + 3) ** 2
        return rate + (x["depth"] - 7) ** 2 / 50 + (x["kind"] != "b")

    space = {
        "rate": Real(1e-6, 1, log=True),
        "depth": Integer(1, 30),
        "kind": list("abc"),
    }
    assert make(space=space, max_evals=max_evals).fit(loss).loss_ < tolerance


@pytest.mark.parametrize(("p", "max_evals"), [(3, 3), (6, 200)])
def test_earlier_experiments_enter_the_model(p, max_evals):
    X = np.random.default_rng(0).uniform(-3, 4, (60, p))
    y = [bowl(x) for x in X]
    opt = make(p, max_evals=max_evals, noisy=False).tell(X, y, external=True)
    while not opt.done() and opt.n_evals_ < 12:
        opt.partial_fit(bowl)
    assert opt.loss_ < min(y) / 5


@pytest.mark.parametrize("whole", [False, True])
def test_a_population_that_would_not_fit_in_memory_is_not_chosen(whole):
    x0 = np.zeros(600_000)
    opt = AutoOptimizer(x0=x0, bounds=(-5, 5), integrality=whole, max_evals=10**8)
    assert opt.ask(1).shape == (1, len(x0))
    assert opt.method_ == ("random search" if whole else "SPSA")
