import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from sklearn_stochopt import GeneticAlgorithm, Integer, Real

CODINGS = ["real", "binary", "gray"]


def children(members, losses=None, **params):
    """Return what the second generation asks for, the first being `members`."""
    plain = {"n_elites": 0, "mutation_rate": 0, "crossover_rate": 0, "random_state": 0}
    plain |= {"max_evals": None, "n_final_evals": 0}
    opt = GeneticAlgorithm(initial_population=members, **(plain | params))
    X = opt.ask()
    return opt.tell(X, np.zeros(len(X)) if losses is None else losses).ask()


def assert_share(share, chance, n):
    assert (np.abs(share - chance) <= 4 * np.sqrt(chance * (1 - chance) / n)).all()


def test_published_crossover():
    a, b = [6.7, -7.4, 4.0, 3.9, 6.2, -1.5], [-3.8, 5.3, 9.2, -0.6, 8.4, -5.1]
    X = children([a, b] * 100, crossover="one_point", crossover_rate=1)
    pairs = X.reshape(-1, 2, 6).tolist()
    published = [[6.7, -7.4, 4.0, 3.9, 8.4, -5.1], [-3.8, 5.3, 9.2, -0.6, 6.2, -1.5]]
    assert published in pairs
    possible = [
        [p[:i] + q[i:], q[:i] + p[i:]]
        for p in (a, b)
        for q in (a, b)
        for i in range(1, 6)
    ]
    assert all(pair in possible for pair in pairs)


@pytest.mark.parametrize(
    ("params", "n_switches"),
    [
        ({"crossover": "one_point"}, {1}),
        ({"crossover": "multi_point", "n_splices": 3}, {3}),
        ({"crossover": "multi_point", "n_splices": 99}, {4}),
        ({"crossover": "uniform"}, {0, 1, 2, 3, 4}),
    ],
)
def test_splice_points(params, n_switches):
    X = children([[0.0] * 5, [1.0] * 5] * 400, crossover_rate=1, **params)
    unlike_parents = (X[::2] + X[1::2] == 1).all(axis=1)
    assert set(np.abs(np.diff(X[::2][unlike_parents])).sum(axis=1)) == n_switches


@pytest.mark.parametrize("offset", [-1e6, -1.5, 0, 1e6])
def test_roulette_is_proportional_for_any_sign(offset):
    members = np.arange(4000)[:, None] % 4
    losses = np.array([0, 1, 3, np.nan])[members[:, 0]] + offset
    X = children(members, losses, selection="roulette")
    fitness = np.array([3, 2, 0, 0]) + np.array([1, 1, 1, 0]) * 3 / 4000
    shares = np.bincount(X[:, 0].astype(int), minlength=4) / 4000
    assert_share(shares, fitness / fitness.sum(), 4000)


@pytest.mark.parametrize("size", [1, 2, 4])
def test_tournament_pressure(size):
    members = np.arange(4000)[:, None] % 2
    X = children(members, members[:, 0], tournament_size=size)
    assert_share(X.mean(), 0.5**size, 4000)


@pytest.mark.parametrize("coding", CODINGS)
def test_rate_of_bit_flips(coding):
    box = {"bounds": (0, 1), "integrality": True, "coding": coding}
    X = children(np.tile([0, 1], (200, 10)), mutation_rate=0.1, **box)
    assert_share((X != np.tile([0, 1], 10)).mean(), 0.1, X.size)


def test_gaussian_mutation_has_the_step_size():
    X = children(np.zeros((2000, 2)), mutation_rate=1, step_size=[0.01, 5])
    assert_allclose(X.std(axis=0), [0.01, 5], rtol=4 / np.sqrt(2 * 2000))


@pytest.mark.parametrize(
    ("coding", "reached"), [("binary", {1, 2, 7}), ("gray", {0, 2, 4})]
)
def test_one_flip_from_three(coding, reached):
    box = {"bounds": [(0, 7)], "coding": coding, "n_bits": 3}
    X = children([[3]] * 3000, mutation_rate=0.05, **box)
    counts = np.bincount(X[:, 0].round().astype(int))  # expected: 135, or at most 7
    assert set(np.flatnonzero(counts > 50)) - {3} == reached


@pytest.mark.parametrize("coding", CODINGS)
def test_mixed_variables(coding):
    space = {
        "x": Real(1e-3, 10, log=True),
        "n": Integer(-3, 7),
        "size": Integer(1, 300, log=True),
        "kind": ["a", "b", "c"],
    }

    def loss(p):
        misses = abs(p["n"] - 7) + abs(np.log(p["size"] / 5)) + (p["kind"] != "c")
        return np.log(p["x"]) ** 2 + misses

    start = [{"x": 0.123, "n": -3, "size": 77, "kind": "b"}]
    opt = GeneticAlgorithm(space=space, coding=coding, max_evals=1500, random_state=0)
    opt.set_params(initial_population=start, population_size=30)
    assert opt.ask()[0] == start[0]
    assert opt.fit(loss).x_ == {
        "x": pytest.approx(1, 0.1),
        "n": 7,
        "size": 5,
        "kind": "c",
    }


def test_elites_survive_unless_they_mutate():
    def best_of_each_generation(**params):
        bests = []
        opt = GeneticAlgorithm(bounds=[(-1, 1)] * 3, population_size=10, n_elites=2)
        opt.set_params(
            mutation_rate=0.5, max_evals=300, n_final_evals=0, random_state=0
        )
        opt.set_params(callback=lambda o: bests.append(abs(o.population_[0]).sum()))
        opt.set_params(**params).fit(lambda x: abs(x).sum())
        return bests, np.sum(opt.history_["iteration"] == 1)

    bests, n_measured = best_of_each_generation()
    assert (np.diff(bests).max(), n_measured) == (0, 8)
    bests, n_measured = best_of_each_generation(mutate_elites=True)
    assert np.diff(bests).max() > 0
    assert n_measured == 10


def test_spread_stop():
    opt = GeneticAlgorithm(bounds=[(-1, 1)] * 2, population_size=10, random_state=0)
    opt.set_params(spread_tol=1e-3, mutation_rate=0.1).fit(lambda x: x @ x)
    assert opt.stop_reason_ == "spread_tol"
    assert np.ptp((opt.population_**2).sum(axis=1)) <= 1e-3


def test_discrete_points_are_seldom_repeated():
    opt = GeneticAlgorithm(bounds=[(0, 1)] * 30, integrality=True, random_state=0)
    history = opt.set_params(max_evals=600).fit(np.sum).history_
    X = np.column_stack([history[f"param_{j}"] for j in range(30)])
    assert opt.loss_ == 0
    assert len(np.unique(X, axis=0)) > 580


def test_remeasured_elites_beat_lucky_draws():
    def regrets(remeasure):
        opt = GeneticAlgorithm(bounds=[(-1, 2)] * 2, vectorized=True, max_evals=800)
        opt.set_params(remeasure=remeasure, population_size=40)
        for seed in range(40):
            opt.set_params(random_state=seed)
            x = opt.fit(lambda X, rng: rng.normal((X**2).sum(axis=1))).x_
            yield x @ x

    gain = np.subtract(list(regrets(False)), list(regrets("auto")))
    assert gain.mean() > 2 * gain.std() / np.sqrt(len(gain))


def test_remeasure_follows_a_changing_loss():
    opt = GeneticAlgorithm(bounds=[(-2, 2)], remeasure=True, population_size=20)
    opt.set_params(max_evals=None, random_state=0)
    for centre, offset in [(-1, 0)] * 10 + [(1, 5)] * 40:
        opt.partial_fit(lambda x, c=centre, o=offset: (x[0] - c) ** 2 + o)
    assert_allclose([*opt.x_, opt.loss_], [1, 5], atol=0.05)


def test_start_joins_the_initial_population():
    opt = GeneticAlgorithm(x0=[0.5], initial_population=[[0.1], [0.2]], bounds=(0, 1))
    assert_equal(opt.ask(), [[0.5], [0.1], [0.2]])


def test_default_size_follows_budget_and_dimension():
    def size(n_dims, budget):
        return len(GeneticAlgorithm(bounds=[(0, 1)] * n_dims, max_evals=budget).ask())

    assert size(2, 100) < size(100, 3000) < size(2, 3000) <= size(2, None) == 200


@pytest.mark.parametrize(
    ("params", "pattern"),
    [
        ({"population_size": 4, "n_elites": 4}, "no room for children"),
        ({"population_size": 10**8}, "limit.*population_size"),
        ({"initial_population": [[0.5]] * 3, "population_size": 2}, "3 members"),
        ({"initial_population": [[0.5], [7]]}, "initial_population, row 1"),
        ({"initial_population": []}, "a row for each member"),
        ({"bounds": [(0, None)], "coding": "gray"}, "open bounds"),
    ],
)
def test_refusals(params, pattern):
    with pytest.raises(ValueError, match=pattern):
        GeneticAlgorithm(**{"bounds": [(0, 1)], **params}).ask()


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(
    "params",
    [{}, {"asynchronous": True}, {"keep_points": False}, {"remeasure": True}],
)
def test_one_objective_by_name_is_a_plain_loss(params, noise):
    def gain(x, rng):
        return noise * rng.normal() - x @ x

    params = params | {"bounds": [(-1, 2)] * 3, "max_evals": 200, "random_state": 0}
    plain = GeneticAlgorithm(**params, maximize=True).fit(gain)
    named = GeneticAlgorithm(**params, objectives={"f": "max"})
    named.fit(lambda x, rng: {"f": gain(x, rng)})
    for name, column in plain.history_.items():
        assert_equal(named.history_[name], column)
    assert_equal(named.x_, plain.x_)
    assert named.outcomes_ == {"f": plain.loss_}
    assert named.outcomes_se_ == {"f": plain.loss_se_}
    (best,) = named.pareto_front_["outcome_f"]
    assert best == pytest.approx(plain.loss_, abs=5 * noise)


def test_a_huge_tournament_is_won_by_the_best():
    params = {"crossover_rate": 0, "mutation_rate": 0, "tournament_size": 10**9}
    opt = GeneticAlgorithm(bounds=[(0, 1)] * 2, random_state=0, **params)
    X = opt.ask()
    assert (opt.tell(X, X[:, 0]).ask() == X[X[:, 0].argmin()]).all()
