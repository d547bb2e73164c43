"""Which points a run hands out, and for how long, when things change around it."""

import contextlib
import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_equal

from sklearn_stochopt import (
    CMAES,
    SPSA,
    AutoOptimizer,
    BayesianOptimizer,
    DiscreteSPSA,
    GeneticAlgorithm,
    LocalizedRandomSearch,
)

BOX = {"bounds": [(0, 1)] * 2, "random_state": 0}
ASYNCHRONOUS = {"asynchronous": True}


def bowl(x):
    return float((x - 0.9) @ (x - 0.9))


def noisy_bowl(x, rng):
    return bowl(x) + rng.normal(0, 0.01)


class Below:
    """A constraint whose limit a journal cannot see."""

    limit = 1.0

    def __call__(self, x):
        return x[0] <= Below.limit


@pytest.mark.filterwarnings("ignore:The run waited only")
@pytest.mark.parametrize("n_told", [0, 8, 28])
@pytest.mark.parametrize(
    ("cls", "params"),
    [
        (AutoOptimizer, {"batch_size": 4}),
        (GeneticAlgorithm, ASYNCHRONOUS),
        (CMAES, {}),
        (SPSA, {}),
    ],
)
def test_no_stored_point_leaves_ask_outside_a_tightened_constraint(
    cls, params, n_told, tmp_path, monkeypatch
):
    def make():
        path = tmp_path / "run.jsonl"
        return cls(**BOX, **params, constraints=Below(), max_evals=30, checkpoint=path)

    opt, rng = make(), np.random.default_rng(0)
    for _ in range(n_told):
        X = opt.ask(1)
        opt.tell(X, [noisy_bowl(X[0], rng)])
    pending = opt.ask(1)
    del opt
    monkeypatch.setattr(Below, "limit", pending[0, 0] / 2)
    opt = make()
    assert_equal(opt.pending_, pending)
    for n in itertools.chain([4], itertools.repeat(None, 60)):
        X = opt.ask(n)
        assert (X[:, 0] <= Below.limit).all()
        opt.tell(X, [noisy_bowl(x, rng) for x in X])
    assert opt.done()
    assert opt.x_[0] <= Below.limit
    assert_equal(make().x_, opt.x_)


def test_a_pending_point_outside_the_constraints_waits_for_as_long_as_it_can():
    opt = GeneticAlgorithm(**BOX, constraints=lambda x: x[0] < 0.5, max_evals=20)
    with pytest.warns(UserWarning, match="outside the space"):
        opt.reserve([0.9, 0.9])
    while not opt.done() and opt.n_evals_ < 10:
        opt.partial_fit(bowl)
    assert_equal(opt.pending_, [[0.9, 0.9]])
    with pytest.warns(UserWarning, match="waited only.*external=True"):
        opt.set_params(warm_start=True).fit(bowl)
    assert (opt.history_["param_0"] < 0.5).all()


@pytest.mark.parametrize("cls", [AutoOptimizer, SPSA])
def test_assigning_a_parameter_acts_as_set_params(cls):
    opt = cls(**BOX, max_evals=10).fit(noisy_bowl)
    opt.max_evals = 14
    assert not opt.done()
    opt.bounds = [(0, 5)] * 2
    with pytest.raises(ValueError, match="bounds has changed"):
        opt.ask()


@pytest.mark.parametrize("every", [2, 3])
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(
    ("cls", "params"),
    [
        (AutoOptimizer, {}),
        (GeneticAlgorithm, {}),
        (LocalizedRandomSearch, ASYNCHRONOUS | {"n_repeats": 2}),
        (LocalizedRandomSearch, ASYNCHRONOUS | {"n_repeats": 5}),
    ],
)
def test_cancelled_points_do_not_shorten_the_run(cls, params, noise, every):
    opt, rng = cls(**BOX, **params, max_evals=45), np.random.default_rng(0)
    count = itertools.count(1)
    while not opt.done():
        for x in opt.ask():
            if next(count) % every:
                opt.tell(x, bowl(x) + noise * rng.normal())
            else:
                opt.cancel(x)
    assert opt.n_evals_ == 45


@pytest.mark.parametrize("has_journal", [False, True])
@pytest.mark.parametrize("crash", [5, 17])
def test_a_resumed_asynchronous_run_has_the_same_iterations(
    crash, has_journal, tmp_path
):
    def make(path):
        params = {"max_evals": 60, "checkpoint": path, "warm_start": True}
        return GeneticAlgorithm(**BOX, **ASYNCHRONOUS, **params)

    def loss(x, rng):
        if next(calls) == crash:
            raise KeyError
        return noisy_bowl(x, rng)

    calls, opt = itertools.count(), make(tmp_path / "run" if has_journal else None)
    with contextlib.suppress(KeyError):
        opt.fit(loss)
    assert opt.n_evals_ == crash
    resumed = make(opt.checkpoint) if has_journal else opt
    assert_equal(resumed.fit(loss).history_, make(None).fit(noisy_bowl).history_)


@pytest.mark.parametrize("cls", [AutoOptimizer, GeneticAlgorithm])
def test_huge_numbers_of_points_are_cut_down_to_the_budget(cls):
    assert 0 < len(cls(**BOX, **ASYNCHRONOUS, max_evals=50).ask(10**8)) <= 50
    assert 0 < len(cls(**BOX, n_repeats=10**9, max_evals=50).ask()) <= 50


@pytest.mark.parametrize(
    ("cls", "params", "n", "cure"),
    [
        (AutoOptimizer, ASYNCHRONOUS, 10**5, "Ask for fewer"),
        (GeneticAlgorithm, ASYNCHRONOUS, 10**8, "Ask for fewer"),
        (BayesianOptimizer, {"n_repeats": 10**9}, None, "Lower n_repeats"),
        (CMAES, {"n_repeats": 10**9}, None, "Lower n_repeats"),
        (SPSA, {"n_gradients": 10**9}, None, "Lower n_gradients"),
        (DiscreteSPSA, {"n_gradients": 10**9}, None, "Lower n_gradients"),
    ],
)
def test_without_a_budget_they_are_refused(cls, params, n, cure):
    with pytest.raises(ValueError, match=cure):
        cls(**BOX, **params, max_evals=None).ask(n)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("n_batches", [0, 2])
def test_without_noise_the_best_point_of_an_open_batch_is_the_answer(n_batches, named):
    goals = {"objectives": {"f": "min"}, "outcome_constraints": {"c": (None, 1)}}
    opt = AutoOptimizer(**BOX, noisy=False, batch_size=4, **goals if named else {})

    def tell(X, y):
        opt.tell(X, [{"f": value, "c": 0.0} for value in y] if named else y)

    for _ in range(n_batches):
        tell(X := opt.ask(), [bowl(x) for x in X])
    tell((X := opt.ask())[:3], [5.0, -1.0, 7.0])
    assert_equal((opt.x_, opt.loss_, opt.loss_se_), (X[1], -1, 0))
    if named:
        assert opt.outcomes_ == {"f": -1, "c": 0}
        assert opt.pareto_front_["loss"].tolist() == [-1]


def test_reading_results_changes_nothing_where_the_journal_does_not_replay(tmp_path):
    def reopened(name):
        (path := tmp_path / name).write_bytes(stored)
        return CMAES(**BOX, max_evals=90, checkpoint=path, warm_start=True, **other)

    opt = CMAES(**BOX, max_evals=90, checkpoint=tmp_path / "run")
    for _ in range(5):
        opt.partial_fit(bowl)
    stored, other = (tmp_path / "run").read_bytes(), {"population_size": 9}
    read = reopened("read")
    assert bowl(read.x_) <= np.median(opt.history_["loss"])
    assert (tmp_path / "read").read_bytes() == stored
    assert_equal(read.fit(bowl).history_, reopened("unread").fit(bowl).history_)


def test_spsa_goes_on_alike_from_a_pickle_between_two_reviews():
    opt = SPSA(x0=np.ones(4), max_evals=400, random_state=0, warm_start=True)
    for _ in range(55):
        opt.partial_fit(noisy_bowl)
    copy = pickle.loads(pickle.dumps(opt))
    assert_equal(copy.fit(noisy_bowl).history_, opt.fit(noisy_bowl).history_)


@pytest.mark.parametrize("start", [1.0, 1e45, 1e99])
def test_spsa_keeps_its_probes_finite_on_a_loss_with_no_minimum(start):
    opt = SPSA(x0=[start] * 2, max_evals=3000, random_state=0).fit(lambda x: -x[0] / 9)
    assert np.abs(opt.history_["param_0"]).max() <= 1e100
